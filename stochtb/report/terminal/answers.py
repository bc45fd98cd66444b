"""The answers of analyses, as tables in the terminal."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import position_of, times_of
from stochtb.analysis.labels import Labels
from stochtb.errors import InputError
from stochtb.model.display.outputs import OutputWords
from stochtb.numbers import show_ends, show_figure
from stochtb.report.terminal.console import print_table, say

MOST_ROWS = 80
_LARGE = 1e5  # From here, three figures are read more easily than all of them.
_HEADED = ("output", "year")  # dimensions with a table for each label
Cell = tuple[xr.DataArray, ...]  # a value, or the two ends of an interval


class Layout(NamedTuple):
    across: str | None  # a dimension to spread over the columns of a table for each variable
    in_own_units: bool  # whether those variables are outputs' values
    # Further tables. Each maps a heading to a variable, or to the ends of an interval.
    columns: Sequence[Mapping[str, str | tuple[str, str]]]
    shares: Sequence[str]  # those of their variables to give as percentages
    footnote: str


def print_answer(
    title: str,
    answer: xr.Dataset,
    layout: Layout,
    labels: Labels,
    output: str | None,
    time: float | None,
) -> None:
    """At one time, by default the last. `output` is the one that the whole answer is about."""
    if "time" in answer.dims:
        place = -1 if time is None else position_of("time", time, times_of(answer))
        answer = answer.isel(time=place)
        time = float(answer["time"])
        title += f", {labels.when(output or '', time)}" * (not layout.across)
    elif time is not None:
        raise InputError("This analysis has no answer for each time. Leave out --time.")
    say(title, "bold")
    for name, variable in answer.items() if layout.across else ():
        when = "" if time is None else labels.when(str(name), time)
        _print_across(variable, layout, labels, when)
    answer = answer.assign({x: _in_unit(100 * answer[x], "percent") for x in layout.shares})
    dims = [dim for dim in _HEADED if dim in answer.dims and layout.columns]
    for places in product(*(answer[dim].to_numpy().tolist() for dim in dims)):
        part = answer.sel(dict(zip(dims, places, strict=True)))
        for table in layout.columns:
            about = [labels.output(x).title if isinstance(x, str) else f"in {x}" for x in places]
            say("\n" * bool(about) + " ".join(about), "bold")
            names = {key: (x,) if isinstance(x, str) else x for key, x in table.items()}
            _print_cells({key: tuple(part[x] for x in own) for key, own in names.items()}, labels)
    if layout.footnote:
        say(f"\n{layout.footnote}")


def heading(words: OutputWords, when: str) -> str:
    """A percentage has its sign beside it."""
    unit = f" ({words.unit})" * (words.unit not in ("", "percent"))
    return " ".join(filter(None, [words.title, when])) + unit


def shown(values: Sequence[Any], unit: str) -> str:
    """A value, or the ends of an interval."""
    if isinstance(values[0], str):
        return values[0]
    if np.isnan(values).any():
        return "undefined"
    if unit == "percent":
        return " to ".join(f"{show_figure(x, 3)}%" for x in values)
    large = _LARGE <= np.abs(values).max() < np.inf
    return show_ends(*values) if large else " to ".join(map(show_figure, values))


def _in_unit(array: xr.DataArray, unit: str) -> xr.DataArray:
    return array.assign_attrs(units=unit)


def _print_across(variable: xr.DataArray, layout: Layout, labels: Labels, when: str) -> None:
    words = labels.of_array(variable)._replace(title=labels.output(str(variable.name)).title)
    if "difference_from" in variable.attrs:
        when += ": reduction" if variable.attrs.get("units") == "percent" else ": difference"
    if not layout.in_own_units:
        unit = variable.attrs.get("units", "1")
        words = words._replace(factor=1.0, unit="" if unit == "1" else unit)
    say(f"\n{heading(words, when)}", "bold")
    cells: dict[str, Cell] = {}
    for i, key in enumerate(map(str, variable[layout.across].to_numpy())):
        own = variable.isel({layout.across: i})
        cells[key] = (
            _in_unit(own, "") if key == "count" else _in_unit(own * words.factor, words.unit),
        )
    _print_cells(cells, labels)


def _print_cells(cells: dict[str, Cell], labels: Labels) -> None:
    """A column that is undefined throughout, such as an interval of one run, is left out."""
    first = next(iter(cells))
    cells = {key: x for key, x in cells.items() if key == first or x[0].notnull().any()}
    like = xr.broadcast(*(cell[0] for cell in cells.values()))[0]
    # The dimension whose rows are to be read against each other comes last.
    last = "parameter" if "parameter" in like.dims else "scenario"
    like = like.transpose(..., last, missing_dims="ignore")
    print_table([*map(str, like.dims), *cells], islice(_rows(like, cells, labels), MOST_ROWS))
    if (more := prod(like.shape) - MOST_ROWS) > 0:
        say(f"  ... and {more:,} more rows, which the CSV file has")


def _rows(like: xr.DataArray, cells: dict[str, Cell], labels: Labels) -> Iterator[list[str]]:
    def in_words(dim: Any, label: Any) -> str:
        if dim in ("scenario", "parameter"):
            return labels.scenario(label) if dim == "scenario" else labels.parameter(label)
        return f"{label:,}" if isinstance(label, int) else str(label)

    names = [[in_words(dim, x) for x in like[dim].to_numpy().tolist()] for dim in like.dims]
    values = [[x.variable.set_dims(dict(like.sizes)).to_numpy() for x in c] for c in cells.values()]
    units = [cell[0].attrs.get("units", "") for cell in cells.values()]
    for place in np.ndindex(like.shape):
        yield [
            *(own[i] for own, i in zip(names, place, strict=True)),
            *(
                shown([part[place].item() for part in cell], unit)
                for cell, unit in zip(values, units, strict=True)
            ),
        ]
