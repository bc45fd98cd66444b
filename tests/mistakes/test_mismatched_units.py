"""Whatever is compared with an output is put in its unit, or refused."""

import numpy as np
import pandas as pd
import pytest
from runs import aged
from warned import ours
from who_samples import BURDEN, invented

import stochtb
from stochtb import InputError, StochTBWarning
from stochtb.fitting.objective import Objective
from stochtb.fitting.targets import read_targets
from stochtb.tables.units import parse_unit


def measured(unit):
    model, _, people = aged(start=2020, stop=2025)
    rate = model.parameter("rate", 50.0)
    model.output("incidence", rate * people.sum() / model.population, unit=unit)
    return model


def target(value, **more):
    return [{"output": "incidence", "time": 2021, "value": value, **more}]


def test_a_percent_sign_gives_a_percentage_to_an_output_in_percent():
    model = stochtb.load_model("india_inh_rif")
    rows = [("case_detection_percent", 2015, "70%", "60%", "80%"), ("mdr_share_new", 2015, "2.1%")]
    frame = read_targets(model, rows).frame
    assert frame["value"].tolist() == [70, 0.021]
    assert frame.loc[0, ["low", "high"]].tolist() == [60, 80]


@pytest.mark.parametrize(
    ("own", "value", "unit", "expected"),
    [
        ("per 100,000", "0.2%", "", 200),
        ("per 100,000 person-years", 2, "per 1,000", 200),
        ("cases per 1000 a year", 200, "per lakh", 2),
        ("per 100,000 person-years", 15, "per 100k per month", 180),
        ("proportion", 70, "%", 0.7),
        ("%", 0.7, "proportion", 70),
        ("percent", "70%", "percent", 70),
        ("USD", 5, "usd", 5),
        ("per 100,000", 200, "NA", 200),
    ],
)
def test_a_target_is_converted(own, value, unit, expected):
    frame = read_targets(measured(own), target(value, unit=unit)).frame
    assert frame["value"].item() == expected


@pytest.mark.parametrize(
    ("own", "value", "unit"),
    [
        ("people", "70%", ""),
        ("USD", "70%", ""),
        ("per 100,000", 200, "cases"),
        ("people", 20, "cases per month"),
        ("years", 6, "months"),
    ],
)
def test_a_target_that_cannot_be_converted_is_refused(own, value, unit):
    with pytest.raises(InputError, match=f"unit of the output 'incidence' is '{own}'"):
        read_targets(measured(own), target(value, unit=unit))


def test_a_percentage_is_refused_for_people_who_were_given_no_unit():
    with pytest.raises(InputError, match="'people'"):
        read_targets(aged()[0], [("X", 1, "70%")])


@pytest.mark.parametrize(
    ("text", "size"),
    [
        *((f"per {x}", 1e-5) for x in ["100 000", "100.000", "1,00,000", "1e5", "10^5", "100K"]),
        ("/100,000/year", 1e-5),
        ("Per 100 thousand population", 1e-5),
        ("deaths per million", 1e-6),
        ("per 100 person-years", 0.01),
        ("per person-year", 1),
        ("% of new cases", 0.01),
        ("per ten thousand", 1e-4),
        ("per 10⁶", 1e-6),
        ("per 100,000 (95% CI)", 1e-5),
    ],
)
def test_a_unit_can_be_written_in_many_ways(text, size):
    assert parse_unit(text).size == pytest.approx(size)


@pytest.mark.parametrize(("own", "value"), [("percent", 0.7), ("", "70%")])
def test_a_share_that_may_be_a_hundred_times_out_is_warned_of(own, value):
    with pytest.warns(StochTBWarning, match="starts at 50 for a target of 0.7"):
        Objective(measured(own), target(value), "rate")
    Objective(measured(own), target(value), "rate", {"rate": 0.5})


