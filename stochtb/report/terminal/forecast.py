"""A forecast in the terminal."""

import xarray as xr

from stochtb.ensemble.fitted import fits_from, records_of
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
    tables |= {
        words.title_of(outlook) + f", with {x}" * (len(ahead) > 1): y for x, y in ahead.items()
    }
    for title, (headings, *rows) in tables.items():
        say(title, "bold")
        print_table(headings, rows)
        say("")
    poor = any(fit.get("poor") for fit in records_of(fits_from(outlook.attrs)))
    doubt = ["The model's trend comes from a poor fit. The page says why."] * poor
    say("\n".join([*words.answers(outlook, table), *doubt, "", *notes]))
