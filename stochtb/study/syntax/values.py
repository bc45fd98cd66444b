"""How numbers, names, draws and schedules are written in a study."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, is_dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from stochtb.ensemble.keywords import AUTO, is_auto
from stochtb.errors import StochTBError, unknown
from stochtb.files.text import as_path

_SCHEDULE_KEYS = ("times", "values", "between", "file", "column", "sheet")


@dataclass
class Files:
    """The folder that a study's paths are relative to, and the files that it has named so far."""

    folder: Path
    named: list[Path] = field(default_factory=list)

    def add(self, value: object) -> Path:
        if isinstance(value, Path):
            self.named.append(value)
        elif isinstance(value, str) and value and "\0" not in value:
            # A study written on Windows should run anywhere.
            self.named.append(self.folder / as_path(value.replace("\\", "/")))
        else:
            raise BadValue(f"Expected the name of a file, not {value!r:.60}.")
        return self.named[-1]


class BadValue(ValueError):
    """A fault in a value, with the keys that lead to it from the field that holds it."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys


def number(value: object) -> int | float:
    """A finite number, or text that spells one, such as "1/48"."""
    try:
        result = _from_text(value) if isinstance(value, str) else value
        if isinstance(result, int | float) and type(result) is not bool and math.isfinite(result):
            return result
    except (ValueError, ArithmeticError):
        pass
    raise BadValue(f'Expected a finite number, such as 0.25 or "1/48", not {value!r:.60}.')


def _text(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise BadValue(f"Expected some words in quotes, not {value!r:.60}.")
    return " ".join(value.split())


Text = Annotated[str, PlainValidator(_text)]


def _step(value: object) -> float | str:
    try:
        return AUTO if is_auto(value) else number(value)
    except BadValue:
        raise BadValue(
            f'Expected a finite number, such as 0.25 or "1/48", or "{AUTO}", not {value!r:.60}.'
        ) from None


def _from_text(text: str) -> int | float:
    top, slash, bottom = text.partition("/")
    if slash:
        return float(top) / float(bottom)
    try:
        return int(text)  # A long seed would lose digits as a float.
    except ValueError:
        return float(text)


def whole_number(value: object) -> int:
    try:
        result = number(value)
        if isinstance(result, int) or (result.is_integer() and abs(result) <= 2**53):
            return int(result)
    except BadValue:
        pass
    raise BadValue(f"Expected a whole number, not {value!r:.60}.")


def _numbers(value: object) -> list[float]:
    if not isinstance(value, list) or not value:
        raise BadValue(f"Expected an array of numbers, such as [0.1, 0.2], not {value!r:.60}.")
    return [number(item) for item in value]


def _names(value: object) -> list[str]:
    items = [value] if isinstance(value, str) else value
    if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
        raise BadValue(f'Expected an array of names, such as ["a", "b"], not {value!r:.60}.')
    return items


def under(key: str, convert: Callable[[Any], Any], value: object) -> Any:
    try:
        return convert(value)
    except BadValue as error:
        raise BadValue(str(error), key, *error.keys) from None


def table_of(value: object, convert: Callable[[Any], Any]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise BadValue(f"Expected a table of name = value, not {value!r:.60}.")
    return {key: under(key, convert, item) for key, item in value.items()}


def _schedule(table: dict[str, Any], files: Files) -> Any:
    from stochtb.model.schedule import Schedule  # loads numpy, which help does not need

    for key in table:
        if key not in _SCHEDULE_KEYS:
            raise BadValue(str(unknown("key", key, _SCHEDULE_KEYS, "in a schedule")))
    if table.keys() & {"file", "column", "sheet"}:
        return _schedule_in_file(dict(table), files)
    if "times" not in table or "values" not in table:
        raise BadValue("A schedule needs both: { times = [2010, 2013], values = [0.0, 0.8] }.")
    times, values = (under(key, _numbers, table[key]) for key in ("times", "values"))
    if len(times) != len(values):
        raise BadValue(
            f"The schedule has {len(times)} times and {len(values)} values. "
            "Give one value for each time."
        )
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise BadValue(f"Times must rise, but {later} follows {earlier}.", "times")
    try:
        return Schedule(dict(zip(times, values, strict=True)), table.get("between", "linear"))
    except StochTBError as error:
        raise BadValue(str(error)) from None


def _schedule_in_file(table: dict[str, Any], files: Files) -> Any:
    from stochtb.tables.schedules import read_schedule

    if "file" not in table or "times" in table or "values" in table:
        raise BadValue(
            'A schedule takes either { file = "coverage.csv", column = "new" }, or times and '
            "values."
        )
    path = under("file", files.add, table.pop("file"))
    try:
        return read_schedule(path, **table)
    except StochTBError as error:
        raise BadValue(str(error)) from None


def _multiply(table: dict[str, Any], files: Files) -> Any:
    from stochtb.model.multiply import Multiply

    if len(table) > 1:
        raise BadValue(
            "multiply stands alone, as in { multiply = 0.5 } or "
            "{ multiply = { times = [2025, 2030], values = [1, 0.5] } }."
        )
    try:
        return Multiply(under("multiply", partial(_parameter, files=files), table["multiply"]))
    except StochTBError as error:
        raise BadValue(str(error), "multiply") from None


def _parameter(value: object, files: Files) -> Any:
    """A number, draws, a matrix's rows, a schedule, a factor, or a table of those by level."""
    if isinstance(value, list):
        rows = value and all(isinstance(row, list) for row in value)
        return list(map(_numbers, value)) if rows else _numbers(value)
    if not isinstance(value, dict):
        return value if is_dataclass(value) else number(value)  # From Python, it can be a Schedule.
    if "multiply" in value:
        return _multiply(value, files)
    if any(key in value for key in _SCHEDULE_KEYS):
        return _schedule(value, files)
    return _parameters(value, files)


