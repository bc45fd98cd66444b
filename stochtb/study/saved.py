"""Analyses of a saved result, which carries its own model and settings."""

from functools import cached_property
from typing import Any

import numpy as np

from stochtb.ensemble.fitted import with_fits
from stochtb.ensemble.storage.files import load
from stochtb.ensemble.storage.joined import origin_to_repeat
from stochtb.ensemble.storage.provenance import changed_parameters, origin_of
from stochtb.errors import InputError
from stochtb.model.storage.restore import restored
from stochtb.study.job import Job
from stochtb.study.schema import Study
from stochtb.warning import warn_again


class SavedJob(Job):
    """`study` holds only the analysis, and any `threads` and `progress`."""

    def __init__(self, study: Study, path: str) -> None:
        result = load(path, lazy=True)
        self._saved, self._called = result, f"'{path}'"
        definition, _ = origin_of(result.attrs, self._called)
        warn_again(result.attrs)
        super().__init__(study, restored(definition))
        if self.sample is None:
            self.result = self.blank = result

    @cached_property
    def keywords(self) -> dict[str, Any]:
        """As for a study with a [sample], what was drawn goes back to the model's own value."""
        definition, settings = origin_to_repeat(self._saved, self._called)
        initial = None if self._saved.attrs.get("history") == "base" else settings.initial
        if initial is not None and initial.ndim > 1:
            raise InputError(
                "This analysis runs the model again from one start state, and the result began "
                "from several. Call it from Python, with one of them as `initial`."
            )
        changed = changed_parameters(definition, settings)
        changed = {name: x for name, x in changed.items() if not isinstance(x, np.ndarray)}
        changed = with_fits(changed, settings.fits)
        keywords = settings.keywords() | {"parameters": changed, "initial": initial, "record": None}
        return {k: x for k, x in keywords.items() if x is not None} | self.study.keywords()
