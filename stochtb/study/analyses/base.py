"""What every analysis table does."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from stochtb.study.syntax.section import Section
from stochtb.study.syntax.values import WholeNumber

if TYPE_CHECKING:
    import xarray as xr

    from stochtb.analysis.labels import Labels
    from stochtb.model.model import Model

# For each printed table, each heading's variable, or the two variables that bound its interval.
Columns = list[dict[str, str | tuple[str, str]]]


class Runs(Protocol):
    """What an analysis uses of the study's `Job`."""

    model: Model

    @property
    def keywords(self) -> dict[str, Any]: ...
    @property
    def draws(self) -> xr.Dataset | None: ...
    @property
    def result(self) -> xr.Dataset: ...
    @property
    def blank(self) -> xr.Dataset: ...


def without_chance(keywords: dict[str, Any]) -> dict[str, Any]:
    """A fit or an analysis chooses whether it needs chance, unless its own table gives a mode."""
    return {name: x for name, x in keywords.items() if name != "mode" or x != "stochastic"}


class Analysis(Section):
    """The fields are the table's keys. The first line of the docstring is its entry in the help."""

    # Printed either as one table for each variable, with this dimension across, or as `columns`.
    across: ClassVar[str | None] = None
    columns: ClassVar[Columns] = []
    shares: ClassVar[tuple[str, ...]] = ()  # the variables of `columns` to print as percentages
    in_own_units: ClassVar[bool] = False  # whether those printed `across` are outputs' values
    footnote: ClassVar[str] = ""  # on the columns
    reported: ClassVar[tuple[str, ...]] = ()  # the keys that a report follows
    # Such a table decides what is simulated, so a study has at most one.
    shapes_the_run: ClassVar[bool] = False
    if_missing: ClassVar[str] = "Give it as {key}=VALUE."

    @abstractmethod
    def answer(self, job: Runs) -> xr.Dataset:
        """All that goes into the CSV file."""

    def rehearse(self, job: Runs) -> None:
        """Quickly raise what `answer` would refuse."""

    def title(self, answer: xr.Dataset, labels: Labels) -> str:
        return self.purpose()

    def shown(self, answer: xr.Dataset, job: Runs) -> xr.Dataset:
        """The part of the answer to print."""
        return answer

    def scenarios(self, model: Model) -> dict[str, Any]:
        """Those that this table adds to the study."""
        return {}

    @classmethod
    def purpose(cls) -> str:
        return (cls.__doc__ or "").partition("\n")[0].rstrip(".")


class OfResult(Analysis):
    """Works from the study's result."""

    @abstractmethod
    def of(self, result: xr.Dataset) -> xr.Dataset: ...

    def answer(self, job: Runs) -> xr.Dataset:
        return self.of(job.result)

    def rehearse(self, job: Runs) -> None:
        self.of(job.blank)


class OfModel(Analysis):
    """Runs the model for itself, with the study's settings but not its [sample]."""

    replicates: WholeNumber | None = None

    @abstractmethod
    def of(self, model: Model, keywords: dict[str, Any]) -> xr.Dataset:
        """`keywords` are the table's own keys on top of the study's settings."""

    def answer(self, job: Runs) -> xr.Dataset:
        return self.of(job.model, self.keywords(job))

    def rehearse(self, job: Runs) -> None:
        from stochtb.ensemble.settings import read_settings

        keywords = self.keywords(job)
        read_settings(job.model._definition(), replicates=keywords.get("replicates"))
        times = job.blank["time"].to_numpy()[:2].tolist()
        span = {"start": times[0], "stop": times[-1]}
        self.of(job.model, keywords | span | self.small() | {"progress": False})

    def keywords(self, job: Runs) -> dict[str, Any]:
        return without_chance(job.keywords) | self.given()

    def small(self) -> dict[str, Any]:
        """The keywords that make a rehearsal quick."""
        return {"replicates": 2}
