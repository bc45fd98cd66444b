"""What a study passes on to its result, so that the report shows what the study asked for."""

from collections.abc import Iterable, Mapping
from math import isnan
from typing import Any

import xarray as xr

from stochtb.analysis.outcomes.events import show_levels
from stochtb.ensemble.storage import study_record
from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.study.analyses.impact import Visibility
from stochtb.study.schema import Study


def check_labels(study: Study, scenarios: Iterable[str]) -> None:
    """`scenarios` are those that the study can run without defining them."""
    known = dict.fromkeys([*(study.scenarios or ()), *scenarios]) or {"baseline": None}
    named: dict[str, str] = {}
    for name, label in study.labels.items():
        checks.choice("scenario", name, known, "in [labels]")
        if named.setdefault(label, name) != name:
            raise InputError(
                f"In [labels], {named[label]!r} and {name!r} are both {label!r}, so a reader could "
                "not tell them apart. Change one."
            )


def kept_in_result(study: Study) -> list[str]:
    """The analyses to answer before the run: a report cannot work them out from the result."""
    return [label for label, table in study.analyses.items() if isinstance(table, Visibility)]


def record_of(study: Study, answers: Mapping[str, xr.Dataset]) -> study_record.StudyRecord:
    analyses = {
        label: {key: x for key, x in table.given().items() if key in table.reported}
        for label, table in study.analyses.items()
        if not table.shapes_the_run
    }
    seen = {
        label: _visibility(answers[label], study.analyses[label].given().get("select") or {})
        for label in kept_in_result(study)
        if label in answers
    }
    return study_record.StudyRecord(study.title, study.question, study.labels, analyses, seen)


def _visibility(answer: xr.Dataset, select: dict) -> study_record.Visibility:
    about = ("scenario", "baseline", "output", "level", "start", "stop")
    table = answer[["chance_visible", "difference", "noise"]].to_dataframe()
    rows: list[Any] = [
        (size, *(None if isnan(x) else x for x in rest)) for size, *rest in table.itertuples()
    ]
    return study_record.Visibility(
        **{key: answer.attrs[key] for key in about}, levels=show_levels(select), rows=rows
    )
