"""Analyses of a saved result, which carries its own model and settings."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from stochtb.ensemble.rerun import origin_of
from stochtb.errors import InputError
from stochtb.model.definition import Definition
from stochtb.model.model import Model
from stochtb.study.job import Job
from stochtb.study.schema import Study


class _SavedModel(Model):
    """Enough of a model to run. It need not be a built-in one."""

    def __init__(self, definition: Definition) -> None:
        super().__init__(definition.name)
        self._saved = definition

    def _definition(self) -> Definition:
        return self._saved


class SavedJob(Job):
    """`study` holds only the analysis, and any `threads` and `progress`."""

    def __init__(self, study: Study, result: xr.Dataset, path: str) -> None:
        self._definition, self._settings = origin_of(result.attrs, f"'{path}'")
        self._saved = result
        super().__init__(study, _SavedModel(self._definition))
        if self.sample is None:
            self.result = self.blank = result

    @cached_property
    def keywords(self) -> dict[str, Any]:
        """As for a study with a [sample], what was drawn goes back to the model's own value."""
        settings, own = self._settings, self._definition.parameters
        keywords = {
            "mode": settings.mode,
            "step_rule": settings.step_rule,
            "scenarios": settings.scenarios,
            "parameters": {
                name: value
                for name, value in settings.parameters.items()
                if not isinstance(value, np.ndarray) and value != own[name].value
            },
            "replicates": None if settings.replicates is None else len(settings.replicates),
            "seed": settings.seed,
            "population": settings.population,
            "initial": self._initial(),
            **{key: getattr(settings.times, key) for key in ("start", "stop", "dt", "save_every")},
        }
        return {k: x for k, x in keywords.items() if x is not None} | self.study.keywords()

    def _initial(self) -> dict[str, Any] | None:
        state = self._settings.initial
        if state is None or self._saved.attrs.get("history") == "base":
            return None
        if state.ndim > 1:
            raise InputError(
                "This analysis runs the model again from one start state, and the result began "
                "from several. Call it from Python, with one of them as `initial`."
            )
        counts: dict[str, Any] = {}
        for cell, count in zip(self._definition.cells, state.to_numpy().tolist(), strict=True):
            *outer, last = cell.compartment, *cell.levels.values()
            table = counts
            for key in outer:
                table = table.setdefault(key, {})
            table[last] = count
        return counts
