"""Schedules and draws from files, in Python and in studies."""

import re
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from commands import invoke
from hypothesis import given
from hypothesis import strategies as st

import stochtb
from stochtb import Schedule
from stochtb.ensemble.values import read_parameters

COVERAGE = Schedule({2010: 0, 2013: 0.8})
MODEL = 'model = "india_inh_rif"\nmode = "ode"\nstop = 2012\n'


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(text, name="t.csv", encoding="utf-8"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(text.encode(encoding))
    return name


def call(line, status=0):
    return invoke(line.split(), status).stderr


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("time,coverage\n2010,0\n2013,0.8\n", None),
        ("Plan\r\n\r\n Year ;Value;Note\r\n2013;0,8;aim\r\n2010;0;now\r\n", None),
        ("year\tOld\tNew Cases\n2010\t1\t0%\n2013\t1\t80%\n", "new_cases"),
        ("year,Coverage (%)\n2010,0\n2013,80\n", None),
        ("year,new\n2010,0\n2013,0.8\n,,\n", "new"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_schedule_is_the_same_however_it_was_saved(text, column, encoding):
    assert stochtb.read_schedule(write(text, encoding=encoding), column) == COVERAGE


def test_a_schedule_comes_from_a_frame_or_a_sheet():
    frame = pd.DataFrame({"year": [2010, 2013], "new": [0, 0.8]})
    assert stochtb.read_schedule(frame.set_index("year"), between="step")(2012) == 0
    with pd.ExcelWriter("t.xlsx") as book:
        frame.assign(new=1).to_excel(book, sheet_name="dream", index=False)
        frame.to_excel(book, sheet_name="plan", index=False)
    assert stochtb.read_schedule("t.xlsx", sheet="plan") == COVERAGE


def test_an_empty_value_is_left_out_of_a_schedule_and_reported():
    with pytest.warns(UserWarning, match="Row 3, column 'new' of 't.csv' is empty"):
        assert stochtb.read_schedule(write("year,new\n2010,0\n2011,\n2013,.8")) == COVERAGE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("when,value\n2010,1", "no column 'time' or 'year'"),
        ("time,year,value\n1,2010,1", "both 'time' and 'year'"),
        ("year\n2010", "only a column of times"),
        ("year,a,b\n2010,1,2", "any of 'a', 'b'. Name one"),
        ("year,a\n2010,1\n2010,2", "Row 3, column 'year' of 't.csv' is 2010, as in row 2"),
        ("year,a\n2010,1\n,2", "Row 3, column 'year' of 't.csv' is empty"),
        ("year,a\n2010,", "has no values"),
        ("year;a\n2010;1,234", "Row 2, column 'a' of 't.csv' is ambiguous"),
    ],
)
def test_a_faulty_schedule_is_refused_with_its_place(text, message):
    with pytest.raises(stochtb.InputError, match=re.escape(message)):
        stochtb.read_schedule(write(text))


def test_draws_in_a_file_run_as_the_same_arrays_do(epidemic):
    path = write("My draws\nBeta;Cure Resistant\n1,5;40%\n\n2,5;0,6\n", encoding="utf-16")
    arrays = {"beta": [1.5, 2.5], "cure_resistant": [0.4, 0.6]}
    found, expected = (
        stochtb.simulate(epidemic, parameters=x, seed=1, replicates=2) for x in (Path(path), arrays)
    )
    assert found.identical(expected)
    assert stochtb.propagate(epidemic, path, seed=1, replicates=2).equals(expected)


def test_a_column_of_remarks_beside_draws_is_left_out_and_named(epidemic):
    with pytest.warns(UserWarning, match="'Remarks' of 't.csv' has no numbers"):
        values, _ = read_parameters(epidemic._definition(), write("beta,Remarks\n1,too low\n2,"))
    assert {name: x.tolist() for name, x in values.items()} == {"beta": [1, 2]}


