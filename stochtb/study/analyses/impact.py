"""Tables that summarize a run, compare its scenarios, or ask for a probability."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from stochtb.study.analyses.base import Columns, OfModel, OfResult, Runs
from stochtb.study.syntax.values import Names, Number, Numbers, Select, WholeNumbers

if TYPE_CHECKING:
    import xarray as xr

    from stochtb.analysis.labels import Labels
    from stochtb.model.model import Model


class Summary(OfResult):
    """Means, quantiles and Monte Carlo standard errors."""

    outputs: Names | None = None
    quantiles: Numbers | None = None

    across: ClassVar[str | None] = "statistic"
    in_own_units: ClassVar[bool] = True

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

    reported: ClassVar[tuple[str, ...]] = ("baseline",)

    def of(self, result: xr.Dataset) -> xr.Dataset:
        from stochtb.analysis.outcomes.summary import summarize
        from stochtb.model.checks import read_names

        if self.outputs is not None:
            result = result[read_names(self.outputs, result, "output")]
        changes = against(result, self.baseline, self.percent_reduction)
        return summarize(changes, **self.given("baseline", "percent_reduction"))

    def title(self, answer: xr.Dataset, labels: Labels) -> str:
        return contrast(answer, labels)


def contrast(answer: xr.Dataset, labels: Labels) -> str:
    """Of what `against` gave."""
    return f"{answer.attrs['contrast']} from “{labels.scenario(answer.attrs['difference_from'])}”"


def against(data: xr.Dataset, baseline: str | None, percent_reduction: bool) -> xr.Dataset:
    """The other scenarios, as differences from the baseline or as percent reductions from it."""
    from stochtb.analysis.outcomes.comparison import compare

    changes = compare(data, baseline, percent_reduction=percent_reduction)
    baseline = changes.attrs["difference_from"]
    kind = "Percent reduction" if percent_reduction else "Difference"
    return changes.drop_sel(scenario=baseline).assign_attrs(contrast=kind)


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
            "range of runs": ("averted_run_low", "averted_run_high"),
            "fall": "percent_reduction",
        }
    ]
    reported: ClassVar[tuple[str, ...]] = ("baseline", "outputs", "start", "stop")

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

    def title(self, answer: xr.Dataset, labels: Labels) -> str:
        from stochtb.model.display.years import during

        about = answer.attrs
        title = f"Averted against “{labels.scenario(about['baseline'])}” "
        title += during(about["start"], about["stop"])
        several = bool((answer["count"] > 1).any())
        return title + f", on average and in {100 * about['level']:g}% of paired runs" * several


class _Chance(OfResult):
    select: Select | None = None

    columns: ClassVar[Columns] = [
        {
            "at that time": "at_time",
            "standard error": "at_time_mcse",
            "by then": "by_time",
            "standard error ": "by_time_mcse",
        }
    ]
    shares: ClassVar[tuple[str, ...]] = ("at_time", "at_time_mcse", "by_time", "by_time_mcse")


class Extinction(_Chance):
    """The probability that compartments, or a strain, die out."""

    compartments: Names | None = None

    def of(self, result: xr.Dataset) -> xr.Dataset:
        from stochtb.analysis.outcomes.extinction import extinction

        return extinction(result, **self.given())

    def title(self, answer: xr.Dataset, labels: Labels) -> str:
        from stochtb.analysis.outcomes.events import extinction_title

        return extinction_title(answer, self.compartments, self.select)


class Exceedance(_Chance):
    """The probability that an output passes a threshold."""

    output: str
    threshold: Number
    below: bool = False

    def of(self, result: xr.Dataset) -> xr.Dataset:
        from stochtb.analysis.outcomes.exceedance import exceedance

        return exceedance(result, **self.given())

    def title(self, answer: xr.Dataset, labels: Labels) -> str:
        from stochtb.analysis.outcomes.events import show_levels

        words, side = labels.output(self.output), "below" if self.below else "above"
        limit = f"{words.factor * self.threshold:,.10g}{'%' * (words.unit == 'percent')}"
        return f"Probability that “{words.title}”{show_levels(self.select or {})} is {side} {limit}"


class Visibility(OfModel):
    """The probability that an effect shows in a population of a given size."""

    scenario: str
    baseline: str | None = None
    output: str | None = None
    populations: WholeNumbers | None = None
    level: Number | None = None
    select: Select | None = None

    columns: ClassVar[Columns] = [
        {
            "seen": "chance_visible",
            "standard error": "chance_visible_mcse",
            "lower": "chance_lower",
            "difference": "difference",
            "noise": "noise",
        }
    ]
    shares: ClassVar[tuple[str, ...]] = ("chance_visible", "chance_visible_mcse", "chance_lower")
    footnote: ClassVar[str] = (
        "It is seen if the difference between two populations passes the noise, which is the usual "
        "gap between two without it. Lower is how often the one with it has the lower value."
    )

    def of(self, model: Model, keywords: dict[str, Any]) -> xr.Dataset:
        from stochtb.analysis.outcomes.visibility import visibility
        from stochtb.analysis.totals import main_counts

        definition = model._definition()
        counts = main_counts(definition, definition.variables)
        if counts and "new_cases" not in definition.variables:
            keywords = {"output": counts[0]} | keywords
        unused = ["mode", "population"] if "populations" in keywords else ["mode"]
        return visibility(model, **{k: x for k, x in keywords.items() if k not in unused})

    def title(self, answer: xr.Dataset, labels: Labels) -> str:
        own, base = (labels.scenario(answer.attrs[key]) for key in ("scenario", "baseline"))
        what = labels.output(answer.attrs["output"]).title
        return f"{what}: the probability that “{own}” is seen to differ from “{base}”"
