"""A model file holds the whole model, and anything else is refused."""

import hashlib
import json
import random
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from folders import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

import stochtb
from stochtb import FileError, Multiply, Schedule, load_model, simulate
from stochtb.ensemble.storage.provenance import origin_of


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_everything():
    model = stochtb.Model("mine", stop=2, dt=1 / 4, title="जिला", headline=["reported"])
    age = model.stratum("age", ["0-14", "15+"])
    well = model.compartment("well", strata=age, initial=[300, 690], meaning="Not ill")
    ill = model.compartment("ill", strata=age, initial={"15+": 10})
    rate = model.parameter("rate", 0.2, bounds=(0, 5), range=(0.1, 1))
    trend = Schedule({0: rate, 1: model.parameter("later", rate)})
    contacts = model.contact_matrix("contacts", [[2, 2], [1, 3]], age, rows="person")
    force = trend * model.noise("noise", 0.1) * model.exposure(ill, contacts)
    onset = model.flow("onset", well, ill, force * (1 + stochtb.cos(model.time)))
    model.pulse("round", ill, well, model.parameter("reach", Schedule({0: 0.2, 2: 0.6})), at=1)
    model.ageing(age)
    model.flow("death", model.everyone(), None, [0.02, 0.2])
    model.births("birth", well.sel(age="0-14"), Schedule({-1: 1000, 2: 1050}))
    model.observe("reported", onset.count.sum() / 2, size=5)
    model.output("odd", stochtb.where(ill > 0, 1 / ill, float("nan")))
    model.history(-1, moves=[(well, ill, 0.01)])
    model.scenario("usual")
    model.scenario("less", {"rate": Multiply(Schedule({0: 1, 1: 0.5})), "contacts": Multiply(0.9)})
    return model


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "mine.model.json"
    with_everything().save(path)
    return path.read_text("utf-8")


def report_every_flow(model):
    for name, flow in model.flows.items():
        model.output(f"{name} moved", flow.count)
        with suppress(stochtb.ModelError):  # A pulse has no rate.
            model.output(f"{name} now", flow.rate)


@pytest.mark.parametrize("name", [None, *stochtb.list_models()])
def test_a_loaded_model_is_the_same_and_can_be_added_to(name):
    model = load_model(name) if name else with_everything()
    model.save("m.model.json")
    again = load_model(Path("m.model.json"))
    assert again._definition().json == model._definition().json
    assert sorted(again.p) == sorted(model.p) and list(again.c) == list(model.c)
    results = []
    for own in (model, again):
        report_every_flow(own)
        own.output("everyone", own.everyone().sum() * own.p[list(model.p)[-1]].sum())
        results.append(simulate(own, replicates=2, seed=1, stop=own.start + 1, population=10**5))
    for key, values in results[0].items():
        expected = pytest.approx(values.to_numpy(), rel=1e-12, nan_ok=True)
        assert results[1][key].transpose(*values.dims).to_numpy() == expected, key


def test_a_very_large_family_is_stored_compactly_and_whole():
    model, values = stochtb.Model("large", stop=1), np.arange(1600.0).reshape(40, 40)
    place = model.stratum("place", [f"p{i}" for i in range(40)])
    model.compartment("people", strata=place)
    model.output("total", model.contact_matrix("by", values, place, rows="person", unit="u").sum())
    model.parameter("last", 1)
    model.save("m.json")
    assert list(load_model("m.json").parameters.items()) == list(model.parameters.items())
    assert Path("m.json").read_text().count('"u"') == 1
    result = simulate(model, mode="ode", parameters={"by_p0_p1": 1001})
    assert stochtb.rerun(result)["total"][0, 0] == values.sum() + 1000


def test_the_file_is_standard_json_and_survives_an_editor(saved):
    parsed = json.loads(saved, parse_constant=pytest.fail)
    text = json.dumps(parsed, indent=2, ensure_ascii=False).replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16"):
        Path("m.json").write_bytes(text.encode(encoding))
        assert load_model("m.json").title == "जिला"


def test_a_result_gives_its_model_and_says_what_it_leaves():
    model = with_everything()
    stochtb.save(result := simulate(model, seed=1), "plain.nc")
    assert simulate(load_model("plain.nc"), seed=1).identical(result)
    stochtb.save(simulate(model, mode="ode", parameters={"rate": 0.3}), "set.nc")
    with pytest.warns(stochtb.StochTBWarning, match="That run set rate"):
        assert load_model("set.nc").parameters["rate"].value == 0.2


@pytest.mark.filterwarnings("ignore:Only the model is taken")
@pytest.mark.parametrize("name", ["continued", "deterministic", "ode", "propagated", "stochastic"])
def test_a_result_of_release_0_1_gives_its_model(name):
    path = ROOT / f"tests/release/v0_1/{name}.nc"
    load_model(path).save("old.json")
    again = load_model("old.json")
    assert again._definition().json == origin_of(stochtb.load(path).attrs)[0].json
    for family in {p.family for p in again.parameters.values()} - {""}:
        assert again.p[family]._axes.items() <= again._definition().strata.items()


