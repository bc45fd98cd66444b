"""Numbers as people write them, under a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "null", "-", "--", "–", "—", ".", "..", "…"})

_SAME = str.maketrans("\u00a0\u2007\u2009\u202f’−–－．，％", "    '---.,%")
_LONGEST = 400


def _pattern(mark: str, grouping: str, indian: str) -> re.Pattern[str]:
    return re.compile(
        rf"""(?P<sign>[-+]?)
        (?P<whole>
            \d*
            | (?!0) \d{{1,3}} (?P<a>[{grouping}]) \d{{3}} (?: (?P=a) \d{{3}} )*
            | (?!0) \d{{1,2}} (?P<b>[{indian}]) (?: \d\d (?P=b) )+ \d{{3}}
        )
        (?: [{mark}] (?P<fraction>\d*) )?
        (?: [eE] (?P<power>[-+]?\d{{1,4}}) )?
        (?P<percent>[ ]*%)?""",
        re.VERBOSE,
    )


_PATTERNS = {".": _pattern(".", ", '", ", "), ",": _pattern(",", ". '", ". ")}


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark with which it is a number."""
    found: dict[str, float] = {}
    if len(text) > _LONGEST:
        return found
    plain = text if text.isascii() else text.translate(_SAME)
    for mark, pattern in _PATTERNS.items():
        match = pattern.fullmatch(plain)
        if match and (match["whole"] or match["fraction"]):
            whole = match["whole"].replace(match["a"] or match["b"] or " ", "")
            # Moving the exponent makes 87.3% the very same float as 0.873.
            power = int(match["power"] or 0) - (2 if match["percent"] else 0)
            found[mark] = float(f"{match['sign']}{whole}.{match['fraction'] or 0}e{power}")
    return found


def marks_shown(cells: Iterable[object]) -> set[str]:
    """The decimal marks that a column proves, through values that can be read in only one way.

    A column with words in it proves nothing, since its 1,2 may be a list and its 1.2 a label.
    """
    marks: set[str] = set()
    for text in {cell for cell in cells if isinstance(cell, str)}:
        if text.casefold() in MISSING or text.isdecimal():
            continue
        found = readings(text)
        if not found:
            return set()
        if len(found) == 1:
            marks.update(found)
    return marks
