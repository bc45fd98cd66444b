"""From a TOML file, or a model's name, to a checked study."""

import os
import re
import unicodedata
from typing import Any

import tomli

from stochtb.errors import FileError, InputError, unknown
from stochtb.files.text import as_path, read_text
from stochtb.library import list_models
from stochtb.study.models import holds_a_model, names_a_file
from stochtb.study.schema import Study

MAX_MEGABYTES = 16
MAX_DEPTH = 20

# The parser's time and memory grow with the square of a key's parts, so long keys are found first.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{2 * MAX_DEPTH}}}")
_TOO_DEEP = f"Tables and arrays are nested more than {MAX_DEPTH} deep."


def find_study(target: str) -> Study:
    """The study in the file `target`, or the default study of the model that it names or holds."""
    if target in list_models():
        return Study(model=target)
    if names_a_file(target):
        return Study(model=target) if holds_a_model(target) else read_study(target)
    raise unknown("model or study file", target, list_models())


def read_study(path: str | os.PathLike[str]) -> Study:
    """Read a study file and check its keys and types."""
    text = read_text(path, "study", max_megabytes=MAX_MEGABYTES)
    try:
        table = parse_toml(text)
    except ValueError as error:
        raise FileError(f"'{path}' is not valid TOML. {error}") from None
    if not table:
        raise InputError(f"'{path}' is empty. A study starts with model = \"{list_models()[0]}\".")
    return Study.check(table, f"In '{path}'", as_path(path).parent)


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML of bounded depth, or raise a ValueError that shows the line at fault."""
    if _LONG_KEY.search(text):
        raise ValueError(_TOO_DEEP)
    try:
        table = tomli.loads(text)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    except tomli.TOMLDecodeError as error:
        raise ValueError(_show_line(error)) from None
    level: list[Any] = [table]
    for _ in range(MAX_DEPTH + 1):
        level = [
            item
            for holder in level
            for item in (holder.values() if isinstance(holder, dict) else holder)
            if isinstance(item, dict | list)
        ]
    if level:
        raise ValueError(_TOO_DEEP)
    return table


def _show_line(error: tomli.TOMLDecodeError) -> str:
    line, column = error.doc.split("\n")[error.lineno - 1], error.colno - 1
    return f"{error}: {line[max(0, column - 60) : column + 40]!r}.{_advice(line, column)}"


def _advice(line: str, column: int) -> str:
    character = line[column : column + 1]
    if not character.isascii():
        name = unicodedata.name(character, f"U+{ord(character):04X}").lower()
        return f" It has a {name}. Use plain quotes, spaces and signs; quote accented names."
    if line.lstrip().startswith("```"):
        return " Delete the lines of backticks, which came with a copy from Markdown."
    if character == "/":
        return ' Put a fraction in quotes, as in "1/48".'
    if character in (",", ".", "%"):
        return " Write numbers as 0.25 or 100_000."
    if character.isalpha() and line[:column].rstrip().endswith(("=", "[", ",")):
        return " Put text in quotes, and write true and false in lower case."
    return ""
