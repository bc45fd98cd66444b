"""What the charts draw, against values worked out here from the runs."""

import io
import warnings
from itertools import pairwise

import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

import stochtb
from stochtb import plot
from stochtb.analysis import slabs

RATES = {"slow": 0.2, "fast": 0.6, "faster": 1.2}
SCENARIOS = {name: {"rate": rate} for name, rate in RATES.items()}


def decay():
    """People leave at a constant rate, so that the deterministic line has a closed form."""
    model = stochtb.Model("decay", start=2000, stop=2004, dt=1 / 4)
    strain = model.stratum("strain", ["ds", "mdr"])
    ill = model.compartment("ill", strata=strain, initial={"ds": 40, "mdr": 4})
    rate = model.parameter("rate", 0.5, range=(0.1, 0.9))
    extra = model.parameter("extra", 0.0, range=(0, 0.1))
    cure = model.flow("cure", ill, None, rate=rate + extra)
    model.output("cures", cure.count, unit="people")
    model.output("share", ill / model.population)
    return model


def left(people, rate, years=5):
    return people * (1 - rate / 4) ** (4 * np.arange(years))


def run(**settings):
    usual = {"scenarios": SCENARIOS, "replicates": 60, "seed": 1}
    return stochtb.simulate(decay(), **usual | settings)


@pytest.fixture(scope="module")
def result():
    return run()


def bare(layout="constrained"):
    return Figure(figsize=(7, 5), layout=layout).subplots()


def lines(ax, label):
    return [line.get_ydata() for line in ax.lines if line.get_label() == label]


def note(ax):
    return ax.get_legend().get_title().get_text().replace("\n", " ")


def rows(ax):
    return [label.get_text().split("\n")[0] for label in ax.get_yticklabels()]


def band(collection):
    x, y = collection.get_paths()[0].vertices.T
    return np.array([(y[x == time].min(), y[x == time].max()) for time in np.unique(x)]).T


def test_a_fan_draws_the_quantiles_of_each_runs_sum_over_strata(result, tmp_path, monkeypatch):
    monkeypatch.setattr(slabs, "SLAB_BYTES", 500)
    stochtb.save(result, tmp_path / "r.nc")
    with xr.open_dataset(tmp_path / "r.nc") as saved:
        ax = plot.fan(saved, "ill", scenarios="fast", paths=2, ax=bare())
        assert not saved["ill"].variable._in_memory
    runs = result["ill"].sel(scenario="fast").to_numpy().sum(axis=-1)
    np.testing.assert_allclose(lines(ax, "fast"), [np.median(runs, axis=0)])
    for drawn, tails in zip(ax.collections, [(2.5, 97.5), (25, 75)], strict=True):
        np.testing.assert_allclose(band(drawn), np.percentile(runs, tails, axis=0))
    np.testing.assert_array_equal(lines(ax, "_single run"), runs[:2])
    np.testing.assert_allclose(lines(ax, "_deterministic"), [left(44, 0.6)])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Year (marked at its start)", "people")


def test_the_deterministic_line_follows_a_selection(result):
    part = result.sel(scenario="faster", strain="mdr", time=[2001, 2003], replicate=[7, 9])
    ax = plot.fan(part, "ill", ax=bare())
    np.testing.assert_allclose(lines(ax, "_deterministic"), [left(4, 1.2)[[1, 3]]])
    assert "strain: mdr" in ax.get_title(loc="left")


def test_the_deterministic_line_is_the_median_of_the_draws_that_are_left():
    drawn = run(parameters={"extra": [0.0, 0.01, 0.02, 0.09]}, replicates=2)
    ax = plot.fan(drawn.isel(draw=[3, 1, 2]), "ill", scenarios="slow", ax=bare())
    np.testing.assert_allclose(lines(ax, "_deterministic"), [left(44, 0.22)])


def test_the_deterministic_line_of_differences_is_a_difference(result):
    ax = plot.fan(stochtb.compare(result), "ill", scenarios="fast", ax=bare())
    np.testing.assert_allclose(lines(ax, "_deterministic"), [left(44, 0.6) - left(44, 0.2)])


