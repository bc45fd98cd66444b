"""What a study says of itself and asks for, which its result keeps for charts and reports."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field
from typing import Any

from stochtb.model.storage.validity import DAMAGE

ATTRIBUTE = "study"  # of a result: JSON


@dataclass(frozen=True)
class Visibility:
    """The answer of a [visibility] table, whose runs are not in the result."""

    scenario: str
    baseline: str
    output: str
    levels: str  # of the output, in words
    level: float
    start: float
    stop: float
    # Each population's size, the probability, the mean difference and the noise.
    rows: list[tuple[int, float | None, float | None, float | None]]


@dataclass(frozen=True)
class StudyRecord:
    title: str = ""
    question: str = ""
    labels: dict[str, str] = field(default_factory=dict)  # of scenarios
    # Each analysis by its label, with those of its keys that bear on a report.
    analyses: dict[str, dict[str, Any]] = field(default_factory=dict)
    visibility: dict[str, Visibility] = field(default_factory=dict)

    def first(self, kind: str) -> str | None:
        """The label of the first table of a kind, which has a number if there are several."""
        return next((label for label in (kind, f"{kind}_1") if label in self.analyses), None)

    def keys_of(self, kind: str) -> dict[str, Any]:
        return self.analyses.get(self.first(kind) or "", {})


_RECORD: ContextVar[StudyRecord | None] = ContextVar("study", default=None)


@contextmanager
def recording(record: StudyRecord) -> Iterator[None]:
    """A result that is made within it keeps the record, whether in memory or in a file."""
    token = _RECORD.set(None if record == StudyRecord() else record)
    try:
        yield
    finally:
        _RECORD.reset(token)


def study_attributes() -> dict[str, str]:
    record = _RECORD.get()
    return {ATTRIBUTE: json.dumps(asdict(record))} if record else {}


def study_of(attrs: Mapping[Any, Any]) -> StudyRecord:
    """It is empty if there is none, or if the attribute is the user's own."""
    if ATTRIBUTE in attrs:
        from pydantic import TypeAdapter

        with suppress(*DAMAGE):
            return TypeAdapter(StudyRecord).validate_python(json.loads(attrs[ATTRIBUTE]))
    return StudyRecord()
