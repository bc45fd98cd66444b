"""Write up a result. This finds what the page needs from the model, and `report` shows it."""

import os
from pathlib import Path
from typing import Any

import xarray as xr

from stochtb.analysis.arguments import check_result
from stochtb.analysis.runs import start_population
from stochtb.ensemble.storage.files import load
from stochtb.ensemble.storage.provenance import origin_if_any
from stochtb.errors import FileError
from stochtb.report.page.render import render
from stochtb.study.outputs import check_outputs
from stochtb.tables.atomic import atomic_write
from stochtb.tables.text import as_path


def write_report(
    result: xr.Dataset | str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    baseline: str | None = None,
) -> Path:
    """Write one HTML page about a result or its file, as `stochtb report` does. Returns its path.

    baseline: the scenario that the others are compared with. By default, the first.
    """
    if not isinstance(result, str | os.PathLike):
        check_result(result, "write_report")
        return _write(result, None, path, baseline)
    with load(result, lazy=True) as saved:
        check_outputs([str(as_path(path))], os.fspath(result), "result")
        return _write(saved, os.fspath(result), path, baseline)


def _write(result: xr.Dataset, file: str | None, path: Any, baseline: str | None) -> Path:
    if as_path(path).suffix.lower() == ".nc":
        raise FileError(f"A report is HTML, so '{path}' is the wrong name. End it with .html.")
    origin = origin_if_any(result.attrs)
    with atomic_write(path) as partial:
        page = render(result, file, baseline, start_population(*origin) if origin else None)
        partial.write_text(page, encoding="utf-8", errors="replace")
    return as_path(path)
