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
from stochtb.report.plain import printable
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
    runs = math.prod(result.sizes[name] for name in over)
    seed = [f"seed {result.attrs['seed']}"] if "seed" in result.attrs else []
    say(f"{model.name}: {model.title}", "bold")
    say(", ".join([result.attrs["mode"], *sizes, *seed, f"at time {float(last.time):.10g}"]))
    if runs > 1:
        say("Each interval holds the middle 95% of single runs.")
    headline = [name for name in model.headline if name in last]
    for name in headline or map(str, last.data_vars):
        variable = last[name]
        strata = [str(dim) for dim in variable.dims if dim not in ("scenario", *over)]
        say(f"\n{heading(variable)}", "bold")
        print_table(
            ["scenario", *strata, *(["mean", "95% interval"] if runs > 1 else ["value"])],
            _summary_rows(variable, ["scenario", *strata], runs),
        )


def _summary_rows(variable: xr.DataArray, by: list[str], runs: int) -> Iterator[list[str]]:
    from stochtb.analysis.outcomes.summary import summarize

    summary = summarize(variable, quantiles=(0.025, 0.975)).transpose(*by, "statistic")
    values = summary.sel(statistic=["mean", "2.5%", "97.5%", "count"]).to_numpy()
    labels = [summary[dimension].to_numpy() for dimension in by]
    for cell in np.ndindex(values.shape[:-1]):
        mean, low, high, defined = values[cell]
        row = [str(names[index]) for names, index in zip(labels, cell, strict=True)]
        row.append(show_figure(mean) if defined else "undefined")
        if runs > 1 and defined:
            interval = f"{show_figure(low)} to {show_figure(high)}" if defined > 1 else "none"
            missing = runs - int(defined)
            row.append(interval + (f" (undefined in {missing:,} runs)" if missing else ""))
        yield row


def heading(variable: xr.DataArray) -> str:
    unit = variable.attrs.get("units", "1")
    return f"{variable.name}{'' if unit == '1' else f' ({unit})'}"


def print_models(models: Iterable[Model]) -> None:
    """Each model's name, title and question."""
    print_table(["model", "about"], ([m.name, f"{m.title}\n{m.question}".strip()] for m in models))
    say("\nFor more, run `stochtb describe MODEL`.")


def print_model(model: Model) -> None:
    """All that a model says of itself."""
    say(f"{model.name}: {model.title}", "bold")
    say(f"{model.question}\n\nSource: {model.reference}")
    say(f"Runs from {model.start:g} to {model.stop:g} with dt = {show_step(model.dt)}.")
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
            say(f"\n{title}", "bold")
            print_table([], [(name, str(text).strip()) for name, text in rows])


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
    return Text(printable(text), style)


def say(text: str, style: str = "") -> None:
    Console().print(_plain(text, style))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=None, show_header=bool(headings), header_style="dim", padding=(0, 0, 0, 2))
    for title in headings or ["", ""]:
        table.add_column(_plain(title), overflow="fold")
    for row in rows:
        table.add_row(*map(_plain, row))
    Console().print(table)