def test_a_file_of_one_row_gives_an_analysis_its_base_values(epidemic):
    found, expected = (
        stochtb.one_way(epidemic, vary={"beta": (1, 3)}, parameters=x, history="base")
        for x in (write("cure\n0.7"), {"cure": 0.7})
    )
    assert found.equals(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta,cuer\n1,1", "'cuer' in the header of 't.csv'. Did you mean 'cure'"),
        ("beta,cure\n1,1\n,1", "Row 3, column 'beta' of 't.csv' is empty"),
        ("beta\n1\n11", "Row 3, column 'beta' of 't.csv' is 11, but must be between 0 and 10"),
        ("beta,Beta \n1,2", "could both be"),
        ("draw\n1", "No column of 't.csv' is a parameter"),
        ("draw,beta\n1,1\n1,2", "Row 3, column 'draw' of 't.csv' must be a whole number"),
        ("kept,beta\nmaybe,1", "Write true or false"),
    ],
)
def test_faulty_draws_are_refused_with_their_place(epidemic, text, message):
    with pytest.raises(stochtb.InputError, match=re.escape(message)):
        stochtb.simulate(epidemic, parameters=write(text))


@pytest.mark.filterwarnings("default:(Kept|Using the) 3 of 6 draws")
def test_the_draws_that_a_study_wrote_repeat_its_result():
    settings = 'model = "india_inh_rif"\nstop = 2011\nseed = 1\nreplicates = 2\n'
    sample = '[sample]\nsize = 6\nvary = "self_cure_rate"\nkeep.incidence = [0, 100]'
    call(f"run {write(settings + sample, 'a.toml')}")
    again = write(settings + 'draws = "a.sample.csv"', "b.toml")
    assert "marks as kept" in call(f"run {again}")
    assert stochtb.load("b.nc").equals(stochtb.load("a.nc"))


def test_a_study_finds_its_files_beside_itself_and_puts_its_parameters_on_top():
    write("year,old,new\n2010,1,0\n2013,1,0.8", "in/coverage.csv")
    write("self_cure_rate,no_access_fraction\n0.1,0.1\n0.2,0.1", "in/draws.csv")
    text = """draws = '.\\draws.csv'
        [parameters]
        no_access_fraction = 0.25
        [scenarios.phased]
        coverage_new = { file = "coverage.csv", column = "new" }"""
    call(f"run {write(MODEL + text, 'in/s.toml')}")
    expected = stochtb.simulate(
        stochtb.load_model("india_inh_rif"),
        mode="ode",
        stop=2012,
        parameters={"self_cure_rate": [0.1, 0.2], "no_access_fraction": 0.25},
        scenarios={"phased": {"coverage_new": COVERAGE}},
    )
    assert stochtb.load("s.nc").identical(expected)
    for name in ("coverage", "draws"):
        assert "would overwrite" in call(f"run in/s.toml -o in/{name}.csv", 2)
    flag = '--set coverage_new={file="in/coverage.csv",column="new"}'
    assert "would overwrite" in call(f"run india_inh_rif {flag} -o in/coverage.csv", 2)


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ('{ file = "none.csv" }', "There is no schedule file"),
        ('{ file = "t.csv", column = "neww" }', "Did you mean 'new'"),
        ('{ file = "t.csv", times = [1] }', "either"),
        ('{ column = "new" }', "either"),
        ("{ file = 3 }", "Expected the name of a file"),
    ],
)
def test_a_faulty_schedule_in_a_study_names_its_key(schedule, message):
    write("year,new\n2010,0")
    error = call("run " + write(f"{MODEL}parameters.coverage_new = {schedule}", "s.toml"), 2)
    assert "at 'parameters.coverage_new" in error
    assert message in error


CELLS = st.sampled_from(
    ["year", "time", "value", "beta", "cure", "draw", "kept", "%", "", "1", "-1", "2010", "1,234"]
) | st.sampled_from(["0.5", "80%", "1e999", "NA", "true", '"', "é"])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_table_gives_a_schedule_and_draws_or_a_stochtb_error(epidemic):
    definition = epidemic._definition()

    @given(st.lists(st.lists(CELLS, max_size=3), max_size=4), st.sampled_from(",;\t"))
    def check(rows, mark):
        path = write("\n".join(map(mark.join, rows)))
        with suppress(stochtb.StochTBError):
            assert isinstance(stochtb.read_schedule(path), Schedule)
        with suppress(stochtb.StochTBError):
            values, labels = read_parameters(definition, path)
            assert {len(x) for x in values.values()} == {len(labels)}

    check()
