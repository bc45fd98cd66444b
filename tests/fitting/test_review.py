"""What a fit says of itself, and how that reaches a result and its report."""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import stochtb
from stochtb import InputError, Model, StochTBWarning, calibrate, simulate
from stochtb.ensemble import fitted
from stochtb.ensemble.fitted import fits_in, with_fits

pytestmark = pytest.mark.filterwarnings("ignore::stochtb.errors.FitWarning")

YEARS = np.arange(2010, 2021)


def decay(name="decay"):
    model = Model(name, start=2010, stop=2020, dt=1 / 4)
    size = model.parameter("size", 100.0, bounds=(0, np.inf), range=(20, 500))
    people = model.compartment("people", initial=size)
    rate = model.parameter("rate", 0.05, bounds=(0, np.inf), range=(0.01, 0.2))
    model.output("new_cases", model.flow("exit", people, None, rate=rate).count, unit="people")
    return model


def wide(values):
    values = np.broadcast_to(values, YEARS.shape)
    return {
        "output": "people",
        "time": YEARS,
        "value": values,
        "low": values / 3,
        "high": values * 3,
    }


def test_a_fit_that_meets_every_interval_can_still_have_the_wrong_trend():
    fit = calibrate(decay(), wide(100 * 1.03 ** (YEARS - 2010)), "size")
    (row,) = fit.series.to_dict("records")
    assert row["met"] == row["targets"] == 11 and row["follows_level"] and not row["follows_trend"]
    assert (row["trend"], row["fitted_trend"]) == pytest.approx((0.03, np.expm1(-0.05)))
    assert fit.problems == [
        "The fit does not follow people: it changes by -4.9% a year where the targets change by "
        "+3.0%."
    ]


def test_or_the_wrong_level():
    fit = calibrate(decay(), wide(200 * np.exp(-0.05 * (YEARS - 2010))), {"size": (20, 150)})
    assert fit.series["level"].item() == pytest.approx(-0.25)
    assert (
        fit.problems[0]
        == "The fit does not follow people: it is 25.0% below the targets on average."
    )


def test_a_large_gap_is_never_excused_by_wide_intervals():
    rows = [("people", 2010 + year, 200, 40, 900) for year in range(3)]
    assert not calibrate(decay(), rows, {"size": (20, 150)}).series["follows_level"].item()


def test_noise_about_the_true_model_is_seldom_called_a_wrong_trend():
    rng, model, flagged = np.random.default_rng(1), decay(), 0
    for _ in range(30):
        values = 100 * np.exp(-0.05 * (YEARS - 2010) + 0.2 * rng.normal(size=11))
        rows = wide(values) | {"low": values * np.exp(-0.392), "high": values * np.exp(0.392)}
        flagged += not calibrate(model, rows, "size").series["follows_trend"].item()
    assert flagged <= 2


def test_a_target_without_an_interval_is_met_within_its_assumed_spread():
    for other, met in [(121, True), (122, False)]:  # The fit is halfway, and 1.96 sd is 10.3%.
        fit = calibrate(decay(), [("people", 2010, 100), ("people", 2010, other)], "size")
        assert fit.table["met"].tolist() == [met, met]


def test_an_sd_is_in_the_unit_of_its_value():
    model = decay()
    model.output("rate_per", model.c.people * 1, unit="per 100,000")
    row = {"output": "rate_per", "time": 2010, "value": 2, "sd": 0.1, "unit": "per 1,000"}
    found = calibrate(model, [row], "size").estimates.loc["size"]
    assert (found["fitted_low"], found["fitted_high"]) == pytest.approx((180.4, 219.6))
    for change, message in [
        ({"sd": 0}, "above 0"),
        ({"sd": "5%"}, "not relative"),
        ({"sd": "x"}, "number"),
    ]:
        with pytest.raises(InputError, match=message):
            calibrate(model, [row | change], "size")
    with pytest.warns(StochTBWarning, match="both an interval and an sd"):
        calibrate(model, [row | {"low": 1, "high": 3}], "size")


def test_ten_like_warnings_are_one():
    model, names = decay(), [f"spare{i}" for i in range(10)]
    for name in names:
        model.output(f"of_{name}", model.parameter(name, 1.0, range=(0.5, 2)) + 0 * model.c.people)

    def problems(targets, fit=names):
        return calibrate(model, targets, fit).problems

    (idle,) = problems([("people", 2010, 100)])
    (outside,) = problems([(f"of_{name}", 2010, 5) for name in names])
    _, bound = problems([(f"of_{x}", 2010, 5) for x in names], dict.fromkeys(names, (1, 2)))
    assert all(repr(name) in text for name in names for text in (idle, outside, bound))
    (skipped,) = problems([("people", 2010, 100)] + [("people", 2011, None)] * 10, "size")
    assert skipped.startswith("10 rows")
    rows = [{"output": f"of_{x}", "time": 2010, "value": 1, "unit": "per 1,000"} for x in names]
    for call in (
        lambda: problems(rows),
        lambda: simulate(model, parameters=dict.fromkeys(names, 99)),
    ):
        with pytest.warns(StochTBWarning) as caught:
            call()
        assert len(caught) == 1


def test_a_fit_shows_progress_if_asked(capsys):
    for progress in (False, True):
        calibrate(decay(), [("people", 2010, 150)], "size", progress=progress)
        assert ("rounds of the search" in capsys.readouterr().err) == progress


