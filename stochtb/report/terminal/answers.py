"""The answers of analyses, as tables in the terminal."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from math import prod

import numpy as np
import xarray as xr

from stochtb.errors import InputError
from stochtb.report.terminal.descriptions import heading, print_table, say
from stochtb.report.words import show_figure

MOST_ROWS = 80
Cell = tuple[xr.DataArray, ...]  # a value, or the two ends of an interval


def print_answer(
    title: str,
    answer: xr.Dataset,
    *,
    across: str | None = None,
    columns: Sequence[Mapping[str, str | tuple[str, str]]] = (),
    time: float | None = None,
) -> None:
    """At one time, by default the last.

    Prints a table for each variable with the dimension `across` spread over its columns, and one
    for each item of `columns`, which maps a heading to a variable or to the ends of an interval.
    """
    if "time" in answer.dims:
        answer = answer.isel(time=-1 if time is None else position_of(time, answer))
        title += f", at time {float(answer['time']):.10g}"
    elif time is not None:
        raise InputError("This analysis has no answer for each time. Leave out --time.")
    say(title, "bold")
    for variable in answer.values() if across else ():
        say(f"\n{heading(variable)}", "bold")
        labels = variable[across].to_numpy()
        _print_cells({str(x): (variable.isel({across: i}),) for i, x in enumerate(labels)})
    for table in columns:
        say("")
        names = {key: (x,) if isinstance(x, str) else x for key, x in table.items()}
        _print_cells({key: tuple(answer[name] for name in x) for key, x in names.items()})


def position_of(time: float, data: xr.Dataset) -> int:
    times = np.atleast_1d(data["time"])
    if not (matches := np.flatnonzero(np.isclose(times, time, rtol=0, atol=1e-6))).size:
        raise InputError(
            f"{time:.10g} is not a saved time. They run from {times[0]:.10g} to {times[-1]:.10g}."
        )
    return int(matches[0])


def _print_cells(cells: dict[str, Cell]) -> None:
    """A column that is undefined throughout, such as an interval of one run, is left out."""
    first = next(iter(cells))
    cells = {key: x for key, x in cells.items() if key == first or x[0].notnull().any()}
    like = xr.broadcast(*(cell[0] for cell in cells.values()))[0]
    # The dimension whose rows are to be read against each other comes last.
    last = "parameter" if "parameter" in like.dims else "scenario"
    like = like.transpose(..., last, missing_dims="ignore")
    print_table([*map(str, like.dims), *cells], islice(_rows(like, cells), MOST_ROWS))
    if (more := prod(like.shape) - MOST_ROWS) > 0:
        say(f"  ... and {more:,} more rows, which the CSV file has")


def _rows(like: xr.DataArray, cells: dict[str, Cell]) -> Iterator[list[str]]:
    labels = [like[dim].to_numpy().tolist() for dim in like.dims]
    values = [[x.variable.set_dims(dict(like.sizes)).to_numpy() for x in c] for c in cells.values()]
    for place in np.ndindex(like.shape):
        row = [names[i] for names, i in zip(labels, place, strict=True)]
        yield [
            *(f"{label:,}" if isinstance(label, int) else str(label) for label in row),
            *(_show([float(part[place]) for part in cell]) for cell in values),
        ]


def _show(values: list[float]) -> str:
    return "undefined" if np.isnan(values).any() else " to ".join(map(show_figure, values))
