"""What the command line prints."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from stochtb.ensemble.times import show_step
from stochtb.report.words import show_figure, show_value

if TYPE_CHECKING:
    import xarray as xr

    from stochtb.model.model import Model
    from stochtb.model.parameters import Parameter

_SAMPLE_DIMENSIONS = ("draw", "replicate")


def print_result(model: Model, result: xr.Dataset) -> None:
    """Each scenario's headline outputs at the last time; failing those, all that was recorded."""
    last = result.isel(time=-1)
    over = [name for name in _SAMPLE_DIMENSIONS if name in result.dims]
    sizes = [f"{result.sizes[name]:,} {name}{'s' * (result.sizes[name] != 1)}" for name in over]
    spread = math.prod(result.sizes[name] for name in over) > 1
    seed = [f"seed {result.attrs['seed']}"] if "seed" in result.attrs else []
    _say(f"{model.name}: {model.title}", "bold")
    _say(", ".join([result.attrs["mode"], *sizes, *seed, f"at time {float(last.time):.10g}"]))
    headline = [name for name in model.headline if name in last]
    for name in headline or map(str, last.data_vars):
        variable = last[name]
        strata = [str(dim) for dim in variable.dims if dim not in ("scenario", *over)]
        unit = variable.attrs["units"]
        _say(f"\n{name}{'' if unit == '1' else f' ({unit})'}", "bold")
        _table(
            ["scenario", *strata, *(["mean", "95% interval"] if spread else ["value"])],
            _summary_rows(variable, ["scenario", *strata], spread),
        )


def _summary_rows(variable: xr.DataArray, by: list[str], spread: bool) -> Iterator[list[str]]:
    values = variable.transpose(*by, ...).to_numpy()
    labels = [variable[dimension].to_numpy() for dimension in by]
    for cell in np.ndindex(values.shape[: len(by)]):
        runs = np.ravel(values[cell])
        defined = runs[np.isfinite(runs)]
        row = [str(names[index]) for names, index in zip(labels, cell, strict=True)]
        row.append(show_figure(defined.mean()) if defined.size else "undefined")
        if spread and defined.size:
            interval = " to ".join(map(show_figure, np.percentile(defined, [2.5, 97.5])))
            missing = runs.size - defined.size
            row.append(interval + (f" (undefined in {missing:,} runs)" if missing else ""))
        yield row


def print_models(models: Iterable[Model]) -> None:
    """Each model's name, title and question."""
    _table(["model", "about"], ([m.name, f"{m.title}\n{m.question}".strip()] for m in models))
    _say("\nFor more, run `stochtb describe MODEL`.")


def print_model(model: Model) -> None:
    """All that a model says of itself."""
    _say(f"{model.name}: {model.title}", "bold")
    _say(f"{model.question}\n\nSource: {model.reference}")
    _say(f"Runs from {model.start:g} to {model.stop:g} with dt = {show_step(model.dt)}.")
    sections: dict[str, list[tuple[str, str]]] = {
        "Caveats": [("-", caveat) for caveat in model.caveats],
        "Options in force": list(model.options.items()),
        "Strata": [(name, ", ".join(stratum.levels)) for name, stratum in model.strata.items()],
        "Compartments": [(name, people.meaning) for name, people in model.compartments.items()],
        "Flows": [(name, flow.meaning) for name, flow in model.flows.items()],
        "Parameters": [(name, _parameter(p)) for name, p in model.parameters.items()],
        "Scenarios": [
            (name, "\n".join([s.meaning, *(f"{k} = {show_value(v)}" for k, v in s.values.items())]))
            for name, s in model.scenarios.items()
        ],
        "Outputs (* headline)": [
            (name + " *" * (name in model.headline), o.meaning + f" ({o.unit})" * (o.unit != "1"))
            for name, o in model.outputs.items()
        ],
    }
    for title, rows in sections.items():
        if rows:
            _say(f"\n{title}", "bold")
            _table([], [(name, str(text).strip()) for name, text in rows])


def _parameter(parameter: Parameter) -> str:
    facts = [f"{show_value(parameter.value)} {parameter.unit}".strip()]
    if parameter.range:
        facts.append("plausible {:g} to {:g}".format(*parameter.range))
    if any(map(math.isfinite, parameter.bounds)):
        facts.append("valid {:g} to {:g}".format(*parameter.bounds))
    source = f"Source: {parameter.source}" if parameter.source else ""
    return "\n".join(filter(None, ["; ".join(facts), parameter.meaning, source]))


def _plain(text: str, style: str = "") -> Text:
    """Names come from users' files: never markup, and never a command to the terminal."""
    return Text("".join(c if c >= " " or c == "\n" else " " for c in text), style)


def _say(text: str, style: str = "") -> None:
    Console().print(_plain(text, style))


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=None, show_header=bool(headings), header_style="dim", padding=(0, 0, 0, 2))
    for heading in headings or ["", ""]:
        table.add_column(_plain(heading), overflow="fold")
    for row in rows:
        table.add_row(*map(_plain, row))
    Console().print(table)
