"""Other packages on the same flow table. They need the `peers` extra.

A stochastic peer is a function from a number of replicates to their end states. JAX takes every
core that it may, so hold the run to one: `taskset -c 0 pytest benchmarks/test_peers.py`.
"""

from functools import partial
from importlib.metadata import version

import numpy as np
import ode_problem
import pandas as pd
import pytest
import workloads as table
from workloads import COMPARTMENTS, REPLICATES, STRAINS, YEARS, as_initial, ensemble_call, states

PEOPLE, STEPS_A_YEAR = table.WORKLOADS["district"]
STEPS, DT = YEARS * STEPS_A_YEAR, 1 / STEPS_A_YEAR
FORCES = table.WEIGHTS / PEOPLE
FLOWS = [
    (COMPARTMENTS[source], COMPARTMENTS[target], driver, float(coefficient))
    for source, target, driver, coefficient in zip(
        table.SOURCE, table.TARGET, table.DRIVER, table.COEFFICIENT, strict=True
    )
]
START = dict(zip(COMPARTMENTS, table.INITIAL.tolist(), strict=True))


def with_epydemix(epydemix):
    """Binomial steps by the linear rule. Its clock counts days, so a day stands for a step."""
    model = epydemix.EpiModel(compartments=COMPARTMENTS, default_population_size=PEOPLE)
    # Its own "mediated" kind would take four transitions for each flow, and be slower.
    model.register_transition_kind("infection", lambda params, data: params @ data["pop"])
    for source, target, driver, coefficient in FLOWS:
        if driver < len(STRAINS):
            model.add_transition(source, target, "infection", DT * coefficient * FORCES[driver])
        else:
            model.add_transition(source, target, "spontaneous", DT * coefficient)
    days = pd.date_range("2010-01-01", periods=STEPS)  # It steps once for each date.
    start = {name: np.array([count]) for name, count in START.items()}

    def run(replicates):
        result = model.run_simulations(
            days[0], days[-1], start, Nsim=replicates, apply_linear_approximation=True, rng=1
        )
        paths = result.get_stacked_compartments()
        assert paths["susceptible_total"].shape == (replicates, STEPS)
        return np.stack([paths[f"{name}_total"][:, -1] for name in COMPARTMENTS], axis=-1)

    return run


def with_rebop(rebop):
    """Gillespie's exact method, which has no steps."""
    model = rebop.Gillespie()
    for source, target, driver, coefficient in FLOWS:
        if driver < len(STRAINS):  # by mass action, with one reaction for each infectious stage
            for name, weight in zip(COMPARTMENTS, FORCES[driver], strict=True):
                if weight:
                    model.add_reaction(coefficient * weight, [source, name], [target, name])
        else:
            model.add_reaction(coefficient, [source], [target])

    def run(replicates):
        paths = (model.run(START, YEARS, YEARS, rng=x, sparse=True) for x in range(replicates))
        return np.array([[path[name].values[-1] for name in COMPARTMENTS] for path in paths])

    return run


def with_pypomp(pypomp):
    """The baseline's method on pypomp's approximate binomial, in JAX's default single precision."""
    import jax
    import jax.numpy as jnp

    binomial, exits = pypomp.random.fast_binomial, np.diff(table.FIRST_EXIT)
    flows, identity = np.arange(len(FLOWS)), np.eye(len(COMPARTMENTS))
    change = identity[table.TARGET] - identity[table.SOURCE]
    onward = (table.SOURCE[:, None] == table.SOURCE) & (flows[:, None] >= flows)

    def step(state, key):
        keys = jax.random.split(key, exits.max())
        force = jnp.pad(state @ FORCES.T, ((0, 0), (0, 1)), constant_values=1)
        rates = table.COEFFICIENT * force[:, table.DRIVER]
        remaining = rates @ onward  # the rate of each exit and of those after it
        shares = jnp.where(remaining > 0, jnp.minimum(rates / remaining, 1), 0)
        left = binomial(keys[0], state, DT * remaining[:, table.FIRST_EXIT[:-1]])
        for rank in range(exits.max() - 1):
            (sources,) = np.nonzero(exits > rank + 1)
            ranked = table.FIRST_EXIT[sources] + rank
            moved = binomial(keys[rank + 1], left[:, sources], shares[:, ranked])
            left = left.at[:, sources].add(-moved)
            state = state + moved @ change[ranked]
        return state + left @ change[table.FIRST_EXIT[1:] - 1], None

    @partial(jax.jit, static_argnums=0)
    def run(replicates):
        start = jnp.tile(jnp.asarray(table.INITIAL, float), (replicates, 1))
        return jax.lax.scan(step, start, jax.random.split(jax.random.key(1), STEPS))[0]

    return lambda replicates: np.asarray(run(replicates))


