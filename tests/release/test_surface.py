"""A program written against a release keeps working: nothing public is removed or changed."""

import json
from pathlib import Path

import pytest
from program import district
from surface import surface

import stochtb

RELEASE = Path(__file__).parent / "v0_1"
THEN = json.loads((RELEASE / "surface.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def now():
    return surface(RELEASE)


def broken_calls(then, now):
    """How a call that suited the old arguments could fail, or mean something else."""
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        if kind.startswith("VAR"):
            if kind not in [x[1] for x in now]:
                yield f"*{name} is gone"
        elif name not in places:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and places[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default is not None and places[name][2] != default:
            yield f"{name} has another default"
    for name, kind, default in now:
        if default is None and not kind.startswith("VAR") and name not in [x[0] for x in then]:
            yield f"{name} is new and required"


def test_each_kind_of_break_is_noticed():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    rest = ["rest", "VAR_KEYWORD", None]
    assert not list(broken_calls([a, b], [a, b, ["c", "KEYWORD_ONLY", "0"]]))
    for changed in [
        [a, rest],
        [a, b],
        [b, a, rest],
        [a, ["b", "KEYWORD_ONLY", "1"], rest],
        [a, ["b", "POSITIONAL_OR_KEYWORD", "2"], rest],
        [a, b, ["c", "KEYWORD_ONLY", None], rest],
    ]:
        assert list(broken_calls([a, b, rest], changed))


@pytest.mark.parametrize("name", THEN["names"])
def test_a_public_name_takes_the_arguments_that_it_did(now, name):
    assert not list(broken_calls(THEN["names"][name] or [], now["names"][name] or []))


@pytest.mark.parametrize("thing", THEN["members"])
def test_an_object_keeps_its_attributes_and_methods(now, thing):
    assert THEN["members"][thing].keys() <= now["members"][thing].keys()
    for name, arguments in THEN["members"][thing].items():
        if arguments is not None:
            assert not list(broken_calls(arguments, now["members"][thing][name])), name


def test_errors_are_caught_by_the_same_classes(now):
    for name, bases in THEN["errors"].items():
        assert set(bases) <= set(now["errors"][name])


@pytest.mark.parametrize("command", THEN["commands"])
def test_a_command_keeps_its_flags(now, command):
    then, flags = THEN["commands"][command], now["commands"][command]
    assert {spelling: flags.get(spelling) for spelling in then} == then
    assert not [name for name, (*_, required) in flags.items() if required and name not in then]


def test_built_in_models_keep_their_names_and_baselines(now):
    for part, names in THEN["models"].items():
        assert set(names) <= set(now["models"][part]), part
        if part.endswith(".scenarios"):
            assert now["models"][part][0] == names[0]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("scheme", "varied"),
    [
        ("uniform", ["beta", "cure_sensitive", "cure_mdr", "death"]),
        ("beta_gamma", ["cure_sensitive", "cure_mdr"]),
    ],
)
def test_a_model_of_the_release_varies_the_parameters_that_it_did(scheme, varied):
    assert list(stochtb.sample(district(), 2, seed=1, scheme=scheme)) == varied
