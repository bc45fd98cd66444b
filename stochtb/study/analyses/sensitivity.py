"""Tables that ask what a result depends on."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field, field_validator

from stochtb.ensemble.keywords import History
from stochtb.study.analyses.base import Columns, OfModel, OfResult, Runs
from stochtb.study.analyses.impact import against, contrast, headline_of
from stochtb.study.syntax.values import Names, WholeNumber
from stochtb.study.syntax.vary import Vary

if TYPE_CHECKING:
    import xarray as xr

    from stochtb.analysis.labels import Labels
    from stochtb.model.model import Model


class OneWay(OfModel):
    """Each parameter in turn at each end of its range."""

    outputs: Names | None = None
    vary: Vary | None = None
    history: History | None = None
    baseline: str | None = Field(default=None, description="Give differences from this scenario.")
    percent_reduction: bool = Field(default=False, description="Give those as percent reductions.")
    mode: str | None = None

    across: ClassVar[str | None] = "end"
    in_own_units: ClassVar[bool] = True

    def of(self, model: Model, keywords: dict[str, Any]) -> xr.Dataset:
        from stochtb.analysis.uncertainty.one_way import one_way

        baseline, percent = keywords.pop("baseline", None), keywords.pop("percent_reduction", False)
        answer = one_way(model, **keywords)
        return answer if baseline is None and not percent else against(answer, baseline, percent)

    def title(self, answer: xr.Dataset, labels: Labels) -> str:
        if "contrast" not in answer.attrs:
            return self.purpose()
        return f"{contrast(answer, labels)}, with each parameter at each end of its range"


class Prcc(OfResult):
    """Partial rank correlations of an output with the parameters."""

    output: str = Field(description="The output to correlate with the parameters.")
    parameters: Names | None = None
    averted: bool = False
    baseline: str | None = None

    columns: ClassVar[Columns] = [{"prcc": "prcc", "draws": "draws_used"}]

    def of(self, result: xr.Dataset) -> xr.Dataset:
        from stochtb.analysis.uncertainty.prcc import prcc

        return prcc(result, self.output, **self.given("output")).to_dataset()

    def rehearse(self, job: Runs) -> None:
        from stochtb.analysis.uncertainty.prcc import by_scenario

        by_scenario(job.blank, **self.given())  # Two draws are too few to correlate.

    def title(self, answer: xr.Dataset, labels: Labels) -> str:
        what = f"“{labels.output(self.output).title}”{' averted' * self.averted}"
        what += "" if self.baseline is None else f" against “{labels.scenario(self.baseline)}”"
        return f"Partial rank correlation with {what}"

    def shown(self, answer: xr.Dataset, job: Runs) -> xr.Dataset:
        strength = abs(answer["prcc"].isel(time=-1, missing_dims="ignore")).fillna(0)
        return answer.sortby(-strength.max(set(strength.dims) - {"parameter"}))


class Sobol(OfModel):
    """Sobol indices: each parameter's share of an output's variance."""

    outputs: Names | None = None
    size: WholeNumber | None = None
    vary: Vary | None = None
    seed: WholeNumber | None = None
    history: History | None = None
    mode: str | None = None

    across: ClassVar[str | None] = "order"

    @field_validator("size")
    @classmethod
    def _power_of_two(cls, size: int) -> int:
        if size < 2 or size & (size - 1):
            raise ValueError(f"Expected a power of 2, such as 1024, not {size}.")
        return size

    def of(self, model: Model, keywords: dict[str, Any]) -> xr.Dataset:
        from stochtb.analysis.uncertainty.sobol import sobol

        return sobol(model, **keywords)

    def small(self) -> dict[str, Any]:
        return super().small() | {"size": 2}

    def title(self, answer: xr.Dataset, labels: Labels) -> str:
        return "Sobol indices (size {size:,}, seed {seed})".format(**answer.attrs)


class VarianceSplit(OfResult):
    """The variance due to parameters, and that due to stochastic variation."""

    outputs: Names | None = None
    relative: bool = False

    across: ClassVar[str | None] = "source"

    def of(self, result: xr.Dataset) -> xr.Dataset:
        from stochtb.analysis.uncertainty.variance_split import variance_split

        return variance_split(result, **self.given())

    def shown(self, answer: xr.Dataset, job: Runs) -> xr.Dataset:
        return answer if self.outputs else headline_of(answer, job)


class StepCheck(OfModel):
    """How far outputs lie above those at half the step, and the ODE's."""

    outputs: Names | None = None
    relative: bool = True
    mode: str | None = None

    across: ClassVar[str | None] = "against"

    def of(self, model: Model, keywords: dict[str, Any]) -> xr.Dataset:
        from stochtb.analysis.uncertainty.step_check import step_check

        return step_check(model, **keywords)

    def title(self, answer: xr.Dataset, labels: Labels) -> str:
        return f"{'Relative difference' if self.relative else 'Difference'} due to the step"
