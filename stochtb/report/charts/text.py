"""Users' text on a chart: never markup, and in a font that has its letters."""

import textwrap
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager

from stochtb.report.plain import printable


def literal(*texts: str) -> dict[str, Any]:
    """The properties of a Text that shows these as they are, whatever rcParams say later."""
    letters = {letter for text in texts for letter in text if not letter.isascii()}
    usual = font_manager.findfont(font_manager.FontProperties())
    lacking = sorted(letter for letter in letters if not _has(usual, letter))
    spare = dict.fromkeys(filter(None, map(_family_with, lacking)))
    families = [*mpl.rcParams["font.family"], *spare]
    return {"parse_math": False, "usetex": False, "fontfamily": families}


def wrapped(text: object, width: int, lines: int = 3) -> str:
    """Over long, it loses its middle, since names that are alike tend to differ at an end."""
    parts = textwrap.wrap(printable(str(text)), width) or [""]
    if len(parts) > lines:
        parts = [*parts[: lines - 1], "…" + " ".join(parts[lines - 1 :])[-width:]]
    return "\n".join(parts)


def _has(path: str, letter: str) -> bool:
    try:
        return bool(font_manager.get_font(path).get_char_index(ord(letter)))
    except (OSError, RuntimeError):  # matplotlib's list of fonts outlives a font that is removed
        return False


@cache
def _family_with(letter: str) -> str | None:
    fonts = [
        font
        for font in font_manager.fontManager.ttflist
        # Last Resort has a box for every letter, and colour emoji cannot be scaled.
        if font.style == "normal"
        and font.weight in (400, "normal")
        and not any(word in font.name for word in ("Last Resort", "Color"))
    ]
    fonts.sort(key=lambda font: ("Sans" not in font.name, font.name))
    return next((font.name for font in fonts if _has(font.fname, letter)), None)
