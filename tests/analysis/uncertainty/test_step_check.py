"""The step check, against exponential decay."""

import numpy as np
import pytest

from stochtb import Model, step_check


def decay(rate):
    model = Model("decay", stop=1, dt=1 / 4)
    model.flow("exit", model.compartment("people", initial=1e9), None, model.parameter("k", rate))
    return model


@pytest.mark.parametrize("mode", ["deterministic", "stochastic"])
def test_the_gaps_are_those_of_the_difference_equation(mode):
    own, others = (3 / 4) ** 4, np.array([(7 / 8) ** 8, np.exp(-1)])
    gaps = step_check(decay(1), mode=mode, seed=1)["people"].squeeze("scenario")
    assert gaps["against"].values.tolist() == ["half_step", "ode"]
    np.testing.assert_allclose(gaps.T, [[0, 0], own / others - 1], atol=3e-5)
    plain = step_check(decay(1), mode=mode, seed=1, relative=False)["people"]
    assert plain.attrs["units"] == "people"
    np.testing.assert_allclose(plain.sel(time=1).squeeze(), 1e9 * (own - others), rtol=5e-4)


def test_the_ode_takes_shorter_steps_where_the_exponential_rule_needs_none():
    check = step_check(decay(40), step_rule="exponential", stop=0.25, save_every=0.25)
    assert check.attrs["ode_dt"] < 1 / 40
    assert abs(check["people"]).max() < 2e-3


def test_draws_and_strata_keep_their_dimensions_and_nothing_differs_from_nothing(epidemic):
    check = step_check(epidemic, ["infectious", "cases"], parameters={"beta": [0, 2]})
    assert check["infectious"].dims == ("against", "scenario", "draw", "time", "strain")
    assert (check["cases"].sel(draw=0, scenario="baseline") == 0).all()
