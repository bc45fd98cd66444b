"""Analyses of many draws."""

import pytest

import stochtb

SCENARIOS = ["tb_only_high", "tb_rif_high", "tb_rif_inh_high"]


@pytest.mark.filterwarnings("ignore:Kept")
@pytest.mark.parametrize("history", ["base", "rerun"])
def test_ten_thousand_draws(india, fastest, report, history):
    """Sampling, running and the rejection rule."""
    kept = []

    def analyse():
        result = stochtb.propagate(
            india,
            stochtb.sample(india, 10_000, seed=1, scheme="beta_gamma"),
            keep={"incidence_new": (90.5, 362)},
            history=history,
            mode="deterministic",
            scenarios=SCENARIOS,
            threads=2,
        )
        kept.append(result.sizes["draw"])

    seconds = fastest(analyse, rounds=3)
    name = f"10,000 draws of three scenarios, history={history}"
    report(name, seconds, "s", under=10, detail=f"{kept[0]:,} kept")


def test_many_equilibria(fastest, report):
    model, size = stochtb.load_model("india_xpert"), 64
    settings = {"mode": "ode", "stop": model.start, "scenarios": {"base": {}}, "threads": 1}
    draws = stochtb.sample(model, size, seed=1)
    seconds = fastest(lambda: stochtb.simulate(model, parameters=draws, **settings), rounds=3)
    report("india_xpert: equilibrium of one draw among many", 1e3 * seconds / size, "ms")
