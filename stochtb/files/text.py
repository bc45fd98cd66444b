"""The one place where users' files are opened and their bytes become text."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from stochtb.errors import FileError, InputError
from stochtb.warning import warn

SIGNATURE = b"\x89HDF\r\n\x1a\n"  # what a NetCDF-4 file begins with
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


def as_path(path: str | os.PathLike[str]) -> Path:
    """A user's path, with ~ expanded."""
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(name, str) or not name or "\0" in name:
        raise InputError(f"A path must be the name of a file, not {path!r:.60}.")
    # Path.expanduser raises on a name such as "~old.nc".
    return Path(os.path.expanduser(name))  # noqa: PTH111


@contextmanager
def open_file(path: str | os.PathLike[str], kind: str) -> Iterator[BinaryIO]:
    """Open a file to read its bytes. `kind` names it in errors, as in "the study file"."""
    file = as_path(path)
    try:
        if file.is_dir():
            raise FileError(f"'{path}' is a folder. Give the name of a {kind} file.")
        with file.open("rb") as stream:
            yield stream
    except FileNotFoundError:
        where = "" if file.is_absolute() else f" from '{Path.cwd()}'"
        raise FileError(f"There is no {kind} file '{path}'. Check the path{where}.") from None
    except OSError as error:
        raise FileError(
            f"Cannot read the {kind} file '{path}': {error.strerror or error}."
        ) from error


def first_bytes(path: str | os.PathLike[str]) -> bytes:
    """Enough to tell a file's kind, or nothing if it cannot be looked into."""
    file = as_path(path)
    with suppress(OSError):
        if file.is_file():  # Reading a pipe would use it up.
            with file.open("rb") as stream:
                return stream.read(100)
    return b""


def is_netcdf(path: str | os.PathLike[str]) -> bool:
    """By the mark that such a file begins with, or else by its name."""
    return first_bytes(path).startswith(SIGNATURE) or as_path(path).suffix.lower() == ".nc"


def read_bytes(path: str | os.PathLike[str], kind: str, *, max_megabytes: int) -> bytes:
    """The content of a file that is no larger than the limit."""
    limit = max_megabytes * 10**6
    with open_file(path, kind) as stream:
        content = stream.read(limit + 1)
    if len(content) > limit:
        raise FileError(
            f"'{path}' is larger than {max_megabytes} MB, the limit for a {kind} file. "
            "Check that it is the right file."
        )
    return content


def read_text(path: str | os.PathLike[str], kind: str, *, max_megabytes: int) -> str:
    """The text of a file, as `decode` gives it."""
    return decode(read_bytes(path, kind, max_megabytes=max_megabytes), path, kind)


def decode(content: bytes, path: str | os.PathLike[str], kind: str) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252 as text, with every line ended by a plain newline."""
    encoding = _encoding(content)
    text = content.decode(encoding, errors="replace")
    if "\0" in text:
        raise FileError(f"'{path}' is not a text file. Give the name of a {kind} file.")
    try:
        content.decode(encoding)
    except UnicodeDecodeError as error:
        number = _newlines(content[: error.start].decode(encoding)).count("\n")
        windows = _as_windows(content, text) if encoding == "utf-8" else None
        text = windows or text
        line = _newlines(text).split("\n", number + 1)[number].strip()
        if windows is None:
            raise FileError(
                f"Line {number + 1} of '{path}' is not valid {encoding.upper()}: {line[:80]!r}. "
                "It may be damaged, or in another encoding. Save the file with the encoding UTF-8."
            ) from None
        # The same byte is a different letter in each code page, so the guess is shown.
        start = max(0, next((i for i, c in enumerate(line) if not c.isascii()), 0) - 40)
        warn(
            f"'{path}' is not UTF-8, so it was read as Windows-1252. Line {number + 1} then has "
            f"{line[start : start + 80]!r}. If that is wrong, save the file as UTF-8.",
        )
    # Old Windows tools end a file with Ctrl-Z.
    return _newlines(text).lstrip("\ufeff").removesuffix("\x1a")


def _as_windows(content: bytes, as_utf8: str) -> str | None:
    """The text in Windows-1252, unless it cannot be that or is more likely damaged UTF-8."""
    invalid = as_utf8.count("\ufffd")
    valid = len(as_utf8) - len(as_utf8.encode("ascii", errors="ignore")) - invalid
    if content.startswith(codecs.BOM_UTF8) or valid >= invalid:
        return None
    try:
        return content.decode("cp1252")
    except UnicodeDecodeError:
        return None


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero byte beside each ASCII character.
    head = content[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _newlines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
