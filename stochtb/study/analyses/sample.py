"""The table that makes a study run over a Latin hypercube."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import stochtb
from stochtb.errors import InputError, unknown
from stochtb.study.analyses.base import Analysis
from stochtb.study.values import WholeNumber
from stochtb.study.vary import Limits, Vary

if TYPE_CHECKING:
    import xarray as xr

    from stochtb.model.model import Model
    from stochtb.study.job import Job

History = Literal["rerun", "base"]


class Sample(Analysis):
    """Draws of the parameters, and whether each was kept."""

    size: WholeNumber
    vary: Vary | None = None
    scheme: str | None = None
    seed: WholeNumber | None = None
    keep: Limits | None = None
    history: History | None = None

    shapes_the_run: ClassVar[bool] = True

    def draw(self, model: Model, seed: int | None) -> xr.Dataset:
        """`seed` is the study's, which serves if the table has none."""
        keys: dict[str, Any] = {"seed": seed, **self.given("keep", "history")}
        return stochtb.sample(model, **keys)

    def check_draws(self, model: Model, draws: xr.Dataset, keywords: dict[str, Any]) -> None:
        from stochtb.analysis.runs import base_values

        definition = model._definition()
        for name in self.keep or {}:
            if name not in definition.variables:
                raise unknown("output", name, definition.variables, "in keep")
        for name in base_values(definition, keywords.get("parameters")):
            if name in draws:
                raise InputError(
                    f"{name!r} is drawn, and also set in [parameters], by --set or by a fit. "
                    "Name the others in `vary`, or do not set it."
                )

    def propagate(self, model: Model, draws: xr.Dataset, keywords: dict[str, Any]) -> xr.Dataset:
        own = self.given("size", "vary", "scheme", "seed")
        return stochtb.propagate(model, draws, **own, **keywords)

    def answer(self, job: Job) -> xr.Dataset:
        draws, attrs = job.draws, job.result.attrs
        assert draws is not None
        dropped = json.loads(attrs["dropped_draws"])
        reasons = [dropped.get(str(label), "") for label in draws["draw"].to_numpy()]
        fates = {"kept": ("draw", [not x for x in reasons]), "why_dropped": ("draw", reasons)}
        return draws.assign(fates).assign_attrs(attrs)

    def title(self, answer: xr.Dataset) -> str:
        return (
            "Of {draws_tried:,} draws, {draws_kept:,} were kept, {draws_rejected:,} were rejected "
            "and {draws_failed:,} failed (scheme {sample_scheme}, seed {sample_seed})"
        ).format(**answer.attrs)
