"""The table that fits a study's model to targets."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

import stochtb
from stochtb.errors import StochTBError
from stochtb.study.section import Section
from stochtb.study.values import (
    BadValue,
    Files,
    Number,
    WholeNumber,
    table_of,
    under,
    whole_number,
    with_files,
)
from stochtb.study.vary import ends

if TYPE_CHECKING:
    from stochtb.fitting.posterior_draws import Posterior
    from stochtb.fitting.results import Fit
    from stochtb.fitting.targets import Targets
    from stochtb.model.model import Model

_BAYESIAN = ("seed", "walkers", "max_steps")
_MOST_YEARS = 1000


def _targets(value: object, files: Files) -> Any:
    if isinstance(value, list | dict):
        return value
    if not isinstance(value, str):
        raise BadValue(
            'Expected a file, or rows like [{ output = "incidence", time = 2020, value = 180 }], '
            f"not {value!r:.60}."
        )
    return files.add(value)


def _fit(value: object) -> list[Any]:
    """Names, a table of bounds, or an array that mixes the two."""
    items = value if isinstance(value, list) else [value]
    return [
        item if isinstance(item, str) else table_of(item, lambda x: None if x is True else ends(x))
        for item in items
    ]


def _paths(value: object, files: Files) -> list[Path]:
    from stochtb.tables.who.files import in_folder

    paths = [files.add(item) for item in (value if isinstance(value, list) else [value])]
    for path in paths:
        with suppress(
            StochTBError, OSError
        ):  # It is a file, or who_targets will say what is wrong.
            files.named += in_folder(path)
    return paths


def _years(value: object) -> list[int]:
    if not isinstance(value, dict):
        return [whole_number(item) for item in (value if isinstance(value, list) else [value])]
    if value.keys() == {"from", "to"}:
        first, last = (under(key, whole_number, value[key]) for key in ("from", "to"))
        if 0 <= last - first < _MOST_YEARS:
            return list(range(first, last + 1))
    raise BadValue(f"Expected years, or {{ from = 2010, to = 2020 }}, not {value!r:.60}.")


class Who(Section):
    """The arguments of `who_targets`, which checks those that may take several forms."""

    files: Annotated[list[Path], with_files(_paths)]
    country: Any
    years: Annotated[list[int], PlainValidator(_years)] | None = None
    measures: Any = None
    time_zero: Number | None = None

    def targets(self, model: Model) -> Targets:
        from stochtb.fitting.targets import read_targets

        frame = stochtb.who_targets(self.files, model=model, **self.given("files"))
        targets = read_targets(model, frame)
        places = [f"Row {row} of WHO's estimates" for row in range(1, len(targets) + 1)]
        return replace(targets, places=places)


class Calibrate(Section):
    """What to fit, to which targets, and how."""

    targets: Annotated[Any, with_files(_targets)] = None
    who: Who | None = None
    fit: Annotated[list[Any], PlainValidator(_fit)]
    method: Literal["least_squares", "bayesian"] = "least_squares"
    mode: Literal["ode", "deterministic"] | None = None
    dt: Number | None = None
    seed: WholeNumber | None = None
    walkers: WholeNumber | None = None
    max_steps: WholeNumber | None = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.targets is None and self.who is None:
            raise ValueError('Give targets = "FILE.csv", rows of targets, or [calibrate.who].')
        for key in _BAYESIAN if self.method != "bayesian" else ():
            if key in self.model_fields_set:
                raise ValueError(f'{key!r} is for method = "bayesian". Add that, or remove it.')
        return self

    def run(self, model: Model, keywords: dict[str, Any]) -> Fit | Posterior:
        """`keywords` are the study's settings, which the table's own go on top of."""
        settings = {key: x for key, x in keywords.items() if key not in ("replicates", "record")}
        if settings.get("mode") == "stochastic":
            del settings["mode"]
        settings |= self.given("targets", "who", "fit", "method")
        if self.method == "bayesian":
            return stochtb.posterior(model, self._all_targets(model), self.fit, **settings)
        return stochtb.calibrate(model, self._all_targets(model), self.fit, **settings)

    def stand_in(self, model: Model, parameters: Any) -> dict[str, Any]:
        """The starting values, shaped as the fit's will be, on which analyses can be tried."""
        from stochtb.analysis.runs import base_values
        from stochtb.fitting.priors import read_unknowns

        definition = model._definition()
        given = base_values(definition, parameters)
        unknowns = read_unknowns(definition, self.fit, given)
        values = unknowns.values(unknowns.start[None].repeat(2, axis=0))
        return given | {
            name: x if self.method == "bayesian" else x[0] for name, x in values.items()
        }

    def _all_targets(self, model: Model) -> Targets:
        """Each source is read alone, so that a fault is reported at its own row."""
        import numpy as np
        import pandas as pd

        from stochtb.fitting.targets import Targets, read_targets

        parts = [self.who.targets(model)] if self.who else []
        parts += [] if self.targets is None else [read_targets(model, self.targets)]
        joined: dict[str, Any] = {}
        for field in fields(Targets):
            values = [getattr(part, field.name) for part in parts]
            if isinstance(values[0], pd.DataFrame):
                joined[field.name] = pd.concat(values, ignore_index=True)
            elif isinstance(values[0], np.ndarray):
                joined[field.name] = np.concatenate(values)
            else:
                joined[field.name] = [item for value in values for item in value]
        return Targets(**joined)

    @classmethod
    def _advice_for_missing(cls, key: str) -> str:
        return (
            "Add it to [calibrate.who]."
            if key.startswith("who.")
            else super()._advice_for_missing(key)
        )
