"""The files that a study's work is written to."""

import os
from collections.abc import Mapping
from contextlib import suppress

import xarray as xr

from stochtb.errors import FileError
from stochtb.files.atomic import Kind, check_writable
from stochtb.files.text import as_path
from stochtb.library import list_models
from stochtb.study.models import names_a_file
from stochtb.study.schema import Study
from stochtb.tables.write import tidy, write_csv


def stem_of(path: str) -> str:
    """What the names of the files beside a result begin with."""
    return path[:-3] if path.lower().endswith(".nc") else path


def check_outputs(
    outputs: Mapping[str, Kind], source: str, kind: str, study: Study | None = None
) -> None:
    """Each must be writable, and be neither the source nor a file that the study reads."""
    inputs = {} if kind == "study" and source in list_models() else {as_path(source): kind}
    if study and names_a_file(study.model):
        inputs[as_path(study.model)] = "model"
    if study:
        inputs |= {file: "fit" if file == study.fit else "table" for file in study.inputs()}
    for output, written in outputs.items():
        for file, what in inputs.items():
            with suppress(OSError):  # One of the two does not exist.
                if file.samefile(as_path(output)):
                    raise FileError(
                        f"'{output}' would overwrite the {what} '{file}'. Choose another name."
                    )
        check_writable(output, written)


def saved_note(path: str) -> str:
    """What to say once `path` is written. Ask before writing it."""
    replaces = os.path.exists(as_path(path))  # noqa: PTH110 (never raises)
    return f"Saved to {path}{', replacing the earlier file' if replaces else ''}"


def write_answer(answer: xr.Dataset, path: str) -> str:
    """Returns what to say of it."""
    note = saved_note(path)
    write_csv(tidy(answer), path)
    return note