@pytest.mark.parametrize(
    "change",
    [
        lambda r: r * 2,
        lambda r: r.mean("replicate"),
        lambda r: r.sum("strain"),
        lambda r: r.assign_coords(time=r["time"] + 1),
        lambda r: r.assign_coords(scenario=["faster", "fast", "slow"]),
    ],
)
def test_changed_values_get_a_reason_instead_of_a_deterministic_line(result, change):
    with xr.set_options(keep_attrs=True):
        ax = plot.fan(change(result), "ill", ax=bare())
    assert not lines(ax, "_deterministic")
    assert "No deterministic line: the values are not" in note(ax)


def test_a_change_is_noticed_although_the_first_run_is_all_zeros():
    drawn = run(scenarios={"only": {}}, parameters={"rate": [0.0, 0.5]}, replicates=1)
    with xr.set_options(keep_attrs=True):
        ax = plot.fan(drawn * 2, "cures", ax=bare())
    assert not lines(ax, "_deterministic")


def test_a_given_deterministic_run_is_drawn_if_it_matches(result):
    ode = run(mode="ode")
    options = {"select": {"strain": "ds"}, "scenarios": "slow", "ax": bare()}
    ax = plot.fan(result, "ill", deterministic=ode, **options)
    exact = 40 * np.exp(-0.2 * np.arange(5))
    np.testing.assert_allclose(lines(ax, "_deterministic"), [exact], rtol=1e-5)
    with pytest.raises(stochtb.InputError, match="lacks the scenario 'fast'"):
        plot.fan(result, "ill", deterministic=ode.sel(scenario=["slow"]), ax=bare())


def test_a_run_without_chance_has_no_bands_and_a_count_starts_after_the_first_time():
    ax = plot.fan(run(mode="deterministic"), "cures", ax=bare())
    assert not ax.collections
    assert len(ax.lines) == 3
    np.testing.assert_allclose(lines(ax, "slow"), [-np.diff(left(44, 0.2))])
    assert ax.lines[0].get_xdata()[0] == 2000 and ax.get_xlabel() == "Year"  # saved at 2001
    assert ax.get_ylabel() == "people per year"


def test_averted_draws_the_differences_of_paired_runs(result):
    ax = plot.averted(result, "fast", output="cures", scenarios=["slow"], ax=bare())
    totals = result["cures"].to_numpy().sum(axis=(2, 3))
    gain = totals[1] - totals[0]
    wide, narrow, mean = (line.get_xdata() for line in ax.lines[:3])
    expected = [*np.percentile(gain, [2.5, 97.5, 25, 75]), gain.mean()]
    np.testing.assert_allclose([*wide, *narrow, *mean], expected)
    ((tops, edges, floor),) = (x.get_data() for x in ax.patches if isinstance(x, StepPatch))
    shares = [np.mean((a < gain) & (gain < b)) for a, b in pairwise(edges)]
    np.testing.assert_allclose((floor - tops) / (floor - tops).sum(), shares)


def test_averted_without_chance_is_a_bar():
    ax = plot.averted(run(mode="deterministic"), output="cures", ax=bare())
    expected = [left(44, rate)[-1] - left(44, 0.2)[-1] for rate in (0.6, 1.2)]
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], expected)


def test_fade_out_draws_the_share_of_empty_runs(result):
    ax = plot.fade_out(result, select={"strain": "mdr"}, ax=bare())
    for name in RATES:
        empty = result["ill"].sel(scenario=name, strain="mdr").to_numpy() == 0
        np.testing.assert_allclose(lines(ax, name), [100 * empty.mean(axis=0)])
    assert "cannot show" in note(plot.fade_out(run(mode="deterministic"), "ill", ax=bare()))


def test_many_replicates_draw_no_more_than_a_few():
    many = run(replicates=100_000, stop=2001, scenarios={"a": {}, "b": {"rate": 1}})
    for ax in [plot.fan(many, "ill", ax=bare()), plot.averted(many, output="cures", ax=bare())]:
        ax.figure.savefig(svg := io.BytesIO(), format="svg")
        assert len(svg.getvalue()) < 100_000


