"""Finding parameters and compartments by name, and what a parameter's fields decide."""

import pytest

import stochtb
from stochtb import InputError

TARGETS = [("cases", 2001, 1500)]
USES = {
    "parameters": lambda model, name: stochtb.simulate(model, parameters={name: 1}),
    "vary": lambda model, name: stochtb.sample(model, 2, {name: (0.5, 1)}),
    "fit": lambda model, name: stochtb.calibrate(model, TARGETS, name),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(("name", "advice"), [("cuer", "Did you mean 'cure'"), ("", "Choose from")])
def test_a_name_that_is_no_parameter_or_family_is_refused_everywhere(epidemic, use, name, advice):
    with pytest.raises(InputError, match=f"Unknown parameter {name!r}.*{advice}"):
        USES[use](epidemic, name)


def test_compartments_are_taken_by_name(epidemic):
    assert epidemic.c.infectious is epidemic.c["infectious"] is epidemic.compartments["infectious"]
    assert list(epidemic.c) == ["susceptible", "infectious", "recovered"]
    with pytest.raises(InputError, match=r"compartment 'infectous'. Did you mean 'infectious'"):
        epidemic.c.infectous  # noqa: B018


def varied(scheme, **keywords):
    model = stochtb.Model("toy")
    model.compartment("people")
    model.parameter("other", 1, range=(0.5, 2))
    model.parameter("x", 1, range=(0.5, 2), **keywords)
    return "x" in stochtb.sample(model, 2, seed=1, scheme=scheme)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("keywords", "uniform", "beta_gamma"),
    [
        ({"role": "lever"}, False, False),
        ({"fixed_under": "beta_gamma"}, True, False),
        ({"origin": "fitted"}, True, True),
        ({"source": "leveraged from a survey"}, True, True),
        ({"source": "lever; fixed under beta_gamma", "role": "input"}, True, True),
    ],
)
def test_fields_decide_what_is_varied_whatever_the_source_says(keywords, uniform, beta_gamma):
    assert (varied("uniform", **keywords), varied("beta_gamma", **keywords)) == (
        uniform,
        beta_gamma,
    )


def test_a_lever_marked_only_in_its_source_is_still_one_and_says_what_to_write():
    with pytest.warns(DeprecationWarning, match="'x' is read as role=\"lever\"") as caught:
        assert not varied("uniform", source="lever: set by each scenario")
    assert caught[0].filename == __file__


@pytest.mark.parametrize("keyword", ["role", "origin", "fixed_under"])
def test_a_field_takes_only_its_own_values(keyword):
    with pytest.raises(InputError, match=r"Unknown .* 'other'"):
        varied("uniform", **{keyword: "other"})
