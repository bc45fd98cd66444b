"""A forecast in the terminal."""

import xarray as xr

from stochtb.analysis.labels import Labels
from stochtb.report.forecast import words
from stochtb.report.forecast.figures import table_of
from stochtb.report.terminal.console import print_table, say


def print_forecast(outlook: xr.Dataset, notes: list[str]) -> None:
    """The answer comes last, next to the prompt, before the `notes`."""
    table = table_of(outlook)
    ahead = words.forecast_rows(table)
    tables = {
        "Recent periods, each given those before it": words.past_rows(
            table, outlook.attrs["period"]
        )
    }
    labels = Labels(outlook.attrs)
    for name, own in ahead.items():
        tables[words.title_of(outlook) + f", with “{labels.scenario(name)}”" * (len(ahead) > 1)] = (
            own
        )
    for title, (headings, rows) in tables.items():
        say(title, "bold")
        print_table(headings, ([cell.text for cell in row] for row in rows))
        say("")
    poor = any(fit.get("poor") for fit in labels.fits)
    doubt = ["The model's trend comes from a poor fit. The page says why."] * poor
    say("\n".join([*words.answers(outlook, table), *doubt, "", *notes]))