# How to build each, and its replicates: enough that its fixed costs do not count.
PEERS = {"epydemix": (with_epydemix, 20), "rebop": (with_rebop, 50), "pypomp": (with_pypomp, 500)}


def disagreement(model, found, stepped):
    """The largest gap between a peer's mean end state and stochtb's, in standard errors."""

    def ends(**settings):
        call = ensemble_call(model, initial=as_initial(table.INITIAL), population=None, **settings)
        return states(call())[..., -1, :]

    own = ends(replicates=4000)
    gap = abs(found.mean(0) - own.mean(0))
    if not stepped:  # The error of stochtb's step is allowed for.
        mean_only = {"replicates": None, "seed": None}
        gap -= abs(ends(mode="ode", **mean_only) - ends(mode="deterministic", **mean_only))
    return (gap / (own.std(0) * np.sqrt(1 / len(found) + 1 / len(own)))).max()


@pytest.mark.parametrize("name", PEERS)
def test_against_a_peer(india, race, report, name):
    build, replicates = PEERS[name]
    run, found = build(pytest.importorskip(name)), []
    own, rival = race(ensemble_call(india), lambda: found.append(run(replicates)), rounds=2)
    assert (found[0].sum(1) == PEOPLE).all()
    gap = disagreement(india, found[0], stepped=name != "rebop")
    assert gap < 4, f"{name} does not run the same model"
    own, rival = 1000 * own / REPLICATES, 1000 * rival / replicates
    detail = (
        f"{own:.3f} against {rival:.3g} ms a replicate; "
        f"the means of {replicates} agree within {gap:.1f} standard errors"
    )
    report(f"district, against {name} {version(name)}", rival / own, "×", detail=detail)


def with_diffrax(diffrax, problem, method):
    """All the draws as one vectorised and compiled call, in double precision."""
    import jax
    import jax.numpy as jnp

    identity = np.eye(len(COMPARTMENTS))
    change = (identity[table.TARGET] - identity[table.SOURCE]) * table.COEFFICIENT[:, None]

    def slope(_, state, weights):
        force = jnp.append(weights @ state / problem.state.sum(), 1)
        return (force[table.DRIVER] * state[table.SOURCE]) @ change

    def solve(weights, tolerance):
        return diffrax.diffeqsolve(
            diffrax.ODETerm(slope),
            getattr(diffrax, method)(),
            0,
            YEARS,
            None,
            jnp.asarray(problem.state),
            weights,
            saveat=diffrax.SaveAt(ts=jnp.arange(YEARS + 1.0)),
            stepsize_controller=diffrax.PIDController(tolerance, 1e-3 * tolerance),
        ).ys

    solve_all = jax.jit(jax.vmap(solve, (0, None)))

    def run(tolerance):
        with jax.enable_x64():
            return np.asarray(solve_all(problem.weights, tolerance))

    return run


@pytest.mark.parametrize("method", ["Tsit5", "Dopri8"])
def test_the_ode_against_diffrax(race, report, method):
    diffrax, problem = pytest.importorskip("diffrax"), ode_problem.problem()
    solvers = problem.stochtb, with_diffrax(diffrax, problem, method)
    chosen = [problem.loosest(solve) for solve in solvers]
    times = race(*(partial(f, x) for f, (x, _) in zip(solvers, chosen, strict=True)), rounds=3)
    detail = " against ".join(
        ode_problem.described(t, *x) for t, x in zip(times, chosen, strict=True)
    )
    title = f"the ODE, against diffrax {version('diffrax')}'s {method}"
    report(title, times[1] / times[0], "×", detail=detail)