@pytest.mark.filterwarnings("ignore:Left out of WHO's targets")
class TestWho:
    @pytest.mark.parametrize("unit", ["per 1,000", "per 1000 person-years"])
    def test_rates_take_the_outputs_denominator_with_or_without_the_model(self, unit):
        model = measured(unit)
        for told in (model, None):
            frame = stochtb.who_targets(
                invented(BURDEN), "KEN", 2024, measures="incidence", model=told
            )
            found = read_targets(model, frame).frame
            assert found.loc[0, ["value", "low", "high"]].tolist() == [2, 1.2, 3]

    def test_values_that_the_user_converted_are_not_converted_again(self):
        frame = stochtb.who_targets(invented(BURDEN), "KEN", 2024, measures="incidence")
        frame[["value", "low", "high"]] /= 100
        assert read_targets(measured("per 1,000"), frame).frame["value"].item() == 2

    @pytest.mark.parametrize("unit", ["cases", "percent"])
    def test_a_rate_is_refused_for_another_kind_of_output(self, unit):
        with pytest.raises(InputError, match="per 100,000, but the unit"):
            stochtb.who_targets(invented(BURDEN), "KEN", model=measured(unit))

    @pytest.mark.parametrize("unit", ["", "per district"])
    def test_an_unknown_unit_is_warned_of(self, unit):
        with pytest.warns(StochTBWarning, match="left as they are"):
            frame = stochtb.who_targets(invented(BURDEN), "KEN", 2024, model=measured(unit))
        assert frame["value"].item() == 200


@pytest.fixture
def rates():
    model, _, people = aged(["child", "adult"], start=2020, stop=2023)
    cases = model.flow("cases", people, people, model.parameter("rate", 0.002))
    model.output("own", 1e5 * cases.count / people.integral, unit="per 100,000")
    model.output("in_all", 1e5 * cases.count / model.population.integral, unit="per 100,000")
    model.output("each", 1e5 * cases.count / people, unit="per 100,000")
    model.output("cost", 5 * cases.count, unit="USD")
    model.scenario("usual")
    model.scenario("less", {"rate": 0.001})
    return model


def test_levels_are_added_only_if_they_share_a_denominator(rates):
    rows = [(name, 2021, 200) for name in ("own[child]", "in_all", "cost")]
    assert Objective(rates, rows, "rate").predict([0.002])[0] == pytest.approx([200, 200, 20])
    for name in ("own", "each", "own[child, adult]"):
        with pytest.raises(InputError, match="denominator"):
            stochtb.calibrate(rates, [(name, 2021, 200)], "rate")


def test_analyses_do_not_add_rates_over_levels_either(rates):
    result = stochtb.simulate(rates, mode="ode")
    with pytest.raises(InputError, match="denominator"):
        stochtb.averted(result, outputs="each")
    with pytest.raises(InputError, match="cannot be added up"):
        stochtb.visibility(rates, "less", output="each", replicates=2)
    child = stochtb.averted(result.sel(age=["child"]), outputs="each")
    assert child["averted"].item() == pytest.approx(300)


def test_quarterly_counts_need_since(rates):
    times = [2021.25, 2021.5, 2021.75, 2022]
    quarters = pd.DataFrame({"output": "cases", "time": times, "value": 10})
    with pytest.warns(StochTBWarning, match="whole year .* `since`") as caught:
        stochtb.calibrate(rates, quarters, "rate")
    assert len(ours(caught)) == 1
    fit = stochtb.calibrate(rates, quarters.assign(since=quarters["time"] - 0.25), "rate")
    assert fit.parameters["rate"] == pytest.approx(40 / 2000)


