"""An observation is an output that holds the mean, and keeps its size in a model file."""

import pytest
from runs import aged, at_end

import stochtb


def test_it_reports_its_mean_and_keeps_its_size(tmp_path):
    model, age, people = aged()
    deaths = model.flow("death", people, None, 0.1)
    model.observe("reported", 0.5 * deaths.count, size=model.parameter("k", [1, 2, 3], strata=age))
    model.observe("surveyed", people.sum())
    assert at_end(model, "reported", dt=1) == [50] * 3 and "surveyed" in model.outputs
    model.save(tmp_path / "m.json")
    saved = stochtb.load_model(tmp_path / "m.json")._definition()
    assert saved.observations["surveyed"] is None
    assert saved.by_default(saved.observations["reported"]) == [1, 2, 3]


@pytest.mark.parametrize(
    ("size", "words"),
    [
        (lambda age, people: 0, "above 0"),
        (lambda age, people: people.sum(), "numbers, parameters"),
        (lambda age, people: age.map(otherwise=2), "one value"),
    ],
)
def test_a_size_that_cannot_serve_is_refused(size, words):
    model, age, people = aged()
    with pytest.raises(stochtb.ModelError, match=words):
        model.observe("reported", people.sum(), size=size(age, people))
    assert not model.outputs
