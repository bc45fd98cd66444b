"""The table that fits a study's model to targets."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from stochtb.errors import StochTBError
from stochtb.study.analyses.base import without_chance
from stochtb.study.syntax.section import Section
from stochtb.study.syntax.values import (
    BadValue,
    Files,
    Number,
    Step,
    WholeNumber,
    number,
    table_of,
    under,
    whole_number,
    with_files,
)
from stochtb.study.syntax.vary import distribution, ends, entries
from stochtb.warning import gathering

if TYPE_CHECKING:
    from stochtb.fitting.results import Fit, Posterior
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


def _paths(value: object, files: Files) -> list[Path]:
    from stochtb.tables.who.files import in_folder

    paths = [files.add(item) for item in (value if isinstance(value, list) else [value])]
    for path in paths:
        # It is a file, or who_targets will say what is wrong.
        with suppress(StochTBError, OSError):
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


def _priors(value: object) -> Any:
    if value == "ranges":
        return value
    if not isinstance(value, dict) or not all(isinstance(x, dict) for x in value.values()):
        raise BadValue(
            'Expected "ranges", or a table like { beta = { distribution = "gamma", a = 4 } }, '
            f"not {value!r:.60}."
        )
    return table_of(value, distribution)


def _roughness(value: object) -> Any:
    return table_of(value, number) if isinstance(value, dict) else number(value)


class Who(Section):
    """Targets from WHO's files."""

    files: Annotated[list[Path], with_files(_paths)] = Field(
        description="One of WHO's files, an array of them, or their folder."
    )
    country: Any
    years: Annotated[list[int], PlainValidator(_years)] | None = Field(
        default=None,
        description="A year, an array of years, or `{ from = 2015, to = 2023 }`. By default, all.",
    )
    measures: Any = None
    time_zero: Number | None = None

    def targets(self, model: Model) -> Targets:
        from stochtb.fitting.targets import read_targets
        from stochtb.tables.who.targets import who_targets

        frame = who_targets(self.files, model=model, **self.given("files"))
        targets = read_targets(model, frame)
        places = [f"Row {row} of WHO's estimates" for row in range(1, len(targets) + 1)]
        return replace(targets, places=places)


class Calibrate(Section):
    """What to fit, to which targets, and how. It needs `targets`, `who` or both.

    The fit uses the study's settings and flags. `[parameters]` gives the values to hold, and
    starting values for those in `fit`. A target without a scenario is for the study's first.
    """

    targets: Annotated[Any, with_files(_targets)] = Field(
        default=None,
        description='A file, or rows like `[{ output = "incidence", time = 1, value = 200 }]`.',
    )
    sheet: str | None = Field(
        default=None,
        description="Of a workbook of targets. By default, the one with their columns.",
    )
    who: Who | None = None
    fit: Annotated[list[Any], entries(ends)] = Field(
        description="An array of names, a table of `NAME = [low, high]` or `NAME = true`, or an "
        "array that mixes these."
    )
    priors: Annotated[Any, PlainValidator(_priors)] = Field(
        default=None,
        description='`"ranges"`, or a table of `NAME = { distribution = "gamma", a = 4 }`.',
    )
    roughness: Annotated[Any, PlainValidator(_roughness)] = None
    method: Literal["least_squares", "bayesian"] = Field(
        default="least_squares",
        description='`"least_squares"` (the default) for `calibrate`, or `"bayesian"` for '
        "`posterior`, which alone takes `seed`, `walkers` and `max_steps`.",
    )
    mode: Literal["ode", "deterministic"] | None = Field(
        default=None,
        description='`"ode"` or `"deterministic"`. By default the study\'s, or `"ode"` if that '
        "is stochastic.",
    )
    dt: Step | None = None
    tolerance: Number | None = None
    seed: WholeNumber | None = None
    walkers: WholeNumber | None = None
    max_steps: WholeNumber | None = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.targets is None and self.who is None:
            raise ValueError('Give targets = "FILE.csv", rows of targets, or [calibrate.who].')
        if self.sheet is not None and self.targets is None:
            raise ValueError("'sheet' is for a workbook of targets. Give one, or remove it.")
        for key in _BAYESIAN if self.method != "bayesian" else ():
            if key in self.model_fields_set:
                raise ValueError(f'{key!r} is for method = "bayesian". Add that, or remove it.')
        return self

    def run(self, model: Model, keywords: dict[str, Any]) -> Fit | Posterior:
        """`keywords` are the study's settings, which the table's own go on top of."""
        from stochtb.fitting.bayes.posterior import posterior
        from stochtb.fitting.least_squares import calibrate

        settings = without_chance(keywords) | self.given("targets", "sheet", "who", "fit", "method")
        if self.method == "bayesian":
            return posterior(model, self._all_targets(model), self.fit, **settings)
        return calibrate(model, self._all_targets(model), self.fit, **settings)

    def stand_in(self, model: Model, parameters: Any) -> dict[str, Any]:
        """The starting values, shaped as the fit's will be, on which analyses can be tried."""
        from stochtb.analysis.runs import base_values
        from stochtb.fitting.priors import read_priors

        definition = model._definition()
        given = base_values(definition, parameters)
        priors = read_priors(definition, self.fit, given, self.priors)
        values = priors.values(priors.start[None].repeat(2, axis=0))
        return given | {
            name: x if self.method == "bayesian" else x[0] for name, x in values.items()
        }

    def _all_targets(self, model: Model) -> Targets:
        """Each source is read alone, so that a fault is reported at its own row."""
        from stochtb.fitting.targets import read_targets

        parts = [self.who.targets(model)] if self.who else []
        with gathering() as said:
            if self.targets is not None:
                parts.append(read_targets(model, self.targets, self.sheet))
        return replace(sum(parts[1:], parts[0]), warnings=said)
