"""What is shown of a fit, in the form that travels with whatever is made from it."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from stochtb.model.definition import Definition
from stochtb.model.display.outputs import OutputWords, output_words

_FRAMES = ("estimates", "table", "curves")


class Account(NamedTuple):
    heading: str
    model: str
    options: dict[str, str]
    converged: bool
    problems: list[str]
    estimates: pd.DataFrame  # a row for each fitted parameter
    table: pd.DataFrame  # one for each target
    curves: pd.DataFrame  # the model between the targets
    units: dict[str, str]  # of their outputs
    poor: str = ""  # why nobody should act on it, where it has been judged so
    notes: Sequence[str] = ()  # on how far a projection from it can be trusted
    words: Mapping[str, OutputWords] = {}  # for the outputs, which older files lack
    place: str = ""  # that the targets are of, if that is known

    def words_for(self, output: str) -> OutputWords:
        return self.words.get(output) or OutputWords(output)

    def as_record(self) -> str:
        frames = {name: getattr(self, name).to_dict("list") for name in _FRAMES}
        return json.dumps(self._asdict() | frames | {"names": list(self.estimates.index)})


def account_from(record: dict[str, Any]) -> Account:
    frames = {name: pd.DataFrame(record[name]) for name in _FRAMES}
    frames["estimates"].index = pd.Index(record["names"], name="parameter")
    given = {name: record[name] for name in Account._fields if name in record}
    return Account(**given | frames)._replace(words=words_from(record.get("words", {})))


def words_from(stored: Mapping[str, Any]) -> dict[str, OutputWords]:
    return {output: OutputWords(*parts) for output, parts in stored.items()}


def words_of(definition: Definition, variable: str, output: str) -> OutputWords:
    """`output` is the variable, or some of its levels as in "active[mdr]"."""
    words, levels = output_words(definition, variable), output.removeprefix(variable).strip("[]")
    return words._replace(title=f"{words.title} ({levels})") if levels else words