def test_whoever_loads_a_model_hears_its_warnings():
    model = stochtb.Model("doubtful")
    model.compartment("people", strata=(age := model.stratum("age", ["0-4", "5+"])))
    with pytest.warns(stochtb.StochTBWarning):
        model.ageing(age, 4)
    model.save("m.json")
    with pytest.warns(stochtb.StochTBWarning, match="width of 4"):
        load_model("m.json")


def test_it_replaces_only_a_model():
    model = with_everything()
    model.save("m.json")
    model.save("m.json")
    Path("data.json").write_text("{}")
    for name, words in [("data.json", "not a model"), ("m.py", "End it with .json")]:
        with pytest.raises(FileError, match=words):
            model.save(name)
    assert Path("data.json").read_text() == "{}"
    model.save("data.json", force=True)
    assert load_model("data.json").name == "mine"


def test_a_program_is_never_run():
    Path("mine.py").write_text("open('ran', 'w')")
    with pytest.raises(FileError, match=r"model\.save\('mine\.model\.json'\)"):
        load_model("mine.py")
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: "", "not a stochtb model"),
        (lambda text: '{"name": "another program"}', "not a stochtb model"),
        (lambda text: 'model = "india_xpert"', "not a stochtb model"),
        (lambda text: "PK\3\4" + "\0" * 50, "not a text file"),
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: '["stochtb_kind",' + "[" * 10**5, "not valid JSON"),
        (lambda text: text.replace('"value":0.2', '"value":0.3'), "changed since"),
        (lambda text: json.dumps(json.loads(text), sort_keys=True), "changed since"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "Upgrade"),
        (lambda text: text + " " * 64 * 10**6, "larger than 64 MB"),
    ],
)
def test_a_damaged_foreign_or_oversized_file_is_refused(saved, change, words):
    Path("m.json").write_text(change(saved), "utf-8")
    with pytest.raises(FileError, match=words):
        load_model("m.json")


@settings(max_examples=300)
@given(data=st.data())
def test_a_file_with_changed_bytes_is_refused_or_is_the_same_model(saved, tmp_path_factory, data):
    content, path = bytearray(saved.encode()), tmp_path_factory.getbasetemp() / "bytes.json"
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 8))] = data.draw(st.binary(max_size=4))
    path.write_bytes(content)
    with warnings.catch_warnings(action="ignore"), suppress(FileError):
        load_model(path).save(path, force=True)
        assert path.read_text("utf-8") == saved


def places(part, path=()):
    yield path
    if isinstance(part, dict | list):
        for key in part if isinstance(part, dict) else range(len(part)):
            yield from places(part[key], (*path, key))


ODD = [
    None,
    -2,
    -1,
    0,
    1,
    3,
    40,
    2**31,
    10**30,
    0.5,
    "Infinity",
    "NaN",
    "",
    "age",
    "noise",
    "count",
]
ODD += ["integral", "state", "time", "ill", "round", "\ud800", [], [0], {}, {"factor": 2}, True]


def fuzz(saved, path, rng):
    """The checksum is made right again, so that the damage reaches every later check."""
    file = json.loads(saved)
    for _ in range(rng.randint(1, 2)):
        section = rng.choice(list(file["model"]))
        *route, last = rng.choice(list(places(file["model"][section], (section,))))
        holder = file["model"]
        for key in route:
            holder = holder[key]
        if (action := rng.random()) < 0.15:
            del holder[last]
        elif action < 0.3 and isinstance(holder, dict):
            holder[str(rng.choice(ODD))] = holder.pop(last)
        else:
            holder[last] = json.loads(json.dumps(rng.choice(ODD)))
    body = json.dumps(file["model"], separators=(",", ":"))
    path.write_text(json.dumps(file | {"checksum": hashlib.sha256(body.encode()).hexdigest()}))
    try:
        model = load_model(path)
    except FileError:
        return "refused"
    with warnings.catch_warnings(action="ignore"), suppress(stochtb.StochTBError):
        model._repr_html_()
        report_every_flow(model)
        for mode in ("ode", "stochastic"):
            simulate(model, mode=mode, replicates=2, seed=1, stop=model.start + 2, dt=1 / 4)
        return "ran"
    return "stopped"


@pytest.mark.parametrize("files", [300, pytest.param(3000, marks=pytest.mark.slow)])
def test_a_file_with_changed_parts_is_refused_or_runs(saved, files, tmp_path):
    rng = random.Random(files)
    outcomes = Counter(fuzz(saved, tmp_path / "m.json", rng) for _ in range(files))
    assert outcomes["refused"] > files / 2 and outcomes["ran"] > files / 20
