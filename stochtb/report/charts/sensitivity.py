"""Which parameters matter: tornado and PRCC charts."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from stochtb.analysis.arguments import names_in, of_scenario, read_name
from stochtb.analysis.labels import Labels
from stochtb.analysis.outcomes.series import check_summable
from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.numbers import rounded, show_figure, show_interval
from stochtb.report.charts import canvas
from stochtb.report.charts.text import wrapped

_BLUE, _ORANGE = "#0072B2", "#E69F00"
_SELECT = ".sel({}={!r})"


def tornado(
    answer: xr.Dataset | xr.DataArray,
    output: str | None = None,
    *,
    scenario: str | None = None,
    top: int | None = 12,
    ax: Axes | None = None,
) -> Axes:
    """Draw how far an output moves at each end of each parameter's range, the widest first.

    Parameters
    ----------
    answer : xarray.Dataset or xarray.DataArray
        What `stochtb.one_way` returned, or one variable of it. Its last time is drawn. For another,
        pass a selection such as `answer.sel(time=2015)`.
    output : str, optional
        By default, the first.
    scenario : str, optional
        By default, the first.
    top : int or None, default 12
        How many parameters to draw, or None for all.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> vary = {"self_cure_rate": (0.08, 0.12), "no_access_fraction": (0.12, 0.2)}
    >>> ends = stochtb.one_way(model, "incidence", vary=vary)
    >>> stochtb.plot.tornado(ends).figure.savefig("tornado.png")
    """
    if not isinstance(answer, xr.Dataset | xr.DataArray) or {"parameter", "end"} - {*answer.dims}:
        raise InputError("tornado takes what one_way returned, with its `parameter` and `end`.")
    if {"low", "base", "high"} - {*answer["end"].to_numpy().tolist()}:
        raise InputError("tornado needs the ends low, base and high. Pass all three.")
    if isinstance(answer, xr.DataArray):
        answer = answer.to_dataset(name=answer.name or "value")
    name = read_name(next(iter(answer), "") if output is None else output, answer, "output")
    labels = Labels(answer.attrs)
    array, where = _one_case(answer[name], scenario, labels, name)
    strata = [str(dim) for dim in array.dims if dim not in ("parameter", "end")]
    check_summable(array, strata, _SELECT)
    summed = array.sum(strata, skipna=False) if strata else array
    words = labels.of_array(array).given(summed.sel(end="base").to_numpy())
    low, base, high = (
        words.factor * summed.sel(end=end).to_numpy() for end in ("low", "base", "high")
    )
    if not np.isfinite(base).all():
        raise InputError(f"{name!r} has no value{where} with the base values. Select another time.")
    swing = np.nanmax([low, base, high], axis=0) - np.nanmin([low, base, high], axis=0)
    order, notes = _largest(swing, top)

    ax = canvas.axes_for(ax, 2.3 + 0.55 * len(order))
    rows, low, base, high = np.arange(len(order)), low[order], base[order], high[order]
    # Ends that move the output the same way share their row, so that neither hides the other.
    same = (low - base) * (high - base) > 0
    entries: canvas.Entries = []
    for end, values, colour, side in [("low", low, _BLUE, -1), ("high", high, _ORANGE, 1)]:
        y, height = rows + side * 0.16 * same, np.where(same, 0.32, 0.64)
        ax.barh(y, np.nan_to_num(values - base), height, left=base, color=colour)
        entries.append((Patch(color=colour), f"{end} end of its range"))
    ax.use_sticky_edges = False
    ax.axvline(base[0], color=canvas.INK, lw=0.8)
    names = [
        _with_range(array.isel(parameter=i), np.isnan([low[row], high[row]]), labels)
        for row, i in enumerate(order)
    ]
    canvas.name_rows(ax, names)
    canvas.number_axis(ax.xaxis)
    note = " ".join([f"The line is the base value, {show_figure(base[0])}.", *notes])
    return canvas.finish(ax, words.title + where, words.unit or "no unit", "", entries, note)


def prcc(answer: xr.DataArray, *, top: int | None = 12, ax: Axes | None = None) -> Axes:
    """Draw partial rank correlations, the strongest first.

    Parameters
    ----------
    answer : xarray.DataArray
        What `stochtb.prcc` returned. Its first scenario and last time are drawn. For others, pass a
        selection.
    top : int or None, default 12
        How many parameters to draw, or None for all.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> draws = stochtb.sample(model, 20, vary=["self_cure_rate", "no_access_fraction"], seed=1)
    >>> runs = stochtb.propagate(model, draws, mode="ode", history="base")
    >>> stochtb.plot.prcc(stochtb.prcc(runs, "incidence")).figure.savefig("prcc.png")
    """
    if (
        not isinstance(answer, xr.DataArray)
        or "parameter" not in answer.dims
        or "end" in answer.dims
    ):
        raise InputError("prcc takes what stochtb.prcc returned: one variable, over `parameter`.")
    labels = Labels(answer.attrs)
    array, where = _one_case(answer, None, labels, answer.attrs.get("of", ""))
    for dim in array.dims:
        if dim != "parameter" and array.sizes[dim] > 1:
            example = _SELECT.format(dim, array[dim].to_numpy().tolist()[0])
            raise InputError(f"The coefficients vary by {dim}. Choose one, as in {example}.")
    values = array.to_numpy().reshape(-1)
    if np.isnan(values).all():
        raise InputError(
            f"There is no coefficient{where}: the output is NaN, or the same in every draw."
        )
    order, notes = _largest(np.abs(values), top)

    ax = canvas.axes_for(ax, 2.1 + 0.38 * len(order))
    shown = values[order]
    colours = [_ORANGE if value > 0 else _BLUE for value in shown]
    bars = ax.barh(range(len(order)), np.nan_to_num(shown), 0.64, color=colours)
    figures = [rounded(x, 2) for x in shown.tolist()]
    ax.bar_label(bars, figures, padding=3, fontsize="small")
    ax.axvline(0, color=canvas.INK, lw=0.8)
    names = array["parameter"].to_numpy()[order].tolist()
    canvas.name_rows(ax, [wrapped(labels.parameter(x), 48, 2) for x in names])
    canvas.number_axis(ax.xaxis)
    ax.set_xticks([-1, -0.5, 0, 0.5, 1])
    ax.set_xlim(-1.35, 1.35)
    if "draws_used" in array.coords:
        notes.insert(0, f"From {int(array['draws_used'].min()):,} draws.")
    entries = [(Patch(color=_BLUE), "lowers the output"), (Patch(color=_ORANGE), "raises it")]
    title = f"{array.attrs.get('output', 'Output')}{where}"
    x = "Partial rank correlation (−1 to 1)"
    return canvas.finish(ax, title, x, "", entries, " ".join(notes))


def _one_case(
    array: xr.DataArray, scenario: Any, labels: Labels, output: str
) -> tuple[xr.DataArray, str]:
    """One scenario at the last time, and the words that say which."""
    if not array.size:
        raise InputError("The selection is empty. Pass the whole answer.")
    known = names_in(array) if "scenario" in array.coords else []
    if known or scenario is not None:
        name = known[0] if scenario is None else read_name(scenario, known, "scenario")
        array = of_scenario(array, name)
    array = array.isel(time=-1, missing_dims="ignore")
    where = ""
    if "time" in array.coords:
        where = f" {labels.when(output, array['time'].item())}"
    picked = [
        labels.scenario(x.item()) if key == "scenario" else f"{key}: {x.item()}"
        for key, x in array.coords.items()
        if not x.ndim and x.dtype.kind in "UO"
    ]
    return array, where + f" ({'; '.join(picked)})" * bool(picked)


def _largest(sizes: np.ndarray, top: int | None) -> tuple[np.ndarray, list[str]]:
    most = None if top is None else checks.whole_number("top", top, 1)
    order = np.argsort(-sizes, kind="stable")[:most]
    cut = len(order) < len(sizes)
    return order, [f"The top {len(order)} of {len(sizes):,} parameters."] * cut


def _with_range(row: xr.DataArray, failed: np.ndarray, labels: Labels) -> str:
    details = [
        f"no result at {end} end" for end, x in zip(("low", "high"), failed, strict=True) if x
    ]
    if "parameter_value" in row.coords:
        ends = row["parameter_value"].sel(end=["low", "high"]).to_numpy()
        details.insert(0, show_interval(ends[0], ends[1], 3))
    name = wrapped(labels.parameter(row["parameter"].item()), 48, 2)
    return name + f"\n({'; '.join(details)})" * bool(details)
