"""A country in WHO's files, found from what a user calls it."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral

from stochtb.errors import InputError

# By ISO3 code. A name that WHO ends with a part in brackets is also known without it.
# WHO's accented names and Namibia's NA are here because saving a file again can spoil them.
_OTHER_NAMES = {
    "ARE": ["UAE"],
    "BRN": ["Brunei"],
    "CAF": ["CAR"],
    "CIV": ["Côte d'Ivoire", "Ivory Coast"],
    "COD": ["DRC", "DR Congo", "Congo DR", "Congo-Kinshasa", "Congo, Dem. Rep."],
    "COG": ["Republic of the Congo", "Congo-Brazzaville", "Congo, Rep."],
    "CPV": ["Cape Verde"],
    "CUW": ["Curaçao"],
    "CZE": ["Czech Republic"],
    "GBR": ["United Kingdom", "UK", "Great Britain", "Britain"],
    "HKG": ["Hong Kong", "Hong Kong SAR"],
    "KGZ": ["Kyrgyz Republic"],
    "KOR": ["South Korea", "Korea, Rep."],
    "LAO": ["Laos", "Lao PDR"],
    "MAC": ["Macao", "Macau", "Macao SAR"],
    "MDA": ["Moldova"],
    "MKD": ["Macedonia"],
    "MMR": ["Burma"],
    "NAM": ["NA"],
    "PRK": ["North Korea", "DPRK", "DPR Korea"],
    "PSE": ["Palestine", "State of Palestine", "West Bank and Gaza"],
    "RUS": ["Russia"],
    "SVK": ["Slovak Republic"],
    "SWZ": ["Swaziland"],
    "SYR": ["Syria"],
    "TLS": ["East Timor"],
    "TUR": ["Türkiye", "Turkey"],
    "TZA": ["Tanzania"],
    "USA": ["United States"],
}


class Countries:
    """WHO's `names` by ISO3 code, and `labels`: pairs of that code and another name or code."""

    def __init__(self, names: Mapping[str, str], labels: Iterable[tuple[str, str]]) -> None:
        self.names = names
        self._known: dict[str, set[str]] = {}
        others = [(code, name) for code in names for name in _OTHER_NAMES.get(code, [])]
        short = [(code, name.partition("(")[0]) for code, name in names.items()]
        for code, label in [*labels, *others, *short]:
            if code in names and (plain := _plain(label)):
                self._known.setdefault(plain, set()).add(code)

    def find(self, wanted: object, where: str) -> str:
        """The ISO3 code of the one country that has this name or code."""
        if isinstance(wanted, bool) or not isinstance(wanted, str | Integral):
            lost = isinstance(wanted, float) and math.isnan(wanted)
            hint = " pandas reads Namibia's code NA as a missing value." if lost else ""
            raise InputError(f"country must be one name or ISO code, not {wanted!r:.60}.{hint}")
        plain = _plain(str(wanted)[:200])
        codes = sorted(self._known.get(plain, []))
        if len(codes) == 1:
            return codes[0]
        if codes := codes or _nearest(plain, self._known):
            choices = (f"{self.names[code]!r:.80} ({code})" for code in codes)
            advice = f"Did you mean {' or '.join(choices)}?"
        elif 0 < len(self.names) <= 10:
            advice = f"Choose from {', '.join(f'{name!r:.80}' for name in self.names.values())}."
        else:
            advice = "Give its English name, as in the column 'country', or its ISO code."
        raise InputError(f"{wanted!r:.80} does not identify a country in {where}. {advice}")


def _nearest(plain: str, known: Mapping[str, set[str]]) -> list[str]:
    """The countries whose names hold this one or, failing that, are spelt most like it."""
    near = [label for label in known if len(plain) > 3 and plain in label]
    near = near or get_close_matches(plain, [k for k in known if k.isalpha()], n=4, cutoff=0.65)
    return list(dict.fromkeys(code for label in near for code in sorted(known[label])))[:6]


def _plain(label: str) -> str:
    """A name without its accents, letter case, punctuation, spaces or "the"; 004.0 is 4."""
    label = re.sub(r"(?<=\d)[.,]0{1,6}$", "", label).replace("&", " and ")
    letters = unicodedata.normalize("NFKD", label).casefold()
    words = re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))
    if len(words) > 1:
        words = ["saint" if word == "st" else word for word in words if word != "the"]
    return "".join(words).lstrip("0")
