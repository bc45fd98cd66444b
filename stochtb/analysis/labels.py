"""The words that readers see in place of the names of scenarios, outputs and parameters."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import xarray as xr

from stochtb.ensemble.fitted import fits_from, records_of
from stochtb.ensemble.storage import provenance
from stochtb.ensemble.storage.study_record import study_of
from stochtb.model.definition import Definition
from stochtb.model.display.families import has_meaning
from stochtb.model.display.outputs import (
    OutputWords,
    in_plain_words,
    output_words,
    shown_in_percent,
)
from stochtb.model.display.years import at
from stochtb.model.storage.validity import DAMAGE, from_json

ATTRIBUTE = "labels"  # of an answer that does not carry its model: JSON
_LONGEST_LABEL = 60  # letters of a meaning that stands in for a label
_NAME = re.compile(r"'(\w+)'|\b(\w+_\w+)\b")


class Labels:
    """From the attributes of a result or of an answer. What they lack is left as it is named."""

    def __init__(self, attrs: Mapping[Any, Any], origin: provenance.Origin | None = None) -> None:
        """`origin` is their model and settings, from a caller that has those already."""
        origin = origin or provenance.origin_if_any(dict(attrs))
        self.study, self.settings = study_of(attrs), origin[1] if origin else None
        self.fits = records_of(fits_from(attrs))
        self.definition: Definition | None = None
        self.start = self.settings.times.start if self.settings else None
        self.every = self.settings.times.save_every if self.settings else None
        self._carried: dict[str, dict[str, Any]] = {
            "scenarios": {},
            "outputs": {},
            "parameters": {},
        }
        with suppress(*DAMAGE):
            self.definition = origin[0] if origin else from_json(attrs["model_definition"])
        with suppress(*DAMAGE):
            given = json.loads(attrs[ATTRIBUTE])
            self._carried = {kind: dict(given[kind]) for kind in self._carried}
            self.start, self.every = given["start"], given["every"]

    def carried(
        self, outputs: Iterable[Any] = (), parameters: Iterable[Any] = ()
    ) -> dict[str, str]:
        """The attribute from which the scenarios, and these, are labelled alike again."""
        words = {
            "scenarios": {name: self.scenario(name) for name in self._scenarios},
            "outputs": {name: self.output(name) for name in outputs},
            "parameters": {name: self.parameter(name) for name in parameters},
        }
        return {ATTRIBUTE: json.dumps(words | {"start": self.start, "every": self.every})}

    @property
    def title(self) -> str:
        """A paper's title may name another place than the one that its model was fitted to."""
        assert self.definition
        if self.study.title or not (self.refitted and self.definition.reference):
            return self.study.title or self.definition.title
        return (
            f"TB scenarios for {self.place}" if self.place else "TB scenarios from a fitted model"
        )

    @property
    def refitted(self) -> bool:
        return bool(self.fits) and not (self.definition and self.definition.fit)

    @property
    def place(self) -> str:
        return next((str(fit["place"]) for fit in self.fits if fit.get("place")), "")

    def scenario(self, name: str) -> str:
        label = self._scenario(name)
        return label if self._uses[label] < 2 or name in self.study.labels else name

    def about(self, scenario: str) -> str:
        """The model's account of a scenario, where that says more than its label."""
        own = self.definition and self.definition.scenarios.get(scenario)
        if not own or not own.meaning or self.scenario(scenario).startswith(own.meaning):
            return ""
        if scenario in self.study.labels and self._altered(scenario):  # The label says how.
            return ""
        return own.meaning + " (altered for this run)" * self._altered(scenario)

    def output(self, name: str) -> OutputWords:
        known = self._carried["outputs"]
        if name not in known and self.definition and name in self.definition.variables:
            known[name] = output_words(self.definition, name)
        return OutputWords(*known.get(name, [name]))

    def of_array(self, array: xr.DataArray) -> OutputWords:
        """Of a variable that may have been compared, or put in another unit."""
        name, unit = str(array.name), str(array.attrs.get("units", "unit not given"))
        words, title = self.output(name), str(array.attrs.get("long_name", name))
        if title.partition(":")[0] == name:
            title = words.title + title.removeprefix(name)
        if base := array.attrs.get("difference_from"):
            title = title.removesuffix(base) + self.scenario(base)
        if words.factor != 1 and (unit == "1" or shown_in_percent(unit)):
            return words._replace(title=title, unit="percentage points" if base else "percent")
        return OutputWords(title, "" if unit == "1" else unit, 1.0, words.instant)

    def when(self, output: str, time: float) -> str:
        """Such as "in 2019" or "at the end of 2019", for a value that is saved at the time 2020."""
        if self.every is None or self.start is None:
            return f"at time {time:.10g}"
        if time <= self.start:
            return at(time, ending=False)
        return self.output(output).when(time, self.every)

    def length(self, output: str) -> float | None:
        """Of the interval that each of its values covers, if it is known to cover one."""
        return None if self.output(output).instant else self.every

    def parameter(self, name: str) -> str:
        if name in self._carried["parameters"]:
            return self._carried["parameters"][name]
        own = self.definition and self.definition.parameters.get(name)
        if own and has_meaning(own):
            return own.meaning if self._meanings[own.meaning] == 1 else name
        return name if own else self.output(name).title

    def within(self, message: str) -> str:
        """A message for a reader who does not know the model's names."""

        def words(found: re.Match[str]) -> str:
            name = found[1] or found[2]
            text = self.scenario(name) if name in self._scenarios else self.parameter(name)
            return found[0] if text == name else f"“{text}”"

        return _NAME.sub(words, message).replace("`", "")

    @cached_property
    def _scenarios(self) -> list[str]:
        own = self.settings.scenarios if self.settings else None
        return list(own or (self.definition.scenarios if self.definition else ()))

    @cached_property
    def _uses(self) -> Counter[str]:
        return Counter(map(self._scenario, self._scenarios))

    @cached_property
    def _meanings(self) -> Counter[str]:
        assert self.definition
        return Counter(x.meaning for x in self.definition.parameters.values())

    def _scenario(self, name: str) -> str:
        if given := self.study.labels.get(name) or self._carried["scenarios"].get(name):
            return given
        own = self.definition and self.definition.scenarios.get(name)
        label = own and (own.label or own.meaning * (len(own.meaning) <= _LONGEST_LABEL))
        return label + " (altered)" * self._altered(name) if label else in_plain_words(name)

    def _altered(self, scenario: str) -> bool:
        """Whether the model's words for a scenario may no longer fit it."""
        if not (self.definition and self.settings):
            return False
        own = self.definition.scenarios[scenario].values
        changed = self._changed - own.keys()
        return self.settings.scenarios.get(scenario, own) != own or any(
            self.definition.parameters[name].role == "lever" for name in changed
        )

    @cached_property
    def _changed(self) -> set[str]:
        assert self.definition and self.settings
        return set(provenance.changed_parameters(self.definition, self.settings))
