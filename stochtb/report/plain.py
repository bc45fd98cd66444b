"""Text that is safe to print."""

import re

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Names come from users' files, and must never be a command to the terminal."""
    return _CONTROL.sub(" ", text)
