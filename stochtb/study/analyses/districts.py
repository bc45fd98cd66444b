"""The table that clusters a user's districts, and makes a scenario of each cluster."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from stochtb.errors import InputError
from stochtb.study.analyses.base import Analysis, Columns, Runs
from stochtb.study.syntax.values import File, Number, WholeNumber

if TYPE_CHECKING:
    import xarray as xr

    from stochtb.analysis.labels import Labels
    from stochtb.model.model import Model

MODEL = "india_urban_rural"
_FOR_SCENARIOS = ("regression", "national_urban_share")


class Districts(Analysis):
    """Districts clustered by urban share, with a scenario for each cluster."""

    table: File
    sheet: str | None = None
    urban_share: str | None = None
    success: Any = None
    clusters: WholeNumber | None = None
    regression: str | None = None
    national_urban_share: Number | None = None

    shapes_the_run: ClassVar[bool] = True
    columns: ClassVar[Columns] = [
        {"districts": "districts", "urban share": "urban_share", "success": "success"},
        {"intercept": "intercept", "slope": "slope", "R squared": "r_squared", "p": "p_value"},
    ]
    shares: ClassVar[tuple[str, ...]] = ("urban_share", "success")

    @cached_property
    def _clusters(self) -> xr.Dataset:
        from stochtb.analysis.districts import cluster_districts

        return cluster_districts(**self.given(*_FOR_SCENARIOS))

    def answer(self, job: Runs) -> xr.Dataset:
        return self._clusters

    def scenarios(self, model: Model) -> dict[str, Any]:
        from stochtb.analysis.districts import district_scenarios

        if model.name != MODEL:
            raise InputError(f"Its scenarios are for the model {MODEL}, not {model.name}.")
        own = {key: value for key, value in self.given().items() if key in _FOR_SCENARIOS}
        return district_scenarios(self._clusters, **own)

    def title(self, answer: xr.Dataset, labels: Labels) -> str:
        return (
            f"{answer.sizes['row']:,} districts of {self.table.name} in {answer.sizes['cluster']} "
            f"clusters, chosen by the {answer.attrs['clusters_chosen_by']}"
        )
