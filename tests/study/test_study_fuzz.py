"""Whatever a study file holds, opening it gives a checked job or a StochTBError."""

import json
from contextlib import suppress

import pytest
from folders import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

import stochtb
from stochtb.study.analyses import ANALYSES
from stochtb.study.calibration import Calibrate, Who
from stochtb.study.job import open_study
from stochtb.study.read import read_study
from stochtb.study.schema import Study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PUBLISHED = (ROOT / "configs" / "india_inh_rif_uncertainty.toml").read_bytes()
NAMES = ["self_cure_rate", "coverage_new", "incidence", "standard", "active", "mdr", "reading"]
INNER = ["times", "values", "between", "file", "column", "sheet", "distribution", "a", *NAMES]
TEXT = [*NAMES, "", "t.csv", ".", "\0", "1/0", "1/48", "ode", "step", "gamma", "bayesian", "é"]
ATOMS = st.sampled_from(
    [*map(json.dumps, TEXT), "0", "1", "-1", "0.5", "2011", "1e308", "nan", "inf", "true"]
) | st.sampled_from(["9" * 30, "9" * 5000, "2010-01-01", "07:00:00"])


def tables(keys, values):
    return st.dictionaries(st.sampled_from(keys), values, max_size=3).map(
        lambda table: "{" + ", ".join(f"{key} = {value}" for key, value in table.items()) + "}"
    )


def arrays(values):
    return st.lists(values, max_size=3).map(lambda items: f"[{', '.join(items)}]")


VALUES = st.recursive(ATOMS, lambda inner: arrays(inner) | tables(INNER, inner), max_leaves=5)
LINES = st.one_of(
    st.tuples(st.sampled_from(Study.known_keys()), VALUES),
    *(
        st.tuples(st.just(name), tables(kind.known_keys(), VALUES))
        for name, kind in ANALYSES.items()
    ),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    (folder / "t.csv").write_text("year,value\n2010,0.5\n")
    (folder / "who.csv").write_text("country,iso3,year,e_inc_100k\nKenya,KEN,2011,200\n")
    return folder / "study.toml"


@settings(max_examples=300)
@given(st.lists(LINES, min_size=1, max_size=2))
def test_any_value_under_any_key_is_read_or_refused(path, lines):
    path.write_text("\n".join(['model = "india_inh_rif"', *map(" = ".join, lines)]))
    with suppress(stochtb.StochTBError):
        assert isinstance(open_study(read_study(path), {}).keywords, dict)


@given(
    st.sampled_from([*Calibrate.known_keys(), *(f"who.{key}" for key in Who.known_keys())]), VALUES
)
def test_any_value_in_calibrate_gives_targets_and_unknowns_or_is_refused(path, key, value):
    keys = {"fit": '"self_cure_rate"', "targets": '[["incidence", 2011, 180]]'}
    keys |= {"who.files": '"who.csv"', "who.country": '"Kenya"', key: value}
    lines = ['model = "india_inh_rif"', "[calibrate]", *map(" = ".join, keys.items())]
    path.write_text("\n".join(lines))
    with suppress(stochtb.StochTBError):
        job = open_study(read_study(path), {})
        assert job.study.calibrate.stand_in(job.model, None)
        assert len(job.study.calibrate._all_targets(job.model))


@given(st.integers(0, len(PUBLISHED)), st.integers(0, 40), st.binary(max_size=8))
def test_a_damaged_study_is_read_or_refused(path, place, lost, gained):
    path.write_bytes(PUBLISHED[:place] + gained + PUBLISHED[place + lost :])
    with suppress(stochtb.StochTBError):
        assert isinstance(read_study(path), Study)
