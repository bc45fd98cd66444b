"""Checks on the names and numbers that users give."""

import re
from collections.abc import Container, Iterable
from contextlib import suppress
from math import isfinite
from numbers import Integral, Real
from typing import Any, TypeGuard

from stochtb.errors import InputError, ModelError, unknown
from stochtb.warning import warn

# The dimensions and coordinates that a result has whatever its model.
RESERVED = ("scenario", "draw", "replicate", "time", "population_scale")
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def is_text(name: object) -> TypeGuard[str]:
    """Any that is not blank and that a file can hold."""
    return isinstance(name, str) and bool(name.strip()) and not _UNSTORABLE.search(name)


def new_name(kind: str, name: object, *taken: Container[str]) -> str:
    if not is_text(name):
        raise ModelError(f"{name!r:.80} cannot name a {kind}. Give it some text.")
    if any(name in names for names in taken):
        raise ModelError(f"The name {name!r} is already in use. Give this {kind} another.")
    return name


def is_several(given: Any) -> bool:
    """An array without dimensions claims to be iterable, and is one value."""
    single = isinstance(given, str | bytes) or getattr(given, "ndim", 1) == 0
    return isinstance(given, Iterable) and not single


def as_list(given: Any) -> list[Any]:
    if hasattr(type(given), "columns"):
        warn(
            f"A table is given where names are expected, so only its headers are used: "
            f"{list(given)!r:.200}. For its values to count, give a mapping."
        )
    return list(given) if is_several(given) else [given]


def read_names(given: Any, known: Iterable[Any], kind: str, where: str = "") -> list[str]:
    """One name or several, without repeats."""
    names, choices = as_list(given), list(known)
    if not names:
        raise InputError(f"No {kind} is named{' ' * bool(where)}{where}. Name at least one.")
    return list(dict.fromkeys(str(choice(kind, name, choices, where)) for name in names))


def choice(what: str, value: object, choices: Iterable[Any], where: str = "") -> Any:
    """One of these names."""
    if isinstance(value, str) and isinstance(choices, dict | tuple) and value in choices:
        return value  # A list of many would be slow to make.
    names = [str(name) for name in choices]
    if not isinstance(value, str) or value not in names:
        raise unknown(what, value, filter(None, names), where)
    return value


def number(what: str, value: object, *, positive: bool = False) -> float:
    result = float("nan")
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            result = float(value)
    if not isfinite(result) or (positive and result <= 0):
        raise InputError(
            f"{what} must be a {'positive' if positive else 'finite'} number, not {value!r:.80}."
        )
    return result


def whole_number(what: str, value: object, least: int, most: int | None = None) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    result = int(value) if is_whole and not isinstance(value, bool) else least - 1  # type: ignore[call-overload]
    if result < least or (most is not None and result > most):
        limits = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{what} must be a whole number {limits}, not {value!r:.80}.")
    return result


def interval(what: str, value: object) -> tuple[float, float]:
    try:
        low, high = map(float, value)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        low = high = float("nan")
    if not low <= high:
        raise InputError(f"{what} must be (low, high), not {value!r:.80}.")
    return low, high
