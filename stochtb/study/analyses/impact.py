"""Tables that summarize a run, compare its scenarios, or ask for a chance."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from stochtb.study.analyses.base import Columns, OfModel, OfResult, Runs
from stochtb.study.values import Names, Number, Numbers, Select, WholeNumbers

if TYPE_CHECKING:
    import xarray as xr

    from stochtb.model.model import Model


class Summary(OfResult):
    """Means, quantiles and Monte Carlo standard errors."""

    outputs: Names | None = None
    quantiles: Numbers | None = None

    across: ClassVar[str | None] = "statistic"

    def of(self, result: xr.Dataset) -> xr.Dataset:
        from stochtb.analysis.outcomes.summary import summarize

        return summarize(result, **self.given())

    def shown(self, answer: xr.Dataset, job: Runs) -> xr.Dataset:
        answer = answer if self.outputs else headline_of(answer, job)
        if (answer.sel(statistic="count").max().to_dataarray() <= 1).all():
            return answer.sel(statistic=["mean"]).assign_coords(statistic=["value"])
        return answer


def headline_of(answer: xr.Dataset, job: Runs) -> xr.Dataset:
    """The model's headline outputs, or everything if none of them is there."""
    headline = [name for name in job.model._definition().headline if name in answer]
    return answer[headline] if headline else answer


class Compare(Summary):
    """Each scenario against a baseline, run by run."""

    baseline: str | None = None
    percent_reduction: bool = False

    def of(self, result: xr.Dataset) -> xr.Dataset:
        from stochtb.analysis.outcomes.summary import summarize
        from stochtb.model.checks import read_names

        if self.outputs is not None:
            result = result[read_names(self.outputs, result, "output")]
        changes = against(result, self.baseline, self.percent_reduction)
        return summarize(changes, **self.given("baseline", "percent_reduction"))

    def title(self, answer: xr.Dataset) -> str:
        return answer.attrs["contrast"]


def against(data: xr.Dataset, baseline: str | None, percent_reduction: bool) -> xr.Dataset:
    """The other scenarios, as differences from the baseline or as percent reductions from it."""
    from stochtb.analysis.outcomes.comparison import compare

    changes = compare(data, baseline, percent_reduction=percent_reduction)
    baseline = changes.attrs["difference_from"]
    kind = "Percent reduction" if percent_reduction else "Difference"
    return changes.drop_sel(scenario=baseline).assign_attrs(contrast=f"{kind} from {baseline}")


class Averted(OfResult):
    """Cases and deaths averted, and percent reductions."""

    baseline: str | None = None
    outputs: Names | None = None
    start: Number | None = None
    stop: Number | None = None
    level: Number | None = None

    columns: ClassVar[Columns] = [
        {
            "averted": "averted",
            "interval of mean": ("averted_mean_low", "averted_mean_high"),
            "single runs": ("averted_run_low", "averted_run_high"),
        },
        {
            "% reduction": "percent_reduction",
            "interval of mean": ("percent_mean_low", "percent_mean_high"),
            "chance better": "chance_better",
        },
    ]

    def of(self, result: xr.Dataset) -> xr.Dataset:
        from stochtb.analysis.outcomes.comparison import averted
        from stochtb.analysis.totals import CASES_AND_DEATHS, main_counts
        from stochtb.ensemble.storage.provenance import origin_of

        keys = self.given()
        if self.outputs is None:
            definition = origin_of(result.attrs)[0]
            if not definition.variables.keys() & CASES_AND_DEATHS:
                keys["outputs"] = main_counts(definition, set(map(str, result))) or CASES_AND_DEATHS
        return averted(result, **keys)

    def title(self, answer: xr.Dataset) -> str:
        title = "Averted against {baseline} from {start:.10g} to {stop:.10g}".format(**answer.attrs)
        several = (answer["count"] > 1).any()
        return title + (f", with {100 * answer.attrs['level']:g}% intervals" if several else "")


class _Chance(OfResult):
    select: Select | None = None

    columns: ClassVar[Columns] = [
        {
            "at that time": "at_time",
            "mcse": "at_time_mcse",
            "by then": "by_time",
            "mcse ": "by_time_mcse",
        }
    ]

    def title(self, answer: xr.Dataset) -> str:
        return f"Chance that {answer.attrs['event']}"


class Extinction(_Chance):
    """The chance that compartments, or a strain, die out."""

    compartments: Names | None = None

    def of(self, result: xr.Dataset) -> xr.Dataset:
        from stochtb.analysis.outcomes.extinction import extinction

        return extinction(result, **self.given())


class Exceedance(_Chance):
    """The chance that an output passes a threshold."""

    output: str
    threshold: Number
    below: bool = False

    def of(self, result: xr.Dataset) -> xr.Dataset:
        from stochtb.analysis.outcomes.exceedance import exceedance

        return exceedance(result, **self.given())


class Visibility(OfModel):
    """The chance that an effect shows in a population of a given size."""

    scenario: str
    baseline: str | None = None
    output: str | None = None
    populations: WholeNumbers | None = None
    level: Number | None = None
    select: Select | None = None

    columns: ClassVar[Columns] = [
        {
            "chance visible": "chance_visible",
            "mcse": "chance_visible_mcse",
            "chance lower": "chance_lower",
            "difference": "difference",
            "noise": "noise",
        }
    ]

    def of(self, model: Model, keywords: dict[str, Any]) -> xr.Dataset:
        from stochtb.analysis.outcomes.visibility import visibility
        from stochtb.analysis.totals import main_counts

        definition = model._definition()
        counts = main_counts(definition, definition.variables)
        if counts and "new_cases" not in definition.variables:
            keywords = {"output": counts[0]} | keywords
        unused = ["mode", "population"] if "populations" in keywords else ["mode"]
        return visibility(model, **{k: x for k, x in keywords.items() if k not in unused})

    def title(self, answer: xr.Dataset) -> str:
        return "Chance that {scenario} shows against {baseline} in {output}".format(**answer.attrs)
