"""Tables that ask what a result depends on."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, cast

from pydantic import field_validator

import stochtb
from stochtb.errors import InputError
from stochtb.study.analyses.base import Columns, OfModel, OfResult
from stochtb.study.analyses.impact import against, headline_of
from stochtb.study.analyses.sample import History
from stochtb.study.values import Names, WholeNumber
from stochtb.study.vary import Vary

if TYPE_CHECKING:
    import xarray as xr

    from stochtb.model.model import Model
    from stochtb.study.job import Job


class OneWay(OfModel):
    """Each parameter in turn at each end of its range."""

    outputs: Names | None = None
    vary: Vary | None = None
    history: History | None = None
    baseline: str | None = None
    percent_reduction: bool = False
    mode: str | None = None

    across: ClassVar[str | None] = "end"

    def of(self, model: Model, keywords: dict[str, Any]) -> xr.Dataset:
        baseline, percent = keywords.pop("baseline", None), keywords.pop("percent_reduction", False)
        answer = stochtb.one_way(model, **keywords)
        return answer if baseline is None and not percent else against(answer, baseline, percent)

    def title(self, answer: xr.Dataset) -> str:
        if "contrast" not in answer.attrs:
            return self.purpose()
        return f"{answer.attrs['contrast']}, with each parameter at each end of its range"


class Prcc(OfResult):
    """Partial rank correlations of an output with the parameters."""

    output: str
    parameters: Names | None = None
    averted: bool = False
    baseline: str | None = None

    columns: ClassVar[Columns] = [{"prcc": "prcc", "draws": "draws_used"}]

    def of(self, result: xr.Dataset) -> xr.Dataset:
        import xarray as xr

        pairs = self._by_scenario(result)
        found = xr.concat([stochtb.prcc(*pair) for pair in pairs], "scenario", coords="all")
        names = [values["scenario"].item() for _, values in pairs]
        return found.assign_coords(scenario=names).to_dataset()

    def rehearse(self, job: Job) -> None:
        self._by_scenario(job.blank)  # Two draws are too few to correlate.

    def _by_scenario(self, result: xr.Dataset) -> list[tuple[dict[str, Any], xr.DataArray]]:
        """The inputs and the values. An output that serves as an input may differ by scenario."""
        from stochtb.analysis.arguments import read_names, strata_of

        if "draw" not in result.dims:
            raise InputError("This needs draws. Add a [sample], or give arrays of parameters.")
        drawn = [str(n) for n, x in result.coords.items() if x.dims == ("draw",) and n != "draw"]
        names = [name for name in drawn if "follows" not in result[name].attrs]
        if self.parameters is not None:
            known = [*drawn, *(name for name in result if not strata_of(result[name]))]
            names = read_names(self.parameters, known, "drawn parameter or recorded output")
        values, pairs = self._values(result), []
        for scenario in values["scenario"].to_numpy():
            last = result.sel(scenario=scenario).isel(time=-1)
            inputs = {name: last[name].mean(set(last[name].dims) - {"draw"}) for name in names}
            inputs = {name: x.drop_attrs() for name, x in inputs.items()}
            pairs.append((inputs, values.sel(scenario=scenario)))
        return pairs

    def _values(self, result: xr.Dataset) -> xr.DataArray:
        from stochtb.analysis.arguments import read_name, strata_of
        from stochtb.analysis.totals import counts_between

        name = read_name(self.output, result, "output")
        if self.averted:
            counts = counts_between(result, [name], None, None)[0]
            result = counts.sum(["time", *strata_of(counts)], skipna=False)
            return -against(result, self.baseline, False)[name]
        if self.baseline is not None:
            return against(result[[name]], self.baseline, False)[name]
        return result[name]

    def title(self, answer: xr.Dataset) -> str:
        what = f"{self.output} averted" if self.averted else self.output
        contrast = "" if self.baseline is None else f" against {self.baseline}"
        return f"Partial rank correlation with {what}{contrast}"

    def shown(self, answer: xr.Dataset, job: Job) -> xr.Dataset:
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
        return stochtb.sobol(model, **keywords)

    def small(self) -> dict[str, Any]:
        return super().small() | {"size": 2}

    def title(self, answer: xr.Dataset) -> str:
        return "Sobol indices (size {size:,}, seed {seed})".format(**answer.attrs)


class VarianceSplit(OfResult):
    """The variance due to parameters, and that due to chance."""

    outputs: Names | None = None
    relative: bool = False

    across: ClassVar[str | None] = "source"

    def of(self, result: xr.Dataset) -> xr.Dataset:
        return cast("xr.Dataset", stochtb.variance_split(result, **self.given()))

    def shown(self, answer: xr.Dataset, job: Job) -> xr.Dataset:
        return answer if self.outputs else headline_of(answer, job)


class StepCheck(OfModel):
    """How far outputs lie above those at half the step, and the ODE's."""

    outputs: Names | None = None
    relative: bool = True
    mode: str | None = None

    across: ClassVar[str | None] = "against"

    def of(self, model: Model, keywords: dict[str, Any]) -> xr.Dataset:
        return stochtb.step_check(model, **keywords)

    def title(self, answer: xr.Dataset) -> str:
        return f"{'Relative difference' if self.relative else 'Difference'} due to the step"
