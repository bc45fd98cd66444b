"""A model file: a definition as JSON, with a checksum. Nothing in it is ever executed."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from stochtb.errors import FileError
from stochtb.files.atomic import Kind, atomic_write
from stochtb.files.text import read_text
from stochtb.model.definition import Definition
from stochtb.model.storage.validity import DAMAGE, Inconsistent, from_parts
from stochtb.version import __version__

MODEL_FORMAT = 1
MAX_MEGABYTES = 64

_MARK = '"stochtb_kind": "model"'


def _holds(path: Path) -> bool:
    with path.open("rb") as stream:
        return _MARK.encode() in stream.read(200)


_MODEL = Kind("a model", "JSON", (".json",), _holds)


def write_model(definition: Definition, path: str | os.PathLike[str]) -> None:
    # JSON has no infinity or NaN, so those are written as text.
    body = _compact(json.loads(definition.json, parse_constant=str))
    text = (
        f'{{{_MARK}, "format_version": {MODEL_FORMAT}, "stochtb_version": "{__version__}",\n'
        f' "checksum": "{_checksum(body)}",\n "model": {body}}}\n'
    )
    if len(text) > MAX_MEGABYTES * 10**6:
        raise FileError(
            f"Cannot write '{path}': the model would take {len(text) / 1e6:,.0f} MB, and the limit "
            f"for a model file is {MAX_MEGABYTES} MB. Merge strata."
        )
    with atomic_write(path, _MODEL) as partial:
        partial.write_bytes(text.encode())


def read_model(path: str | os.PathLike[str]) -> Definition:
    text = read_text(path, "model", max_megabytes=MAX_MEGABYTES)
    foreign = FileError(
        f"'{path}' is not a stochtb model. Give a file that a model's .save wrote, or a result."
    )
    if '"stochtb_kind"' not in text:  # A large foreign file is slow to parse.
        raise foreign
    try:
        file = json.loads(text)
    except (ValueError, RecursionError):
        raise _damaged(path, "it is cut short, or is not valid JSON") from None
    if not isinstance(file, dict) or file.get("stochtb_kind") != "model":
        raise foreign
    if type(version := file.get("format_version")) is not int or version < 1:
        raise _damaged(path, "it has no format_version")
    if version > MODEL_FORMAT:
        raise FileError(
            f"'{path}' is in model format {version}, and stochtb {__version__} reads formats up "
            f"to {MODEL_FORMAT}. Upgrade stochtb."
        )
    try:
        if _checksum(_compact(file["model"])) == file["checksum"]:
            return from_parts(file["model"])
    except Inconsistent as part:
        raise _damaged(path, f"its {part} do not fit the rest") from None
    except DAMAGE:
        raise _damaged(path, "part of it is missing or not valid") from None
    raise _damaged(path, "it has changed since it was saved")


def _compact(parts: Any) -> str:
    """The same whatever spacing an editor has given the file."""
    return json.dumps(parts, separators=(",", ":"))


def _checksum(body: str) -> str:
    return hashlib.sha256(body.encode()).hexdigest()


def _damaged(path: object, reason: str) -> FileError:
    return FileError(
        f"The model file '{path}' is damaged: {reason}. Copy it again from its source, or save the "
        "model again. To change a value, set it in a study and leave this file as it is."
    )
