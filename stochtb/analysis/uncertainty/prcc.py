"""Partial rank correlation coefficients."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import rankdata

from stochtb.analysis.arguments import names_in, read_name, strata_of
from stochtb.analysis.labels import Labels
from stochtb.analysis.outcomes.comparison import compare
from stochtb.analysis.runs import check_unused, mean_of_replicates
from stochtb.analysis.totals import counts_between
from stochtb.errors import InputError
from stochtb.model.checks import read_names
from stochtb.model.labels import in_one_order
from stochtb.tables.draws import labels_of, read_draws
from stochtb.warning import keeps_warnings, warn

_NOTHING_LEFT = 1e-9  # of a sum of squares, once the other parameters have explained their part


@keeps_warnings
def prcc(
    draws: Any,
    values: Any,
    *,
    parameters: str | Iterable[str] | None = None,
    averted: bool = False,
    baseline: str | None = None,
) -> xr.DataArray:
    """Compute the partial rank correlation coefficient of an outcome with each parameter.

    Call it with draws and the values that they gave, or with a result and the name of an output.
    The last three arguments apply only to the second form. Replicates are averaged.

    Parameters
    ----------
    draws : xarray.Dataset, pandas.DataFrame, dict or path
        What `sample` returns, `{name: values}`, a table, or a result with draws. Any quantity can
        be a column, including an output. Parameters that `sample` made follow others are left out.
    values : xarray.DataArray, array or str
        The outcome. A DataArray is matched by its `draw` labels, so it may lack some draws, while
        a plain array needs one row for each draw. With a result, give the name of an output.
    parameters : str or list of str, optional
        The parameters to correlate with. By default, all that were drawn. A recorded output can
        be among them, and is read at the last time.
    averted : bool, default False
        Take as the outcome the total of a count that each scenario averts.
    baseline : str, optional
        Take as the outcome the differences from this scenario. With `averted`, it is by default
        the first.

    Returns
    -------
    xarray.DataArray
        The coefficients, by `parameter` and the outcome's other dimensions, such as `scenario` and
        `time`. A parameter that is constant, or fixed by the others, gives NaN.

    Warns
    -----
    StochTBWarning
        If the outcome is NaN in some draws. They are left out, and the coordinate `draws_used`
        counts the rest.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> draws = stochtb.sample(model, 50, ["self_cure_rate", "mdr_relative_fitness"], seed=1)
    >>> result = stochtb.propagate(model, draws, history="base", mode="ode", scenarios=["standard"])
    >>> ranks = stochtb.prcc(result, "incidence").sel(scenario="standard", time=2020)
    >>> float(ranks.sel(parameter="self_cure_rate")) < -0.5
    True
    """
    if isinstance(draws, xr.Dataset) and isinstance(values, str):
        pairs = by_scenario(draws, values, parameters, averted, baseline)
        found = xr.concat([prcc(*pair) for pair in pairs.values()], "scenario", coords="all")
        labels = Labels(draws.attrs)
        of = f"{labels.output(values).title} averted" if averted else found.attrs["output"]
        words = labels.carried([values], found["parameter"].to_numpy().tolist())
        return found.assign_coords(scenario=list(pairs)).assign_attrs(words, output=of, of=values)
    if parameters is not None or averted or baseline is not None:
        raise InputError(
            "parameters, averted and baseline are for a result and the name of its output, as in "
            "prcc(result, 'new_cases'). Leave them out here."
        )
    table = read_draws(draws)
    table = table[[name for name in table if "follows" not in table[name].attrs] or list(table)]
    if hasattr(draws, "iloc") and hasattr(values, "iloc"):
        values = in_one_order({"draws": draws.iloc[:, 0], "values": values})["values"]
    table, array = _matched(table, values)
    names = list(map(str, table))
    if array.sizes["draw"] < len(names) + 2:
        raise InputError(
            f"{len(names)} parameters need at least {len(names) + 2} draws, and values has "
            f"{array.sizes['draw']}. Use more draws, or fewer parameters."
        )
    inputs = np.stack([table[name].to_numpy() for name in table], axis=1)
    columns = array.to_numpy().reshape(len(inputs), -1)
    defined = ~np.isnan(columns)
    groups: dict[bytes, list[int]] = {}
    for column, rows in enumerate(defined.T):
        groups.setdefault(rows.tobytes(), []).append(column)
    answer = np.full((len(names), columns.shape[1]), np.nan)
    for group in groups.values():
        rows = defined[:, group[0]]
        if rows.sum() >= len(names) + 2:
            answer[:, group] = _partial(inputs[rows], columns[np.ix_(rows, group)])
    _warn(names, answer, defined)

    rest = array.isel(draw=0, drop=True)
    used = {"long_name": "draws in which the value is defined", "units": "1"}
    of = array.attrs.get("long_name", array.name or "Output")
    return xr.DataArray(
        answer.reshape(len(names), *rest.shape),
        {
            "parameter": names,
            **rest.coords,
            "draws_used": (rest.dims, defined.sum(axis=0).reshape(rest.shape), used),
        },
        ("parameter", *rest.dims),
        "prcc",
        {"long_name": f"Partial rank correlation with: {of}", "units": "1", "output": of},
    )


def by_scenario(
    result: xr.Dataset,
    output: str,
    parameters: Any = None,
    averted: bool = False,
    baseline: str | None = None,
) -> dict[str, tuple[dict[str, Any], xr.DataArray]]:
    """The inputs and the values. An output that serves as an input may differ by scenario."""
    if "draw" not in result.dims:
        raise InputError("This needs draws. Add a [sample], or give arrays of parameters.")
    if "time" not in result.dims or "scenario" not in result.dims:
        raise InputError("To take an output by name, prcc needs a result by scenario and time.")
    drawn = [str(n) for n, x in result.coords.items() if x.dims == ("draw",) and n != "draw"]
    names = [name for name in drawn if "follows" not in result[name].attrs]
    if parameters is not None:
        known = [*drawn, *(name for name in result if not strata_of(result[name]))]
        names = read_names(parameters, known, "drawn parameter or recorded output")
    values = result[read_name(output, result, "output")]
    if averted:
        counts = counts_between(result, [output], None, None)[0][output]
        values = counts.sum(["time", *strata_of(counts)], skipna=False, keep_attrs=True)
    if averted or baseline is not None:
        values = compare(values, baseline)
        values = values.drop_sel(scenario=values.attrs["difference_from"])
        values = (-values).assign_attrs(long_name=f"{output} averted") if averted else values
    pairs = {}
    for scenario in names_in(values):
        last = result.sel(scenario=scenario).isel(time=-1)
        inputs = {name: last[name].mean(set(last[name].dims) - {"draw"}) for name in names}
        # Each has all the others as coordinates, and lining those up takes minutes for a country.
        inputs = {name: x.reset_coords(drop=True).drop_attrs() for name, x in inputs.items()}
        pairs[scenario] = inputs, values.sel(scenario=scenario)
    return pairs


def _matched(table: xr.Dataset, values: Any) -> tuple[xr.Dataset, xr.DataArray]:
    """Both for the same draws, which come first in the values."""
    if isinstance(values, xr.Dataset):
        raise InputError("values takes one variable, not a Dataset. Select it, as result[name].")
    try:
        if not isinstance(values, xr.DataArray):
            labelled = getattr(getattr(values, "index", None), "name", None) == "draw"
            values = xr.DataArray(values if labelled else np.asarray(values))
            values = values if labelled else values.rename(dim_0="draw")
        values = values.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"values must hold numbers by draw, not {values!r:.80}.") from None
    if "draw" not in values.dims:
        raise InputError(f"values needs a `draw` dimension, but has {values.dims}.")
    if "draw" in values.coords:
        labels = labels_of(values["draw"], "values")
        if (missing := np.setdiff1d(labels, table["draw"])).size:
            raise InputError(
                f"values has {missing.size:,} draws that `draws` lacks, such as {missing[0]}. "
                "Pass the draws that it was run with."
            )
        table = table.sel(draw=labels)
    elif values.sizes["draw"] != table.sizes["draw"]:
        raise InputError(
            f"values has {values.sizes['draw']:,} draws without labels, and `draws` has "
            f"{table.sizes['draw']:,}. Give one value for each, or a DataArray with draw labels."
        )
    for name in table:
        # A result carries the values that it was run with, which exposes a mix-up of samples.
        if name in values.coords and values[name].dims == ("draw",):
            ranks = rankdata([values[name], table[name]], axis=1)
            if not np.array_equal(*ranks) and not np.allclose(values[name], table[name], atol=0):
                raise InputError(
                    f"values was run with other values of {name!r} than those in `draws`. "
                    "Pass the draws that it was run with."
                )
    held = xr.Dataset({"values": values.rename(None)})
    check_unused(held, "parameter")
    array = mean_of_replicates(held)["values"].rename(values.name)
    return table, array.transpose("draw", ...)


def _partial(inputs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """[parameter, column], from [draw, parameter] and [draw, column]."""
    x, y = (rankdata(a, axis=0) - (len(a) + 1) / 2 for a in (inputs, values))
    xx, xy, yy = x.T @ x, x.T @ y, (y * y).sum(axis=0)
    answer = np.full(xy.shape, np.nan)
    for i in range(len(xx)):
        others = np.arange(len(xx)) != i
        inverse = np.linalg.pinv(xx[np.ix_(others, others)], 1e-12, hermitian=True)
        weights = inverse @ xx[others, i]
        x_left = xx[i, i] - weights @ xx[others, i]
        y_left = yy - (xy[others] * (inverse @ xy[others])).sum(axis=0)
        valid = (x_left > _NOTHING_LEFT * xx[i, i]) & (y_left > _NOTHING_LEFT * yy)
        both = xy[i] - weights @ xy[others]
        answer[i, valid] = both[valid] / np.sqrt(x_left * y_left[valid])
        if x_left > _NOTHING_LEFT * xx[i, i]:  # The others explain these values wholly.
            answer[i, ~valid & (yy > 0)] = 0
    return np.clip(answer, -1, 1)


def _warn(names: list[str], answer: np.ndarray, defined: np.ndarray) -> None:
    blank = np.isnan(answer).all(axis=1)
    if blank.any() and not blank.all():
        listed = ", ".join(name for name, empty in zip(names, blank, strict=True) if empty)
        warn(
            f"There is no coefficient for {listed}: each is constant, or fixed by the others.",
        )
    partly = defined.any(axis=0) & ~defined.all(axis=0)
    if partly.any():
        most = (~defined[:, partly]).sum(axis=0).max()
        warn(
            f"Up to {most:,} of {len(defined):,} draws have a value of NaN, and are left out. "
            "The coordinate draws_used counts the rest.",
        )
