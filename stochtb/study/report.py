"""Write up a result. This finds what the page needs from the model, and `report` shows it."""

import os
from pathlib import Path
from typing import Any

import xarray as xr

from stochtb.analysis.arguments import check_result
from stochtb.analysis.cost_effectiveness import read_discount
from stochtb.analysis.runs import start_population
from stochtb.ensemble.storage.files import load
from stochtb.ensemble.storage.provenance import origin_if_any
from stochtb.files.atomic import Kind, atomic_write, forcing
from stochtb.files.text import as_path
from stochtb.report.forecast.figures import is_forecast
from stochtb.report.forecast.page import report_on_forecast
from stochtb.report.page.render import render
from stochtb.report.sections.contents import report_on
from stochtb.report.workbook import WORKBOOK, write_workbook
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
    discount: float | None = None,
    force: bool = False,
) -> Path:
    """Write a report on a result or a forecast, as one HTML page or as an Excel workbook.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result, a selection from one, a forecast, or a file that holds one.
    path : path
        The file to write. If it ends in `.xlsx` it is a workbook of the report's words and tables,
        and otherwise it is a page.
    baseline : str, optional
        The scenario that the others are compared with. By default it is the one that the study's
        `[averted]`, `[compare]` or `[cost_effectiveness]` names, or else the first.
    discount : float, optional
        The yearly rate for costs and DALYs. By default it is the study's, or else 0.03.
    force : bool, default False
        Replace a file even if it is not a report, or is a workbook that has been edited.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> result = stochtb.simulate(model, scenarios=["standard", "tb_rif_high"], seed=1)
    >>> stochtb.write_report(result, "india.xlsx").name
    'india.xlsx'
    """
    rate = None if discount is None else read_discount(discount)
    kind = WORKBOOK if as_path(path).suffix.lower() in WORKBOOK.endings else REPORT
    if not isinstance(result, str | os.PathLike):
        check_result(result, "write_report")
        with forcing(force):
            return _write(result, None, path, kind, baseline, rate)
    with load(result, lazy=True) as saved, forcing(force):
        check_outputs({str(as_path(path)): kind}, os.fspath(result), "result")
        return _write(saved, os.fspath(result), path, kind, baseline, rate)


def _write(
    result: xr.Dataset,
    file: str | None,
    path: Any,
    kind: Kind,
    baseline: str | None,
    discount: float | None,
) -> Path:
    origin = origin_if_any(result.attrs)
    with atomic_write(path, kind) as partial:
        if is_forecast(result):
            document = report_on_forecast(result, baseline)
        else:
            population = start_population(*origin) if origin else None
            document = report_on(result, file, baseline, population, discount)
        if kind is WORKBOOK:
            write_workbook(document, partial)
        else:
            partial.write_text(render(document), encoding="utf-8", errors="replace")
    return as_path(path)
