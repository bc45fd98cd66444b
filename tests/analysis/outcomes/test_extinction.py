import numpy as np
import pytest
import xarray as xr
from runs import arrivals, by_hand
from scipy import stats

import stochtb
from stochtb import InputError, exceedance, extinction

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MDR = {"strain": "mdr"}


def test_extinction_follows_the_closed_form_of_a_birth_death_process():
    birth, death, founders = 1.0, 0.8, 2
    model = stochtb.Model("birth_death", stop=5, dt=1 / 200)
    alive = model.compartment("alive", initial=founders)
    model.flow("birth", None, alive, rate=birth * alive)
    model.flow("death", alive, None, rate=death)
    found = extinction(stochtb.simulate(model, replicates=10_000, seed=1)).squeeze()

    growth = np.exp((birth - death) * found["time"])
    exact = (death * (growth - 1) / (birth * growth - death)) ** founders
    error = np.sqrt(exact * (1 - exact) / 10_000)
    assert (abs(found["at_time"] - exact) <= 3.5 * error).all()
    np.testing.assert_allclose(found["at_time_mcse"], error, rtol=0.05)
    np.testing.assert_array_equal(found["by_time"], found["at_time"])


def test_a_strain_that_comes_back_has_been_extinct_but_no_longer_is():
    result = by_hand(("replicate", "time"), ill=[[1, 0, 2, 2], [1, 1, 1, 0], [3, 3, 3, 3]])
    found = extinction(result, "ill")
    np.testing.assert_allclose(found["at_time"], [0, 1 / 3, 0, 1 / 3])
    np.testing.assert_allclose(found["by_time"], [0, 1 / 3, 1 / 3, 2 / 3])


def test_latent_infection_keeps_a_strain_alive_unless_compartments_are_named():
    model = stochtb.load_model("india_inh_rif")
    result = stochtb.simulate(model, scenarios="standard", population=2000, seed=1)
    ill = ["active", "no_access", "failing", "recurrent"]
    chances = []
    for names, counted in [(None, [*ill, "latent", "cured"]), (ill, ill)]:
        people = sum(result[name].sel(MDR) for name in counted)
        chances.append(extinction(result, names, select=MDR)["at_time"])
        xr.testing.assert_allclose(chances[-1], (people == 0).mean("replicate"))
    assert (chances[0] < chances[1]).all()


def test_compartments_that_only_one_strain_enters_count_as_that_strain():
    model = stochtb.load_model("india_urban_rural")
    initial = {"uninfected": 1000, "failed_second_line": 1}
    result = stochtb.simulate(model, initial=initial, stop=model.start, replicates=1, seed=1)
    assert (extinction(result, select=MDR)["at_time"] == 0).all()
    assert (extinction(result, ["active", "failed_second_line"], select=MDR)["at_time"] == 0).all()
    assert (extinction(result, select={"strain": "ds"})["at_time"] == 1).all()


@pytest.mark.filterwarnings("ignore:initial gives .* one number")
def test_the_uninfected_never_count_as_a_strain():
    for name in stochtb.list_models():
        model = stochtb.load_model(name)
        divided = [x for x, y in model._definition().variables.items() if "strain" in y.axes]
        first = next(iter(model.compartments))
        result = stochtb.simulate(model, initial={first: 10}, stop=model.start, mode="ode")
        found = extinction(result, select={"strain": model.strata["strain"].levels})
        counted = found.attrs["event"].removeprefix("nobody is in ").split(" (")[0].split(", ")
        assert (found["at_time"] == 1).all()
        assert all(x in divided or "second_line" in x for x in counted)


def test_exceedance_follows_the_poisson_distribution():
    result = stochtb.simulate(arrivals(), scenarios="usual", stop=4, replicates=10_000, seed=1)
    later = result.squeeze("scenario").isel(time=slice(1, None))
    for below, chance in [(False, stats.poisson.sf(12, 10)), (True, stats.poisson.cdf(11, 10))]:
        found = exceedance(later, "new_cases", 12, below=below)
        np.testing.assert_allclose(found["at_time"], chance, atol=0.015)
        np.testing.assert_allclose(found["by_time"], 1 - (1 - chance) ** found["time"], atol=0.015)


def test_runs_without_a_value_are_left_out_and_counted():
    result = by_hand(("replicate", "time"), share=[[np.nan, 1, np.nan], [np.nan, np.nan, 0]])
    found = exceedance(result, "share", 0.5)
    np.testing.assert_array_equal(found["at_time"], [np.nan, 1, 0])
    np.testing.assert_array_equal(found["at_time_count"], [0, 1, 1])
    np.testing.assert_array_equal(found["by_time"], [np.nan, 1, 0.5])
    np.testing.assert_array_equal(found["by_time_count"], [0, 1, 2])


def test_each_level_has_its_own_chance_even_in_one_run_at_one_time(epidemic):
    result = stochtb.simulate(epidemic, mode="ode", scenarios="baseline").isel(time=0, scenario=0)
    found = exceedance(result, "infectious", 100)
    assert found["at_time"].to_series().to_dict() == {"sensitive": 1, "resistant": 0}
    assert found["at_time_mcse"].isnull().all()
    assert extinction(result, "infectious")["by_time"] == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: extinction(x), "Say what is to die out"),
        (lambda x: extinction(x, "infected"), "Did you mean 'infectious'"),
        (lambda x: extinction(x, select={"strain": "resistent"}), "Did you mean 'resistant'"),
        (lambda x: extinction(x, select={"stain": "resistant"}), "Did you mean 'strain'"),
        (lambda x: extinction(x, select="resistant"), "select takes"),
        (lambda x: extinction(x, "recovered", select={"strain": "resistant"}), "not divided"),
        (
            lambda x: extinction(x.rename(infectious="ill"), select={"strain": "resistant"}),
            "lacks infectious",
        ),
        (lambda x: extinction(x.drop_attrs()), "lost the attributes"),
        (lambda x: extinction(stochtb.compare(x), "infectious"), "differences"),
        (lambda x: exceedance(x, "cases", "many"), "threshold must be"),
        (lambda x: exceedance(x, "cases", 1, below="no"), "True or False"),
        (lambda x: exceedance(x.isel(time=[2, 1]), "cases", 1), "in order"),
    ],
)
def test_bad_input_is_refused(epidemic, call, message):
    with pytest.raises(InputError, match=message):
        call(stochtb.simulate(epidemic, replicates=2, seed=1))
