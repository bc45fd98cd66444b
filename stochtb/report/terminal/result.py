"""A result's headline outputs in the terminal."""

from collections.abc import Iterator
from itertools import chain, islice
from math import prod

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import strata_of
from stochtb.analysis.labels import Labels
from stochtb.analysis.outcomes.summary import summarize
from stochtb.analysis.slabs import RUN_DIMS
from stochtb.analysis.totals import adds_over_strata
from stochtb.model.display.outputs import OutputWords
from stochtb.numbers import counted, show_step
from stochtb.report.terminal.answers import MOST_ROWS, heading, shown
from stochtb.report.terminal.console import print_table, say


def print_result(result: xr.Dataset) -> None:
    """Each scenario's headline outputs at the last time; failing those, all that was recorded."""
    last, labels = result.isel(time=-1), Labels(result.attrs)
    assert labels.definition
    runs = _print_heading(result, labels)
    headline = [name for name in labels.definition.headline if name in last]
    for name in headline or map(str, last.data_vars):
        variable = last[name]
        strata, words = strata_of(variable), labels.of_array(variable)
        say(f"\n{heading(words, labels.when(name, float(last.time)))}", "bold")
        rows = _summary_rows(variable, ["scenario", *strata], runs, words)
        cells = variable.size // runs
        if cells > result.sizes["scenario"] and adds_over_strata(labels.definition, variable):
            totals = _summary_rows(variable.sum(strata, skipna=False), ["scenario"], runs, words)
            rows = chain(([first, *["all"] * len(strata), *rest] for first, *rest in totals), rows)
            cells += result.sizes["scenario"]
        most = MOST_ROWS if strata else cells
        headings = ["scenario", *strata, *(["mean", "95% of runs"] if runs > 1 else ["value"])]
        print_table(headings, ([labels.scenario(x), *rest] for x, *rest in islice(rows, most)))
        if cells > most:
            say(f"  ... and {cells - most:,} more rows, which `stochtb summary -o FILE.csv` writes")


def _print_heading(result: xr.Dataset, labels: Labels) -> int:
    """Returns the runs of each scenario."""
    sizes = {name: result.sizes[name] for name in RUN_DIMS if name in result.dims}
    options = labels.definition.options.items() if labels.definition else ()
    model = [f"Model {result.attrs['model']}", *(f"{x}={y}" for x, y in options)]
    about = [result.attrs["mode"]]
    about += [counted(size, name) for name, size in sizes.items()]
    about += [f"seed {result.attrs['seed']}"] if "seed" in result.attrs else []
    say(labels.title, "bold")
    say("\n".join(filter(None, [labels.study.question, ", ".join(model), ", ".join(about)])))
    if "dt_error" in result.attrs:
        dt, error = show_step(result.attrs["dt"]), result.attrs["dt_error"]
        say(f"The step was chosen: dt = {dt}, with a measured error of {error:.2%}.")
    for record in labels.fits:
        problems, place = len(record["problems"]), record.get("place")
        say(
            "The parameters are from a fit"
            + f" to {place}" * bool(place)
            + f" with {counted(problems, 'problem')}" * bool(problems)
        )
    return prod(sizes.values())


def _summary_rows(
    variable: xr.DataArray, by: list[str], runs: int, words: OutputWords
) -> Iterator[list[str]]:
    summary = summarize(variable, quantiles=(0.025, 0.975)).transpose(*by, "statistic")
    values = summary.sel(statistic=["mean", "2.5%", "97.5%", "count"]).to_numpy()
    labels = [summary[dimension].to_numpy() for dimension in by]
    for cell in np.ndindex(values.shape[:-1]):
        (mean, *ends), defined = values[cell][:3] * words.factor, values[cell][3]
        row = [str(names[index]) for names, index in zip(labels, cell, strict=True)]
        row.append(shown([mean], words.unit))
        if runs > 1 and defined:
            interval = shown(ends, words.unit) if defined > 1 else "none"
            missing = runs - int(defined)
            row.append(interval + (f" (undefined in {missing:,} runs)" if missing else ""))
        yield row
