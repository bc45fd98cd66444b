"""The table that makes a study run over a Latin hypercube."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field

from stochtb.ensemble.keywords import History
from stochtb.errors import InputError
from stochtb.study.analyses.base import Analysis, Runs
from stochtb.study.syntax.values import WholeNumber
from stochtb.study.syntax.vary import Limits, Vary

if TYPE_CHECKING:
    import xarray as xr

    from stochtb.analysis.labels import Labels
    from stochtb.model.model import Model


class Sample(Analysis):
    """Draws of the parameters, and whether each was kept."""

    size: WholeNumber
    vary: Vary | None = None
    scheme: str | None = None
    seed: WholeNumber | None = Field(default=None, description="By default, the study's.")
    keep: Limits | None = Field(
        default=None,
        description="`{ OUTPUT = [low, high] }`, as in `propagate`. An end can be `inf` or `-inf`.",
    )
    history: History | None = None

    shapes_the_run: ClassVar[bool] = True

    def draw(self, model: Model, seed: int | None) -> xr.Dataset:
        """`seed` is the study's, which serves if the table has none."""
        from stochtb.analysis.uncertainty.sample import sample

        keys: dict[str, Any] = {"seed": seed, **self.given("keep", "history")}
        return sample(model, **keys)

    def check_draws(self, model: Model, draws: xr.Dataset, keywords: dict[str, Any]) -> None:
        from stochtb.analysis.runs import base_values
        from stochtb.analysis.uncertainty.propagate import read_keep

        definition = model._definition()
        read_keep(definition, self.keep)
        for name in base_values(definition, keywords.get("parameters")):
            if name in draws:
                raise InputError(
                    f"{name!r} is drawn, and also set in [parameters], by --set or by a fit. "
                    "Name the others in `vary`, or do not set it."
                )

    def propagate(self, model: Model, draws: xr.Dataset, keywords: dict[str, Any]) -> xr.Dataset:
        from stochtb.analysis.uncertainty.propagate import propagate

        own = self.given("size", "vary", "scheme", "seed")
        return propagate(model, draws, **own, **keywords)

    def answer(self, job: Runs) -> xr.Dataset:
        draws, attrs = job.draws, job.result.attrs
        assert draws is not None
        dropped = json.loads(attrs["dropped_draws"])
        reasons = [dropped.get(str(label), "") for label in draws["draw"].to_numpy()]
        fates = {"kept": ("draw", [not x for x in reasons]), "why_dropped": ("draw", reasons)}
        return draws.assign(fates).assign_attrs(attrs)

    def title(self, answer: xr.Dataset, labels: Labels) -> str:
        return (
            "Of {draws_tried:,} draws, {draws_kept:,} were kept, {draws_rejected:,} were rejected "
            "and {draws_failed:,} failed (scheme {sample_scheme}, seed {sample_seed})"
        ).format(**answer.attrs)