def _parameters(value: object, files: Files) -> dict[str, Any]:
    return table_of(value, partial(_parameter, files=files))


def _count(value: object) -> Any:
    return table_of(value, _count) if isinstance(value, dict) else number(value)


def _scenarios(value: object, files: Files) -> list[str] | dict[str, Any]:
    if not isinstance(value, dict):
        return _names(value)
    return table_of(value, partial(_parameters, files=files))


def one_or_more(convert: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(lambda x: [convert(item) for item in (x if isinstance(x, list) else [x])])


def _levels(value: object) -> str | list[str]:
    return value if isinstance(value, str) else _names(value)


def with_files(convert: Callable[[Any, Files], Any]) -> PlainValidator:
    """The validator of a value that may name files."""

    def validate(value: object, info: ValidationInfo) -> Any:
        return convert(value, info.context or Files(Path()))

    return PlainValidator(validate)


Number = Annotated[float, PlainValidator(number)]
Step = Annotated[Any, PlainValidator(_step)]
WholeNumber = Annotated[int, BeforeValidator(whole_number)]
Names = Annotated[list[str], PlainValidator(_names)]
Numbers = Annotated[list[float], one_or_more(number)]
WholeNumbers = Annotated[list[int], one_or_more(whole_number)]
Select = Annotated[dict[str, Any], PlainValidator(lambda value: table_of(value, _levels))]
File = Annotated[Path, with_files(lambda value, files: files.add(value))]

# The forms that the keywords of `simulate` take.
FORMS: dict[str, Any] = {
    "text": str,
    "switch": bool,
    "number": Number,
    "step": Step,
    "whole number": WholeNumber,
    "names": Names,
    "parameters": Annotated[dict[str, Any], with_files(_parameters)],
    "scenarios": Annotated[list[str] | dict[str, Any], with_files(_scenarios)],
    "counts": Annotated[dict[str, Any], PlainValidator(lambda value: table_of(value, _count))],
}
