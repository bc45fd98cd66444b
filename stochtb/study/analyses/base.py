"""What every analysis table does."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

from stochtb.study.section import Section
from stochtb.study.values import WholeNumber

if TYPE_CHECKING:
    import xarray as xr

    from stochtb.model.model import Model
    from stochtb.study.job import Job

# For each printed table, each heading's variable, or the two variables that bound its interval.
Columns = list[dict[str, str | tuple[str, str]]]


class Analysis(Section):
    """The fields are the table's keys. The first line of the docstring is its entry in the help."""

    # Printed either as one table for each variable, with this dimension across, or as `columns`.
    across: ClassVar[str | None] = None
    columns: ClassVar[Columns] = []
    # Such a table decides what is simulated, so a study has at most one.
    shapes_the_run: ClassVar[bool] = False

    @abstractmethod
    def answer(self, job: Job) -> xr.Dataset:
        """All that goes into the CSV file."""

    def rehearse(self, job: Job) -> None:
        """Quickly raise what `answer` would refuse."""

    def title(self, answer: xr.Dataset) -> str:
        return self.purpose()

    def shown(self, answer: xr.Dataset, job: Job) -> xr.Dataset:
        """The part of the answer to print."""
        return answer

    def scenarios(self, model: Model) -> dict[str, Any]:
        """Those that this table adds to the study."""
        return {}

    @classmethod
    def purpose(cls) -> str:
        return (cls.__doc__ or "").partition("\n")[0].rstrip(".")

    @classmethod
    def _advice_for_missing(cls, key: str) -> str:
        return f"Give it as {key}=VALUE."


class OfResult(Analysis):
    """Works from the study's result."""

    @abstractmethod
    def of(self, result: xr.Dataset) -> xr.Dataset: ...

    def answer(self, job: Job) -> xr.Dataset:
        return self.of(job.result)

    def rehearse(self, job: Job) -> None:
        self.of(job.blank)


class OfModel(Analysis):
    """Runs the model for itself, with the study's settings but not its [sample]."""

    replicates: WholeNumber | None = None

    @abstractmethod
    def of(self, model: Model, keywords: dict[str, Any]) -> xr.Dataset:
        """`keywords` are the table's own keys on top of the study's settings."""

    def answer(self, job: Job) -> xr.Dataset:
        return self.of(job.model, self.keywords(job))

    def rehearse(self, job: Job) -> None:
        from stochtb.ensemble.simulate import settings_for

        keywords = self.keywords(job)
        settings_for(job.model, replicates=keywords.get("replicates"))
        times = job.blank["time"].to_numpy()[:2].tolist()
        span = {"start": times[0], "stop": times[-1]}
        self.of(job.model, keywords | span | self.small() | {"progress": False})

    def keywords(self, job: Job) -> dict[str, Any]:
        settings = dict(job.keywords)
        # Each analysis chooses whether it needs chance, unless its own table gives a mode.
        if settings.get("mode") == "stochastic":
            del settings["mode"]
        return settings | self.given()

    def small(self) -> dict[str, Any]:
        """The keywords that make a rehearsal quick."""
        return {"replicates": 2}
