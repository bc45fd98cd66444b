"""How an output is shown to a reader: in words, as a percentage if it is a share, and by year."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochtb.model.definition import Definition
from stochtb.model.display.years import at, during
from stochtb.model.quantities import Kind, is_share, kind_of

_PROPORTIONS = ("proportion", "fraction", "share", "probability")


class OutputWords(NamedTuple):
    title: str
    unit: str = ""  # of what is shown
    factor: float = 1.0  # from its values to what is shown
    instant: bool = True  # False if it covers the interval that ends at its time

    def when(self, time: float, length: float = 1.0, ending: bool = True) -> str:
        return at(time, ending) if self.instant else during(time - length, time)

    def given(self, values: np.ndarray) -> "OutputWords":
        """A share over 1 has been scaled already, as by 100 * result, which may keep its unit."""
        scaled = self.factor != 1 and (abs(values) > 1 + 1e-9).any()
        return self._replace(unit="", factor=1.0) if scaled else self


def output_words(definition: Definition, name: str, nodes: Sequence[int] = ()) -> OutputWords:
    variable = definition.variables[name]
    nodes, unit = nodes or variable.nodes, variable.unit
    title = in_plain_words(name) if variable.meaning in ("", name) else variable.meaning
    instant = kind_of(definition, nodes) is Kind.STOCK
    if shown_in_percent(unit) or (unit == "1" and is_share(definition, nodes)):
        return OutputWords(title, "percent", 100.0, instant)
    return OutputWords(title, "" if unit == "1" else unit, 1.0, instant)


def shown_in_percent(unit: str) -> bool:
    return unit.lower() in _PROPORTIONS


def in_plain_words(name: str) -> str:
    """ "active_case_finding" is "Active case finding". A name written for people is left alone."""
    words = name.split("_")
    if not all(word.isalnum() for word in words):
        return name
    text = " ".join(words)
    return text[0].upper() + text[1:] if words[0].islower() else text
