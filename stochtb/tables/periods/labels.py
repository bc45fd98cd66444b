"""What a label such as 2019Q1, Jan 2019, March or q_1 says of a period."""

import re
import unicodedata
from typing import NamedTuple

# English, French, Portuguese, Spanish and Indonesian. Any start of three letters or more serves.
_MONTHS = (
    "january janvier janeiro enero januari",
    "february fevrier fevereiro febrero februari",
    "march mars marco marzo maret",
    "april avril abril",
    "may mai maio mayo mei",
    "june juin junho junio juni",
    "july juillet julho julio juli",
    "august aout agosto agustus",
    "september septembre setembro septiembre",
    "october octobre outubro octubre oktober",
    "november novembre novembro noviembre",
    "december decembre dezembro diciembre desember",
)
_YEAR = r"(?P<year>(?:19|20|21)\d\d)"
_QUARTER = r"(?:q|qtr|quarter|t|trim|trimestre)"
_PARTS = [
    rf"{_QUARTER} 0?(?P<quarter>[1-4])",
    rf"(?P<quarter>[1-4]) (?:(?:st|nd|rd|th|o|er|e) )?{_QUARTER}",
    r"(?:m|month) (?P<month>0?[1-9]|1[0-2])",
    r"(?P<name>[a-z]{3,})(?: (?:to )?(?P<last>[a-z]{3,}))?",
]
_NUMBERED = r"(?P<month>0?[1-9]|1[0-2])"
_FORMS = [
    re.compile(form)
    for form in [
        _YEAR,
        *_PARTS,
        *(f"{_YEAR} {part}" for part in [*_PARTS, _NUMBERED]),
        *(f"{part} (?:of |de )?{_YEAR}" for part in [*_PARTS, _NUMBERED]),
        *(rf"{part} (?P<year>\d\d)" for part in _PARTS),
        rf"{_YEAR}(?P<month>0[1-9]|1[0-2])",
    ]
]
_CENTURY_TURNS = 70  # A year written 69 is 2069, and 70 is 1970.


class Period(NamedTuple):
    """Whole calendar months. January 2019 is month number 12 × 2019."""

    first: int
    months: int

    @property
    def end(self) -> int:
        return self.first + self.months

    @property
    def since(self) -> float:
        return self.first / 12

    @property
    def time(self) -> float:
        return self.end / 12

    @property
    def kind(self) -> str:
        return {1: "month", 3: "quarter", 12: "year"}[self.months]

    def __str__(self) -> str:
        year, month = divmod(self.first, 12)
        return f"{year}" + {1: f"-{month + 1:02}", 3: f"Q{month // 3 + 1}", 12: ""}[self.months]


class Label(NamedTuple):
    """A year, a part of one, or both."""

    year: int | None
    month: int = 0  # the first, from 0
    months: int = 12

    @property
    def period(self) -> Period | None:
        return None if self.year is None else Period(12 * self.year + self.month, self.months)


def words_of(text: str) -> list[str]:
    """Its runs of letters and of digits, without case or accents."""
    plain = unicodedata.normalize("NFKD", text[:80]).casefold()
    return re.findall(r"\d+|[^\W\d_]+", "".join(x for x in plain if not unicodedata.combining(x)))


def month_named(word: str) -> int | None:
    """From 0."""
    found = [i for i, names in enumerate(_MONTHS) if f" {word}" in f" {names}"]
    return found[0] if len(found) == 1 and len(word) >= 3 else None


def full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (1900 if year >= _CENTURY_TURNS else 2000)


def whole(text: str) -> str:
    """Without the .0 that an export gives to whole numbers in a column that has gaps."""
    return re.sub(r"^(\d+)\.0$", r"\1", text)


def read_label(text: str) -> Label | None:
    if re.fullmatch(r"[-+]\d+|\d+[.,]\d+", text):  # 2019.1 could be January, October or a time.
        return None
    words = " ".join(words_of(text))
    for match in filter(None, (form.fullmatch(words) for form in _FORMS)):
        parts = match.groupdict()
        year = full_year(parts["year"]) if "year" in parts else None
        if "quarter" in parts:
            return Label(year, 3 * (int(parts["quarter"]) - 1), 3)
        if "month" in parts:
            return Label(year, int(parts["month"]) - 1, 1)
        if "name" not in parts:
            return Label(year)
        first, last = (month_named(x or parts["name"]) for x in (parts["name"], parts["last"]))
        if first is not None and last is not None:
            months = last - first + 1
            if months in (1, 3, 12) and not first % months:
                return Label(year, first, months)
    return None
