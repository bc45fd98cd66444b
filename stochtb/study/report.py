"""Write up a result. This finds what the page needs from the model, and `report` shows it."""

import os
from pathlib import Path
from typing import Any

import xarray as xr

from stochtb.analysis.arguments import check_result
from stochtb.analysis.cost_effectiveness import DISCOUNT, read_discount
from stochtb.analysis.runs import start_population
from stochtb.ensemble.storage.files import load
from stochtb.ensemble.storage.provenance import origin_if_any
from stochtb.files.atomic import Kind, atomic_write, forcing
from stochtb.files.text import as_path
from stochtb.report.forecast.figures import is_forecast
from stochtb.report.forecast.page import render_forecast
from stochtb.report.page.render import render
from stochtb.study.outputs import check_outputs


def _is_report(path: Path) -> bool:
    with path.open("rb") as stream:
        page = stream.read(50 * 10**6)
    marks = {
        b'<section id="answer">': b"stochtb report ",
        b'<section id="forecast">': b"stochtb forecast",
    }
    return any(section in page and command in page for section, command in marks.items())


REPORT = Kind("a report", "HTML", (".html", ".htm"), _is_report)


def write_report(
    result: xr.Dataset | str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    baseline: str | None = None,
    discount: float = DISCOUNT,
    force: bool = False,
) -> Path:
    """Write one HTML page about a result, a forecast or their file. Returns its path.

    baseline: the scenario that the others are compared with. By default, the first.
    discount: a year, for the section on costs.
    force: replace a file even if it is not a report.
    """
    rate = read_discount(discount)
    if not isinstance(result, str | os.PathLike):
        check_result(result, "write_report")
        with forcing(force):
            return _write(result, None, path, baseline, rate)
    with load(result, lazy=True) as saved, forcing(force):
        check_outputs({str(as_path(path)): REPORT}, os.fspath(result), "result")
        return _write(saved, os.fspath(result), path, baseline, rate)


def _write(
    result: xr.Dataset, file: str | None, path: Any, baseline: str | None, discount: float
) -> Path:
    origin = origin_if_any(result.attrs)
    with atomic_write(path, REPORT) as partial:
        if is_forecast(result):
            page = render_forecast(result, baseline)
        else:
            population = start_population(*origin) if origin else None
            page = render(result, file, baseline, population, discount)
        partial.write_text(page, encoding="utf-8", errors="replace")
    return as_path(path)
