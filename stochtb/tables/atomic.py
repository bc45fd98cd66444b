"""Files written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stochtb.errors import FileError
from stochtb.tables.text import as_path


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give an empty file to write, which becomes `path` if the block ends without an error."""
    with _file_beside(path) as (partial, target):
        yield partial
        put_in_place(partial, target)


def put_in_place(partial: Path, target: Path) -> None:
    with partial.open("rb+") as stream:
        os.fsync(stream.fileno())
    with suppress(OSError):  # There may be no old file, or no modes on this file system.
        shutil.copymode(target, partial)
    partial.replace(target)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now the FileError that a later `atomic_write` to `path` would begin with."""
    with _file_beside(path):
        pass


@contextmanager
def _file_beside(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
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
        partial.touch(exist_ok=False)
        yield partial, target
    except OSError as error:
        raise FileError(
            f"Cannot write '{path}': {error.strerror or error}. Choose another place."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()