def test_a_tornado_runs_from_the_base_to_each_end_widest_first():
    ax = plot.tornado(stochtb.one_way(decay(), "ill", vary=["extra", "rate"]), ax=bare())
    assert rows(ax) == ["rate", "extra"]
    ends = [left(44, rate)[-1] for rate in (0.1, 0.5, 0.9, 0.6)]
    np.testing.assert_allclose([bar.get_x() + bar.get_width() for bar in ax.patches], ends)
    np.testing.assert_allclose([bar.get_x() for bar in ax.patches], left(44, 0.5)[-1])


def test_prcc_draws_the_strongest_at_the_last_time():
    values = [[0.9, 0.1], [0.0, -0.8], [0.5, np.nan], [0.2, 0.4]]
    answer = xr.DataArray(values, {"parameter": list("abcd"), "time": [1, 2]})
    ax = plot.prcc(answer, top=2, ax=bare())
    assert rows(ax) == ["b", "d"]
    assert [bar.get_width() for bar in ax.patches] == [-0.8, 0.4]
    assert "top 2 of 4" in note(ax)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_fit_is_drawn_in_percent_of_each_target():
    targets = [("ill", 2001, 25, 20, 30), ("ill[mdr]", 2002, 4, 1, 5), ("ill", 2003, 2, 1, 3)]
    fit = stochtb.calibrate(decay(), targets, fit=["rate"])
    ax = plot.fit(fit, ax=bare())
    spans = [(bar.get_x(), bar.get_x() + bar.get_width()) for bar in ax.patches]
    np.testing.assert_allclose(spans, [(-20, 20), (-75, 25), (-50, 50)])
    model = np.array([44, 4, 44]) * np.exp(-fit.parameters["rate"] * np.arange(1, 4))
    drawn = {y: x for line in ax.lines[1:] for x, y in line.get_xydata()}
    expected = 100 * (model / [25, 4, 2] - 1)
    np.testing.assert_allclose([drawn[row] for row in range(3)], expected, atol=0.01)

    bayes = stochtb.posterior(decay(), targets[:1], ["rate"], seed=1, walkers=8, max_steps=8)
    ax = plot.fit(bayes, ax=bare())
    ends = bayes.table.loc[0, ["fitted_low", "fitted_high"]].to_numpy(float)
    np.testing.assert_allclose(ax.collections[0].get_segments()[0][:, 0], 4 * ends - 100)
    assert "NOT converged" in note(ax)


def test_twelve_scenarios_differ_and_keep_their_colours():
    many = run(scenarios={f"s{i}": {"rate": i / 10} for i in range(12)}, replicates=2)

    def colours(ax):
        return {x.get_label(): x.get_color() for x in ax.lines if x.get_label()[0] != "_"}

    every = colours(plot.fan(many, "ill", deterministic=False, ax=bare()))
    assert len(set(every.values())) == 12
    some = colours(plot.fade_out(many.sel(scenario=["s9", "s4"]), "ill", ax=bare()))
    assert some == {name: every[name] for name in ("s9", "s4")}


@pytest.mark.parametrize("layout", ["constrained", None])
def test_names_stay_text_and_the_legend_is_in_the_figure_but_off_the_data(layout):
    names = ["base", "$x^$", "_hidden", "<b>x</b>", "=1+1"]
    odd, before = run(scenarios={name: {} for name in names}, replicates=3), dict(mpl.rcParams)
    fan = plot.fan(odd, "ill", ax=bare(layout))
    averted = plot.averted(odd, output="cures", ax=bare(layout))
    assert dict(mpl.rcParams) == before
    for ax in (fan, averted, plot.averted(odd, "$x^$", output="cures", ax=bare(layout))):
        ax.figure.savefig(io.BytesIO(), format="png")  # "$x^$" is an error as mathtext
        legend = ax.get_legend().get_window_extent()
        assert legend.y0 >= 0
        assert legend.y1 < ax.xaxis.label.get_window_extent().y0
    assert [text.get_text() for text in fan.get_legend().get_texts()][:5] == ["Base", *names[1:]]
    assert rows(averted) == names[1:]
    assert "2002" in [label.get_text() for label in fan.get_xticklabels()]


