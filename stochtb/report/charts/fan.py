"""An output over time: median, bands, single paths and the deterministic line."""

from collections.abc import Iterable
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stochtb.analysis.arguments import (
    Select,
    check_result,
    of_scenario,
    read_name,
    read_select,
    selected,
    strata_of,
    times_of,
)
from stochtb.analysis.labels import Labels
from stochtb.analysis.outcomes.series import check_summable, path, quantiles_by_time
from stochtb.analysis.slabs import run_shape
from stochtb.ensemble.storage.provenance import Origin, origin_if_any
from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.model.display.years import on_axis
from stochtb.model.quantities import adds_over_time
from stochtb.report.charts import canvas
from stochtb.report.charts.scenarios import chosen, looks, marks, with_scenarios

_LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
_MOST_PATHS = 200
_PERIODS: dict[float, str] = {1: "month", 3: "quarter", 12: "year"}  # by their months
_MOST_BANDED = 4  # The bands of more scenarios than this blend to grey.
_DASHED: dict[str, Any] = {"linestyle": (0, (4, 2)), "linewidth": 1.4}


def fan_series(
    result: xr.Dataset, output: str, scenarios: Any, select: Select | None, adds: bool = False
) -> tuple[xr.Dataset, xr.DataArray, list[str]]:
    """The result, and the variable and scenarios of it to draw. `adds` vouches for its sum."""
    check_result(result, "fan", particles=True)
    result = with_scenarios(result)
    name = read_name(output, result, "output")
    array, names = selected(result[name], read_select(select, result)), chosen(result, scenarios)
    if not adds:
        check_summable(array, strata_of(array), "select={{{!r}: {!r}}}")
    if not times_of(array).size:
        raise InputError(f"fan draws {name!r} over time, and it has none. Pass all the times.")
    return result, array, names


def draw_fan(
    result: xr.Dataset,
    array: xr.DataArray,
    names: list[str],
    paths: int,
    twin: xr.DataArray | None = None,
    remarks: Iterable[str] = (),
    *,
    ax: Axes | None,
) -> Axes:
    """`twin` is the deterministic run to draw beside it."""
    paths, notes = checks.whole_number("paths", paths, 0, _MOST_PATHS), list(remarks)
    name, times, origin = str(array.name), times_of(array), origin_if_any(result.attrs)
    labels = Labels(result.attrs, origin)
    words, length = labels.of_array(array), labels.length(name)
    words = words.given(path(of_scenario(array, names[0]), 0))

    def shown(when: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A count is 0 at the start for want of an interval, which would read as a steep rise."""
        kept = when > labels.start if length and (when > labels.start).any() else slice(None)
        empty = bool(length) and (when <= labels.start).all()
        factor = np.nan if empty else words.factor
        return on_axis(when[kept], length)[0], factor * values[..., kept]

    runs, styles = prod(run_shape(array)), looks(result)
    paths = min(paths, runs) if runs > 1 else 0
    ax = canvas.axes_for(ax, 4.8 + 0.06 * len(names))
    banded = names
    if len(names) > _MOST_BANDED:
        banded = [x for x in names if x != array.attrs.get("difference_from")][:1]
    faint = min(1.0, (2 / len(banded)) ** 0.7)  # so that many bands together stay light
    entries: canvas.Entries = []
    anything, widest = False, 0.0
    for position, scenario in enumerate(names):
        own, colour = of_scenario(array, scenario), styles[scenario]["color"]
        x, bands = shown(times, quantiles_by_time(own, _LEVELS))
        known = np.isfinite(bands[2])
        anything |= bool(known.any())
        widest = max(widest, (bands[4] - bands[0])[known].max(initial=0))
        if runs > 1 and scenario in banded:
            for (low, high), alpha in [(bands[[0, 4]], 0.14), (bands[[1, 3]], 0.24)]:
                # With one time there is no area, so its edge has to show.
                edge = 8 if known.sum() == 1 else 0
                ax.fill_between(x, low, high, color=colour, alpha=alpha * faint, lw=edge)
        for run in range(paths if scenario in banded else 0):
            values = shown(times, path(own, run))[1]
            ax.plot(x, values, color=colour, lw=0.6, alpha=0.6 * faint, label="_single run")
        if twin is not None:
            when = twin["time"].to_numpy()
            when, values = shown(when, quantiles_by_time(of_scenario(twin, scenario), [0.5])[0])
            (dashed,) = ax.plot(when, values, color=colour, label="_deterministic", **_DASHED)
            dashed.set(zorder=3, marker="_" if np.isfinite(values).sum() == 1 else "", ms=16)
        style = styles[scenario] | marks(int(known.sum()), position)
        (line,) = ax.plot(x, bands[2], lw=2, zorder=4, label=scenario.replace("$", r"\$"), **style)
        entries.append((line, labels.scenario(scenario)))

    if not anything:
        notes.append("It has no value at these times.")
    elif runs > 1:
        notes.insert(0, f"Thick lines are medians of {runs:,} runs.")
        if widest < 0.015 * ax.dataLim.height:
            notes.insert(1, "The runs are so alike that the lines hide the bands.")
        elif banded != names:
            notes.insert(1, f"Only “{labels.scenario(banded[0])}” has its bands drawn.")
    elif "replicate" in array.coords:
        notes.insert(0, "One run, which does not show the stochastic variation.")
    entries += _key(runs, paths, twin)
    canvas.number_axis(ax.yaxis)
    if "difference_from" in array.attrs:
        ax.axhline(0, color=canvas.GREY, lw=0.8, zorder=1)
    elif ax.get_ylim()[0] < 0 <= ax.dataLim.y0 == ax.dataLim.y1:
        ax.set_ylim(-0.03, 1)
    units = words.unit or "no unit"
    if origin and length and units == "people" and adds_over_time(origin[0], name):
        units += f" per {_PERIODS.get(round(12 * length, 6), f'{length:.3g} years')}"
    canvas.time_axis(ax, x[0], x[-1])
    title, years = _title(array, words.title, origin), on_axis(times, length)[1]
    return canvas.finish(ax, title, years, units, entries, " ".join(notes))


def _key(runs: int, paths: int, twin: xr.DataArray | None) -> canvas.Entries:
    entries: canvas.Entries = []
    if runs > 1:
        entries.append((Patch(color=canvas.GREY, alpha=0.45, lw=0), "50% of runs"))
        entries.append((Patch(color=canvas.GREY, alpha=0.18, lw=0), "95% of runs"))
    if paths:
        entries.append((Line2D([], [], color=canvas.GREY, lw=0.6), "single runs"))
    if twin is not None:
        label = "deterministic" + " (median)" * (twin.sizes.get("draw", 1) > 1)
        entries.append((Line2D([], [], color=canvas.INK, **_DASHED), label))
    return entries


def _title(array: xr.DataArray, meaning: str, origin: Origin | None) -> str:
    variable = origin[0].variables.get(str(array.name)) if origin else None
    axes = variable.axes if variable else {}
    parts = []
    for stratum in dict.fromkeys([*axes, *strata_of(array)]):
        if stratum in array.coords:
            levels = [str(level) for level in array[stratum].to_numpy().reshape(-1)]
            whole = len(levels) > 1 and set(levels) == set(axes.get(stratum, ()))
            parts.append(f"{stratum}: {'all' if whole else ' + '.join(levels)}")
    return f"{meaning} ({'; '.join(parts)})" if parts else meaning
