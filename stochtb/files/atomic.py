"""Files written whole or not at all, and never over a file of another kind."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from stochtb.errors import FileError, InputError
from stochtb.files.text import as_path

_TABLE = (
    "a table",
    "To write one, use `stochtb summary RESULT.nc -o FILE.csv` or `stochtb analyse`.",
)
_PAGE = ("a report", "To write one, use `stochtb report RESULT.nc`.")
_OTHERS = ".pdf .docx .pptx .png .jpg .svg .json .yaml .py .parquet .rds .rdata .dta .sav .gz .zip"
# What a file with each ending is taken for.
_ENDINGS = {
    ".nc": ("a result", ""),
    ".toml": ("a study", ""),
    **dict.fromkeys([".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods"], _TABLE),
    **dict.fromkeys([".html", ".htm"], _PAGE),
    **dict.fromkeys(_OTHERS.split(), ("another kind of file", "")),
}
_FORCED = ContextVar("forced", default=False)


class Kind(NamedTuple):
    """What a writer writes."""

    noun: str  # as in "a result"
    format: str
    endings: tuple[str, ...]
    holds: Callable[[Path], bool]  # whether a file that is not empty is one that stochtb wrote
    probe: Callable[[Path], None] = lambda _: None  # tries the writer on a scratch file


@contextmanager
def forcing(force: object = True) -> Iterator[None]:
    """Within it, a file of any kind may be replaced."""
    if force not in (True, False):
        raise InputError(f"force must be True or False, not {force!r:.60}.")
    token = _FORCED.set(bool(force) or _FORCED.get())
    try:
        yield
    finally:
        _FORCED.reset(token)


@contextmanager
def atomic_write(path: str | os.PathLike[str], kind: Kind) -> Iterator[Path]:
    """Give an empty file to write, which becomes `path` if the block ends without an error."""
    with _file_beside(path, kind) as (partial, target):
        yield partial
        put_in_place(partial, target)


def put_in_place(partial: Path, target: Path) -> None:
    with partial.open("rb+") as stream:
        os.fsync(stream.fileno())
    with suppress(OSError):  # There may be no old file, or no modes on this file system.
        shutil.copymode(target, partial)
    partial.replace(target)


def check_writable(path: str | os.PathLike[str], kind: Kind) -> None:
    """Raise now the FileError that a later `atomic_write` to `path` would begin with."""
    with _file_beside(path, kind):
        pass


def discard(path: Path) -> None:
    """Empty it first: HDF5 keeps a file open if it failed to write it, and so would its room."""
    with suppress(OSError):
        os.truncate(path, 0)
    path.unlink(missing_ok=True)


def _check_kind(path: str | os.PathLike[str], target: Path, kind: Kind) -> None:
    ending, problems = as_path(path).suffix.lower(), []
    if target.exists() and target.stat().st_size and not kind.holds(target):
        problems.append(
            f"'{path}' exists, and is not {kind.noun} that stochtb wrote, so it is left as it is. "
            "Choose another name, or delete it first; --force, or force=True in save and "
            "write_report, replaces it."
        )
    if ending in _ENDINGS and ending not in kind.endings:
        other, advice = _ENDINGS[ending]
        problems.append(
            f"{kind.noun.capitalize()} is {kind.format}, so '{path}' is the wrong name: it would "
            f"be taken for {other}. End it with {kind.endings[0]}. {advice * (other != kind.noun)}"
        )
    if problems:
        raise FileError(" ".join(problems).strip())


@contextmanager
def _file_beside(path: str | os.PathLike[str], kind: Kind) -> Iterator[tuple[Path, Path]]:
    """A scratch file in the destination's folder, and the destination with its links followed."""
    target = Path(os.path.realpath(as_path(path)))
    partial = target.parent / f".stochtb-{secrets.token_hex(8)}.partial"
    try:
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise FileError(f"Cannot write '{path}': it is a folder. Give the name of a file.")
        if not target.parent.is_dir():
            raise FileError(
                f"Cannot write '{path}': there is no folder '{target.parent}'. Create it first."
            )
        # A rename would replace a device or a read-only file without complaint.
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise FileError(
                f"Cannot write '{path}': it is read-only or not an ordinary file. "
                "Choose another name."
            )
        if not _FORCED.get():
            _check_kind(path, target, kind)
        partial.touch(exist_ok=False)
        kind.probe(partial)
        yield partial, target
    except OSError as error:
        raise FileError(
            f"Cannot write '{path}': {error.strerror or error}. Choose another place."
        ) from error
    finally:
        with suppress(OSError):
            discard(partial)