def test_devanagari_is_drawn_in_a_font_that_has_it():
    if not any("Devanagari" in font.name for font in font_manager.fontManager.ttflist):
        pytest.skip("no Devanagari font is installed")
    named = run(scenarios={"base": {}, "जिला": {}}, replicates=2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # matplotlib warns of each missing glyph
        plot.fan(named, "ill", ax=bare()).figure.savefig(io.BytesIO())
        plot.averted(named, output="cures", ax=bare()).figure.savefig(io.BytesIO())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: plot.fan(r, "cure"), "Did you mean 'cures'"),
        (lambda r: plot.fan(r, "ill", scenarios="slwo"), "Did you mean 'slow'"),
        (lambda r: plot.fan(r, "ill", select={"strain": "mrd"}), "Did you mean 'mdr'"),
        (lambda r: plot.fan(r, "share"), "select={'strain': 'ds'}"),
        (lambda r: plot.fan(r, "ill", paths=-1), "paths must be"),
        (lambda r: plot.fan(r, "ill", deterministic="yes"), "deterministic takes"),
        (lambda r: plot.fan(r, "ill", ax=3), "ax takes"),
        (lambda r: plot.fan(r.isel(time=1), "ill"), "Pass all the times"),
        (lambda r: plot.averted(r, output="ill"), "not a count"),
        (lambda r: plot.averted(r.isel(scenario=0), output="cures"), "besides the baseline"),
        (lambda r: plot.fade_out(r, "il"), "Did you mean 'ill'"),
        (plot.tornado, "what one_way returned"),
        (plot.prcc, "what stochtb.prcc returned"),
        (plot.fit, "what calibrate"),
    ],
)
def test_bad_arguments_are_explained(result, call, message):
    with pytest.raises(stochtb.InputError, match=message):
        call(result)


def test_runs_too_alike_for_a_histogram_give_bars_to_their_means():
    large = run(population=10**9, replicates=5)
    totals = large["cures"].to_numpy().sum(axis=(2, 3)).mean(axis=1)
    ax = plot.averted(large, output="cures", ax=bare())
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], totals[0] - totals[1:])
    assert "hide the bands" in note(plot.fan(large, "ill", ax=bare()))


def test_of_many_scenarios_all_have_medians_and_one_has_bands():
    many = run(scenarios={f"s{i}": {"rate": i / 10} for i in range(1, 6)})
    for data, banded in [(many, "s1"), (stochtb.compare(many), "s2")]:
        ax = plot.fan(data, "ill", paths=0, deterministic=False, ax=bare())
        assert {f"s{i}" for i in range(1, 6)} <= {line.get_label() for line in ax.lines}
        assert len(ax.collections) == 2
        lowest = data["ill"].sel(scenario=banded).sum("strain").quantile(0.025, "replicate").min()
        assert ax.collections[0].get_paths()[0].vertices[:, 1].min() == pytest.approx(lowest)


def test_a_share_is_drawn_in_percent_and_only_once():
    model = stochtb.load_model("india_inh_rif")
    result = stochtb.simulate(model, mode="ode", scenarios=["standard"], record="mdr_share_total")
    with xr.set_options(keep_attrs=True):
        scaled = 100 * result
    for given, unit in [(result, "percent"), (scaled, "no unit")]:
        ax = plot.fan(given, "mdr_share_total", deterministic=False, ax=bare())
        np.testing.assert_allclose(lines(ax, "standard"), scaled["mdr_share_total"])
        assert ax.get_ylabel() == unit


def test_the_other_charts_scale_a_share_as_their_axes_say():
    """In two years 19% fall ill at an onset of 0.1, and 9.75% at 0.05."""
    model = stochtb.Model("cohort", start=2020, stop=2022, dt=1)
    well, ill = model.compartment("well", initial=1000), model.compartment("ill")
    onset = model.flow("illness", well, ill, model.parameter("onset", 0.1, range=(0.05, 0.2)))
    model.output("attack", onset.count / 1000, unit="proportion")
    model.output("share", ill / model.population)
    scenarios = {"usual": {}, "better": {"onset": 0.05}}
    result = stochtb.simulate(model, mode="deterministic", scenarios=scenarios)
    ax = plot.averted(result, output="attack", ax=bare())
    assert ax.patches[0].get_width() == pytest.approx(9.25)
    assert "percentage points" in ax.get_xlabel()
    ends = stochtb.one_way(model, "share")
    with xr.set_options(keep_attrs=True):
        for given in (ends, 100 * ends):
            assert plot.tornado(given, ax=bare()).patches[0].get_x() == pytest.approx(19)
