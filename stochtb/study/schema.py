"""What a study may hold.

This checks keys and types. Whether a value suits the model is for `simulate` to say, so that a
study and a Python call are refused in the same words.
"""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from stochtb.errors import InputError, unknown
from stochtb.study.values import Counts, Names, Number, Parameters, Scenarios, WholeNumber

_MAX_FAULTS_SHOWN = 10


class Section(BaseModel):
    """A table of a study with fixed keys. A section within a section is a field of this type."""

    model_config = ConfigDict(strict=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(str(unknown("key", key, cls.model_fields)))
        return table

    @classmethod
    def check(cls, table: dict[str, Any], where: str) -> Self:
        """Build the section, or raise an InputError that starts with `where` and names the key."""
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            faults = [_explain(fault) for fault in error.errors()[:_MAX_FAULTS_SHOWN]]
            raise InputError("\n".join(where + fault for fault in faults)) from None


class Settings(Section):
    """The keywords of `simulate`. One that is left out keeps its default."""

    mode: str | None = None
    step_rule: str | None = None
    scenarios: Scenarios | None = None
    parameters: Parameters | None = None
    replicates: WholeNumber | None = None
    seed: WholeNumber | None = None
    population: Number | None = None
    start: Number | None = None
    stop: Number | None = None
    dt: Number | None = None
    save_every: Number | None = None
    initial: Counts | None = None
    record: Names | None = None
    threads: WholeNumber | None = None
    progress: bool | None = None

    def keywords(self) -> dict[str, Any]:
        """The settings that were given, ready for `simulate`."""
        values = {name: getattr(self, name) for name in Settings.model_fields}
        return {name: value for name, value in values.items() if value not in (None, {})}


class Study(Settings):
    """A whole study: the model, the keywords of `load_model`, and how to run it."""

    model: str
    options: dict[str, Any] = {}


def _explain(fault: Any) -> str:
    cause = fault.get("ctx", {}).get("error")
    key = ".".join(map(str, (*fault["loc"], *getattr(cause, "keys", ()))))
    if fault["type"] == "missing":
        return f": The key {key!r} is missing. Add it, above any [table] that it is not part of."
    message = str(cause) if cause else f"{fault['msg']}, not {fault['input']!r:.60}."
    return f", at {key!r}: {message}" if key else f": {message}"
