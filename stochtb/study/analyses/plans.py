"""Tables that weigh the scenarios as plans."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from stochtb.study.analyses.base import Columns, OfResult
from stochtb.study.syntax.values import Number, Numbers

if TYPE_CHECKING:
    import xarray as xr

    from stochtb.analysis.labels import Labels


class CostEffectiveness(OfResult):
    """Discounted costs, DALYs averted and the frontier."""

    discount: Number | None = None
    baseline: str | None = None
    cost: str | None = None
    dalys: str | None = None
    thresholds: Numbers | None = None

    columns: ClassVar[Columns] = [
        {"extra cost": "extra_cost", "95% of runs": ("extra_cost_low", "extra_cost_high")},
        {
            "DALYs averted": "dalys_averted",
            "95% of runs": ("dalys_averted_low", "dalys_averted_high"),
        },
        {"cost a DALY": "cost_per_daly", "ICER": "icer", "dominance": "dominance"},
    ]
    footnote: ClassVar[str] = (
        "Another scenario (strong) or a mix of two (extended) averts more for less than one that "
        "is dominated. Such a one has no ICER, and nor has the cheapest."
    )
    reported: ClassVar[tuple[str, ...]] = ("discount", "baseline", "cost", "dalys", "thresholds")

    def of(self, result: xr.Dataset) -> xr.Dataset:
        from stochtb.analysis.cost_effectiveness import cost_effectiveness

        return cost_effectiveness(result, **self.given())

    def title(self, answer: xr.Dataset, labels: Labels) -> str:
        unit, rate = answer["cost"].attrs["units"], 100 * answer.attrs["discount"]
        base = labels.scenario(answer.attrs["baseline"])
        title = f"Cost-effectiveness against “{base}”, discounted at {rate:g}%"
        return title + f", in {unit}" * (unit != "1")


class Milestones(OfResult):
    """Falls from 2015, against the End TB milestones."""

    level: Number | None = None

    columns: ClassVar[Columns] = [
        {
            "milestone": "milestone",
            "fall": "fall",
            "range of runs": ("fall_low", "fall_high"),
            "met in": "probability_met",
        }
    ]
    shares: ClassVar[tuple[str, ...]] = ("probability_met",)

    def of(self, result: xr.Dataset) -> xr.Dataset:
        from stochtb.analysis.outcomes.milestones import milestones

        return milestones(result, **self.given())

    def title(self, answer: xr.Dataset, labels: Labels) -> str:
        return self.purpose() + ". A negative fall is a rise." * bool((answer["fall"] < 0).any())
