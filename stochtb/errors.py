"""Everything that a user can get wrong raises, or warns with, one of these."""

from collections.abc import Iterable
from difflib import get_close_matches


class StochTBError(Exception):
    """The base of every error that stochtb raises on purpose."""


class ModelError(StochTBError):
    """A model is written in a way that cannot run."""


class InputError(StochTBError):
    """An argument, setting or value is not valid."""


class SimulationError(StochTBError):
    """A run met a rate that it cannot step."""


class FileError(StochTBError):
    """A file cannot be read or written."""


class StochTBWarning(UserWarning):
    """Input was used in a way that its author may not have meant."""


class FitWarning(StochTBWarning):
    """One of a fit's `problems`."""


def unknown(kind: str, name: object, known: Iterable[str], where: str = "") -> InputError:
    """The error for a name that does not exist, with the nearest ones that do."""
    names = list(known)
    nearest = get_close_matches(str(name).lower()[:200], names, n=3)
    if nearest:
        advice = f"Did you mean {' or '.join(map(repr, nearest))}?"
    elif names:
        advice = f"Choose from {', '.join(names[:30])}{', ...' if len(names) > 30 else '.'}"
    else:
        advice = "There are none."
    return InputError(f"Unknown {kind} {name!r}{' ' if where else ''}{where}. {advice}")
