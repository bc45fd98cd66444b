"""Periods and dates in schedules and targets."""

import pandas as pd
import pytest

import stochtb
from stochtb import InputError, Model


@pytest.mark.parametrize(
    ("header", "labels", "times"),
    [
        ("period", ["2019Q1", "Q3 2019", 2020], [2019, 2019.5, 2020]),
        ("time", [201901, 201907, 202001], [2019, 2019.5, 2020]),
        ("time", ["Apr 2019", 2019.5, 2020], [2019.25, 2019.5, 2020]),
        ("date", ["1/4/2019", "1/7/2019", "16/11/2019"], [2019.25, 2019.5, 2019.875]),
        ("date", ["2019-03-31", "2019-12-31", "2030-06-30"], [2019.25, 2020, 2030.5]),
        ("year", [43466, 43647, 43831], [2019, 2019.5, 2020]),
        ("time", [0, 43466, 201901], [0, 43466, 201901]),
    ],
)
def test_a_schedule_takes_each_period_at_its_start(header, labels, times):
    schedule = stochtb.read_schedule(pd.DataFrame({header: labels, "value": [1, 2, 3]}))
    assert schedule.times == pytest.approx(times, abs=1e-9)


def test_dates_in_a_schedule_that_could_be_either_way_round_are_refused():
    with pytest.raises(InputError, match="ambiguous: '1/2/2019'"):
        stochtb.read_schedule(pd.DataFrame({"time": ["1/2/2019", "3/4/2020"], "value": [1, 2]}))


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("period", ["2019Q1", "2019Q2", "2019Q2"]),
        ("time", ["2019-03-31", "2019-06-30", "2019-05-16 12:00"]),
    ],
)
def test_a_target_is_a_periods_count_or_the_state_in_its_middle(header, labels):
    model = Model("arrivals", start=2019, stop=2021)
    ill = model.compartment("ill")
    model.flow("onset", None, ill, model.parameter("rate", 30))
    targets = {"output": ["onset", "onset", "ill"], header: labels, "value": [25, 25, 37.5]}
    fit = stochtb.calibrate(model, targets, ["rate"])
    assert fit.parameters["rate"] == pytest.approx(100, rel=0.002)
    assert fit.table["since"].tolist()[:2] == [2019, 2019.25]
    total = [{"output": "onset", "since": "2019Q2", "time": "Dec 2020", "value": 175}]
    assert stochtb.calibrate(model, total, ["rate"]).parameters["rate"] == pytest.approx(100)


def test_a_column_of_months_or_quarters_narrows_its_year_down():
    table = pd.DataFrame({"Year": [2019, 2020], "Month": [7, "Oct"], "coverage": [1, 2]})
    assert stochtb.read_schedule(table).times == (2019.5, 2020.75)
    model = Model("arrivals", start=2019, stop=2021)
    model.flow("onset", None, model.compartment("ill"), model.parameter("rate", 30))
    targets = {"output": "onset", "year": 2019, "quarter": [1, "Q2", None], "value": [25, 25, 100]}
    assert stochtb.calibrate(model, targets, ["rate"]).parameters["rate"] == pytest.approx(100)