def test_a_months_rate_is_warned_of_in_the_run_and_its_report(tmp_path):
    model = stochtb.load_model("india_inh_rif")
    with pytest.warns(StochTBWarning, match=r"0\.1667, far outside .* 1 to 3 \(per year\)"):
        result = stochtb.simulate(model, mode="ode", parameters={"diagnostic_attempt_rate": 0.1667})
    page = stochtb.write_report(result, tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("is 0.1667, far outside") < page.index('class="lead"')


@pytest.mark.parametrize(
    "keywords",
    [
        {"scenarios": {"plan": {"mu": 24}}},
        {"parameters": {"mu": stochtb.Schedule({0: 0, 0.5: 24})}},
        {"parameters": {"mu": [0.1, 0.15, 2]}},
    ],
)
def test_a_far_value_is_warned_of_wherever_it_is_given(keywords):
    model, _, people = aged()
    model.flow("death", people, None, model.parameter("mu", 2, range=(1, 3)))
    with pytest.warns(StochTBWarning, match="'mu' is .* far outside"):
        stochtb.simulate(model, mode="ode", **keywords)
    for near in (0, 0.5, 6, stochtb.Schedule({0: 0.01, 0.5: 2}), np.r_[np.full(20, 2), 20]):
        assert "warnings" not in stochtb.simulate(model, mode="ode", parameters={"mu": near}).attrs


@pytest.mark.filterwarnings("ignore:.*far outside")
def test_a_run_that_fails_names_the_value_that_is_out_of_range_first():
    model = stochtb.load_model("india_inh_rif")
    with pytest.raises(stochtb.SimulationError, match=r"^'mdr_relative_fitness' is 77, outside"):
        stochtb.simulate(model, parameters={"mdr_relative_fitness": 77})


def test_a_drawn_percentage_takes_its_parameters_unit():
    model, *_ = aged()
    model.parameter("success", 80, unit="percent")
    model.parameter("share", 0.8, unit="proportion")
    draws = pd.DataFrame({"success": ["70%", "75"], "share": ["70%", "0.75"]})
    result = stochtb.simulate(model, mode="ode", parameters=draws)
    assert (result["success"].values.tolist(), result["share"][0]) == ([70, 75], 0.7)


@pytest.mark.parametrize(
    "text",
    ["per 1,000 per fortnight", "per 100,000 per 5 years", "per billion", "% per 1,000", "per 2.5"],
)
def test_a_unit_that_is_only_partly_understood_is_refused(text):
    with pytest.raises(InputError, match="cannot be converted"):
        read_targets(measured("per 100,000"), target(2, unit=text))


def test_only_a_rate_grows_with_its_period():
    with pytest.raises(InputError, match="cannot be converted"):
        read_targets(measured("percent per year"), target(2, unit="percent per month"))
    for own, expected in [("percent per month", 2), ("per month", 0.02), ("per 1000/month", 20)]:
        assert read_targets(measured(own), target("2%")).frame["value"].item() == expected


def test_a_yearly_value_is_not_taken_for_the_total_of_another_time(rates):
    row = {"output": "in_all", "time": 2023, "value": 200, "unit": "per 100,000 per year"}
    with pytest.raises(InputError, match="total over 3 years"):
        read_targets(rates, [row | {"since": 2020}])
    rates.output("yearly", rates.flows["cases"].count, unit="cases per year")
    with pytest.warns(StochTBWarning, match="total in that part"):
        read_targets(rates, [{"output": "yearly", "since": 2021, "time": 2021.25, "value": 1}])


def test_an_interval_without_its_values_percent_sign_is_warned_of():
    row = target("70%", low=0.6, high=0.8)
    with pytest.warns(StochTBWarning, match="percent signs on only some"):
        read_targets(measured("proportion"), row)
    frame = read_targets(measured("percent"), target("70%", low=60, high=80)).frame
    assert frame.loc[0, ["value", "low", "high"]].tolist() == [70, 60, 80]


@pytest.mark.parametrize(
    ("own", "advice"), [("proportion", "a percent sign"), ("per 1,000", "If it is per 100,000")]
)
def test_a_target_that_may_be_a_hundred_times_too_large_is_warned_of(own, advice):
    with pytest.warns(StochTBWarning, match=f"starts at 0.5 for a target of 70.*{advice}"):
        Objective(measured(own), target(70), "rate", {"rate": 0.5})
