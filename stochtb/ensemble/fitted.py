"""Values that remember the fit that they came from, so that a result can show it.

The mark is on each value, so it survives `fit.parameters | {...}`. A fit's record is JSON, of which
only the model, the options and the problems are read here.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from stochtb.model.definition import Definition
from stochtb.model.storage.validity import DAMAGE
from stochtb.warning import as_attributes, keep, kept_in, warn

ATTRIBUTE = "fit"  # of a result: a JSON list of records, each with the names that the run `used`
Fits = dict[str, str]  # the record behind each fitted parameter


class _Number(float):
    fit: str


class _Draws(np.ndarray):
    """A selection of them keeps the mark, and what is worked out from them does not."""

    fit = ""

    def __getitem__(self, key: Any) -> Any:
        part = self.view(np.ndarray)[key]
        return _marked(part, self.fit) if np.ndim(part) == 1 else part

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = array.view(np.ndarray)
        return plain if plain.ndim else plain[()]

    def __reduce__(self) -> Any:
        return _marked, (self.view(np.ndarray), self.fit)

    def __deepcopy__(self, memo: Any) -> Any:
        return _marked(np.array(self), self.fit)

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


def _marked(value: Any, fit: str) -> Any:
    if not isinstance(value, float | np.ndarray):
        return value
    own = value.view(_Draws) if isinstance(value, np.ndarray) else _Number(value)
    own.fit = fit
    return own


def with_fits(values: Mapping[str, Any], fits: Fits) -> dict[str, Any]:
    return {name: _marked(x, fits[name]) if name in fits else x for name, x in values.items()}


def fits_in(values: object) -> Fits:
    """From whatever was given as `parameters`."""
    items = values.items() if isinstance(values, Mapping) else ()
    return {name: x.fit for name, x in items if isinstance(x, _Number | _Draws) and x.fit}


def records_of(fits: Fits) -> list[dict[str, Any]]:
    return [
        json.loads(text) | {"used": sorted(name for name in fits if fits[name] == text)}
        for text in sorted(set(fits.values()))
    ]


def fit_attributes(fits: Fits) -> dict[str, str]:
    return {ATTRIBUTE: json.dumps(records_of(fits))} if fits else {}


def fits_from(attrs: Mapping[Any, Any]) -> Fits:
    """None, if the attribute is the user's own."""
    with suppress(*DAMAGE):
        fits: Fits = {}
        for record in json.loads(attrs.get(ATTRIBUTE, "[]")):
            fits |= dict.fromkeys(record.pop("used"), json.dumps(record))
            if not (record["model"] and isinstance(record["options"], dict)):
                raise ValueError
            "".join(record["problems"])
        return fits
    return {}


def unsaid_problems(record: Mapping[str, Any], warnings: list[str]) -> list[str]:
    return [x for x in record["problems"] if not any(text.endswith(x) for text in warnings)]


def repeat_fits(definition: Definition, fits: Fits) -> None:
    """The result keeps each fit's problems. They were warned of when it was made."""
    said = kept_in(as_attributes())
    for record in records_of(fits):
        new = unsaid_problems(record, said)
        keep(f"In the fit behind these parameters: {problem}" for problem in new)
        theirs = {"model": record["model"], **record["options"]}
        ours = {"model": definition.name, **definition.options}
        if differing := [key for key in theirs if ours.get(key, theirs[key]) != theirs[key]]:
            before, now = (", ".join(f"{k}={x[k]}" for k in differing) for x in (theirs, ours))
            warn(
                f"{record['used'][0]!r} was fitted with {before}, but this run has {now}. Fit this "
                "model, or else pass on the values as plain numbers, with float()."
            )