def test_each_series_is_drawn_over_time_with_the_model_between_its_targets():
    rows = [("people", 2010, 100, 90, 110), ("people", 2020, 40, 30, 50), ("new_cases", 2015, 6)]
    fit = calibrate(decay(), rows, ["size", "rate"], priors="ranges")
    ax = stochtb.plot.fit(fit)
    pyplot.close(ax.figure)
    assert [x.get_title("left").split(":")[0] for x in ax.figure.axes] == ["People", "New cases"]
    assert ax.figure.axes[1].lines[1].get_xydata().tolist() == [[2014, 6]]  # the year to 2015
    assert len(ax.figure.legends) == 1 and not any(x.get_legend() for x in ax.figure.axes)
    (model, targets), (band, bars) = ax.lines, ax.collections
    size, rate = fit.parameters.values()
    assert (
        pytest.approx(np.array([YEARS, size * np.exp(-rate * (YEARS - 2010))]))
        == model.get_xydata().T
    )
    assert targets.get_xydata().tolist() == [[2010, 100], [2020, 40]]
    assert [x[:, 1].tolist() for x in bars.get_segments()] == [[90, 110], [30, 50]]
    x, y = band.get_paths()[0].vertices.T
    assert set(y[x == 2020]) == set(fit.table.loc[1, ["fitted_low", "fitted_high"]])
    alone = stochtb.plot.fit(fit, output="people")
    pyplot.close(alone.figure)
    assert len(alone.figure.axes) == 1 and alone.get_ylabel() == "people"
    with pytest.raises(InputError, match="Did you mean 'people'"):
        stochtb.plot.fit(fit, output="peple")


@pytest.fixture(scope="module", params=["calibrate", "posterior"])
def fit(request):
    own = {"seed": 1, "walkers": 8, "max_steps": 8} if request.param == "posterior" else {}
    with pytest.warns(StochTBWarning):
        return getattr(stochtb, request.param)(
            decay(), wide(100 * 1.03 ** (YEARS - 2010)), ["size", "rate"], priors="ranges", **own
        )


def carried(made, fit):
    (record,) = json.loads(made.attrs["fit"])
    kept = json.loads(made.attrs["warnings"])
    assert fit.problems and record["problems"] == fit.problems
    assert all(sum(problem in text for text in kept) == 1 for problem in fit.problems)
    return record["used"]


def test_a_fit_travels_however_its_values_are_passed_on(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded, values = stochtb.load_fit(tmp_path / "fit.nc"), fit.parameters
    assert loaded == fit and loaded.series.equals(fit.series)
    first = simulate(decay(), mode="ode", parameters=values)
    assert carried(first, fit) == ["rate", "size"]
    sent = pickle.loads(pickle.dumps(fit))
    for same in (loaded.parameters, {**values}, copy.copy(values), sent.parameters):
        assert simulate(decay(), mode="ode", parameters=same).identical(first)
    stochtb.save(first, tmp_path / "r.nc")
    with pytest.warns(StochTBWarning, match="In the fit behind these parameters"):
        assert stochtb.rerun(tmp_path / "r.nc").identical(first)
    doubled = values | {"size": 2 * values["size"]}
    assert carried(simulate(decay(), mode="ode", parameters=doubled), fit) == ["rate"]
    assert {type(x) for x in values.values()} <= {float, np.ndarray}
    plain = {name: x * 1 for name, x in values.items()}
    assert "fit" not in simulate(decay(), mode="ode", parameters=plain).attrs


def test_a_report_shows_the_fit_and_its_problems(fit, tmp_path):
    result = simulate(decay(), mode="ode", parameters=fit.parameters | {"rate": 0.1})
    stochtb.write_report(result, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    top, section = page.split('<section id="fit">')
    top = top.split('<section id="answer">')[0]
    assert "The fit does not follow people" in top and "does not use the fitted “rate”" in top
    assert "Chart: People" in section and "log-normal, 20 to 500" in section


def test_analyses_and_later_fits_keep_it_too():
    model, fit = decay(), calibrate(decay(), wide(100 * 1.03 ** (YEARS - 2010)), "size")
    assert carried(stochtb.one_way(model, parameters=fit.parameters), fit)
    assert carried(
        stochtb.sobol(model, size=16, vary="rate", seed=1, parameters=fit.parameters), fit
    )
    draws = pd.DataFrame({"rate": [0.1, 0.2]})
    assert carried(stochtb.propagate(model, draws, mode="ode", parameters=fit.parameters), fit)
    held = calibrate(model, [("people", 2015, 100)], "rate", parameters=fit.parameters)
    assert fit.problems[0] in held.problems[0]
    assert not calibrate(model, [("people", 2015, 100)], "size", parameters=fit.parameters).problems


def test_the_fit_of_another_model_is_warned_of():
    fit = calibrate(decay(), [("people", 2010, 150)], "size")
    with pytest.warns(
        StochTBWarning, match="fitted with model=decay, but this run has model=other"
    ):
        simulate(decay("other"), mode="ode", parameters=fit.parameters)


@pytest.mark.parametrize("own", ["my second try", 3, "[1]", '[{"used": ["size"]}]'])
def test_an_attribute_of_the_users_own_is_not_taken_for_a_fit(own, tmp_path):
    result = simulate(decay(), mode="ode").assign_attrs(fit=own)
    stochtb.write_report(result, tmp_path / "r.html")
    assert 'id="fit"' not in (tmp_path / "r.html").read_text("utf-8")


def test_values_are_known_for_as_long_as_they_are_held_and_no_longer():
    held = with_fits({"a": 1.5, "b": np.ones(4)}, {"a": "first", "b": "first"})
    held["b"] = held["b"][:2]
    for _ in range(50):
        with_fits({"a": 1.5}, {"a": "second"})
    assert fits_in(held) == {"a": "first", "b": "first"} and not fits_in({"a": 1.5})
    assert sum(record == "second" for _, record in fitted._KNOWN.values()) == 1
