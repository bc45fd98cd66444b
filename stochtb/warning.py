"""Warnings: each is given once in a call, and kept in the result that the call makes."""

import inspect
import json
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from stochtb.errors import StochTBWarning

ATTRIBUTE = "warnings"  # of a result: a JSON list
_MOST_ALIKE = 3

# What each call in progress has gathered, outermost first. None stands for `silenced`.
_OPEN: ContextVar[tuple[list[str], ...] | None] = ContextVar("gathering", default=())
_HELD: ContextVar[list[str] | None] = ContextVar("held", default=None)

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")


def warn(
    message: str, category: type[StochTBWarning] = StochTBWarning, *, kept: bool = True
) -> None:
    """The message should name the cause and the remedy. It is laid at the user's own line.

    One that has no bearing on the numbers, as about scratch files, is not `kept` in the result.
    """
    calls = _OPEN.get()
    if calls is None:
        return
    if (held := _HELD.get()) is not None:
        return held.append(message)
    said = bool(calls) and message in calls[0]
    keep([message] * kept)
    if said:
        return
    frame, level = inspect.currentframe(), 1
    ours = (__package__, "contextlib", "functools", "pydantic")
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def merged(messages: Sequence[str], summary: str) -> list[str]:
    """Like warnings, or one that sums them up if they are more than a few."""
    return list(messages) if len(messages) <= _MOST_ALIKE else [summary]


@contextmanager
def as_one(summary: str) -> Iterator[None]:
    """Hold back the like warnings that arise within it. If they are many, `summary` leads one."""
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield
    finally:
        _HELD.reset(token)
    own = list(dict.fromkeys(held))
    for message in merged(own, f"{summary.format(len(own))} The first: {''.join(own[:1])}"):
        warn(message)


def keep(messages: Iterable[str]) -> None:
    """Have the result repeat warnings that were given earlier, as when its model was written."""
    for message in messages:
        for gathered in _OPEN.get() or ():
            if message not in gathered:
                gathered.append(message)


@contextmanager
def _opened(calls: tuple[list[str], ...] | None) -> Iterator[None]:
    token = _OPEN.set(calls)
    try:
        yield
    finally:
        _OPEN.reset(token)


@contextmanager
def gathering() -> Iterator[list[str]]:
    """Gives the list of the warnings that arise within it."""
    calls = _OPEN.get()
    gathered: list[str] = []
    with _opened(None if calls is None else (*calls, gathered)):
        yield gathered


@contextmanager
def silenced() -> Iterator[None]:
    """For a run that the user did not ask for, such as a rehearsal."""
    with _opened(None):
        yield


def as_attributes() -> dict[str, str]:
    """All that the outermost call has gathered so far, for its result."""
    calls = _OPEN.get()
    return {ATTRIBUTE: json.dumps(calls[0])} if calls and calls[0] else {}


def kept_in(attrs: Mapping[Any, Any]) -> list[str]:
    text = str(attrs.get(ATTRIBUTE, "[]"))
    try:
        return [str(message) for message in json.loads(text)]
    except (ValueError, TypeError):  # The user has put an attribute of their own there.
        return [text]


def warn_again(attrs: Mapping[Any, Any]) -> None:
    """Give the warnings that a result has kept."""
    for message in kept_in(attrs):
        warn(message)


def keeps_warnings(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """For a function that returns xarray data, which gets the warnings as an attribute."""

    @wraps(function)
    def keeping(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Made:
        with gathering():
            made: Any = function(*arguments, **keywords)
            made.attrs.update(as_attributes())
            return made

    return keeping
