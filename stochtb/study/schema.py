"""What a study may hold.

This checks keys and types. Whether a value suits the model is for `simulate` to say, so that a
study and a Python call are refused in the same words.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, create_model

from stochtb.ensemble.keywords import KEYWORDS
from stochtb.errors import InputError
from stochtb.study.analyses import ANALYSES
from stochtb.study.analyses.base import Analysis
from stochtb.study.calibration import Calibrate
from stochtb.study.syntax.section import Section
from stochtb.study.syntax.values import FORMS, File, Files, Text, WholeNumber

_SETTINGS: dict[str, Any] = {
    name: (FORMS[keyword.form] | None, None) for name, keyword in KEYWORDS.items() if keyword.form
}

if TYPE_CHECKING:

    class Settings(Section):
        """Those that code reads by name."""

        scenarios: list[str] | dict[str, Any] | None = None
        parameters: dict[str, Any] | None = None
        initial: dict[str, Any] | None = None
else:
    Settings = create_model("Settings", __base__=Section, **_SETTINGS)


class Study(Settings):
    """Only `model` is required. In TOML, plain keys must come before the first `[table]`."""

    model: str = Field(description="A name from `stochtb models`, a model file or a saved result.")
    title: Text = Field(default="", description="The report's heading. By default, the model's.")
    question: Text = Field(default="", description="What the study asks, for the report's top.")
    labels: dict[str, Text] = Field(
        default_factory=dict,
        description='A table of `SCENARIO = "A few words"`, for the report, charts and terminal.',
    )
    options: dict[str, Any] = Field(
        default_factory=dict, description="A table of the options that choose a model's variant."
    )
    fit: File | None = Field(default=None, description="A saved fit, whose parameters are used.")
    fit_draws: Annotated[WholeNumber, Field(ge=1)] | None = Field(
        default=None,
        description="How many draws to take from a Bayesian fit (by default 1,000), or from a "
        "fitted country (by default none). A country's are drawn from the study's `seed`.",
    )
    draws: File | None = Field(default=None, description="A table with a row for each draw.")
    calibrate: Calibrate | None = None
    # By label: the table's name, numbered from 1 if it is one of an array, as in "averted_2".
    analyses: dict[str, Analysis] = Field(default_factory=dict)

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*(key for key in cls.model_fields if key != "analyses"), *ANALYSES]

    @classmethod
    def check(cls, table: dict[str, Any], where: str, folder: Path = Path()) -> Self:
        _refuse_words_in_scenarios(table.get("scenarios"), where)
        study = super().check({k: x for k, x in table.items() if k not in ANALYSES}, where, folder)
        analyses = {}
        for name in filter(ANALYSES.__contains__, table):
            kind, given = ANALYSES[name], table[name]
            tables = {name: given}
            if isinstance(given, list) and not kind.shapes_the_run:
                tables = {f"{name}_{number}": item for number, item in enumerate(given, 1)}
            for label, keys in tables.items():
                if not isinstance(keys, dict):
                    raise InputError(f"{where}: {name!r} must be one table. Write it as [{name}].")
                analyses[label] = kind.check(keys, f"{where}, in [{label}]", folder)
        return study.model_copy(update={"analyses": analyses})._with_model_from(folder)

    def _with_model_from(self, folder: Path) -> Self:
        """A model's file is found from the study's folder, like any other."""
        from stochtb.library import list_models
        from stochtb.study.models import names_a_file

        if self.model in list_models() or not self.model.strip() or "\0" in self.model:
            return self
        path = Files(folder).add(self.model)
        if names_a_file(self.model) or os.path.isfile(path):  # noqa: PTH113 (never raises)
            return self.model_copy(update={"model": str(path)})
        return self

    def keywords(self) -> dict[str, Any]:
        """The settings that were given, ready for `simulate`."""
        values = {name: getattr(self, name) for name in _SETTINGS}
        return {name: value for name, value in values.items() if value not in (None, {})}

    def inputs(self) -> list[Path]:
        """All that the study and its tables read."""
        return [*self._files, *(file for x in self.analyses.values() for file in x.inputs())]

    def with_files(self, files: list[Path]) -> Self:
        """The study, known to read these too."""
        study = self.model_copy()
        study._files = [*self._files, *files]
        return study

    def with_analysis(self, label: str, analysis: Analysis) -> Self:
        return self.model_copy(update={"analyses": self.analyses | {label: analysis}})


def _refuse_words_in_scenarios(scenarios: object, where: str) -> None:
    """They would be refused as values that are no numbers, which does not say where they go."""
    for name, values in scenarios.items() if isinstance(scenarios, dict) else ():
        for key in ("label", "title", "question") if isinstance(values, dict) else ():
            if isinstance(values.get(key), str):
                raise InputError(
                    f"{where}: {key!r} stands in [scenarios.{name}]. Give a scenario's words in "
                    "[labels], and the study's title and question above the first [table]."
                )
