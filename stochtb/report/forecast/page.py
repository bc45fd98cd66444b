"""A forecast's page."""

from functools import partial

import xarray as xr

from stochtb.ensemble.fitted import fits_from, records_of
from stochtb.model import checks
from stochtb.report.forecast import words
from stochtb.report.forecast.chart import draw_counts
from stochtb.report.forecast.figures import runs_of, table_of
from stochtb.report.page.drawings import draw
from stochtb.report.page.render import filled
from stochtb.warning import kept_in

_YEARS_SHOWN = 3  # before the forecast


def render_forecast(outlook: xr.Dataset, baseline: str | None) -> str:
    if baseline is not None:
        names = list(runs_of(outlook))
        order = dict.fromkeys([checks.choice("scenario", baseline, names), *names])
        outlook = outlook.sel(scenario=list(order)) if names[1:] else outlook
    table, kind = table_of(outlook), outlook.attrs["period"]
    fits, kept = records_of(fits_from(outlook.attrs)), kept_in(outlook.attrs)
    problems = [problem for fit in fits for problem in fit["problems"]]
    chart = partial(draw_counts, outlook, table)
    return filled(
        "forecast.html",
        title=words.title_of(outlook),
        about=outlook.attrs,
        meaning=outlook["forecast"].attrs["long_name"],
        replicates=outlook.sizes["replicate"],
        warnings=[x for x in kept if not any(map(x.endswith, problems))],
        fits=fits,
        answers=words.answers(outlook, table),
        findings=words.findings(outlook),
        ahead=words.forecast_rows(table),
        recent=words.past_rows(table, kind),
        past=words.past_rows(table),
        drawings=[
            draw(partial(chart, _YEARS_SHOWN * (3 if kind == "year" else 1)), "The forecast"),
            draw(partial(chart, None), f"Each {kind} beside what was expected"),
        ],
    )
