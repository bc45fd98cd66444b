"""A table of a study, and how its faults are worded."""

from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError, model_validator

from stochtb.errors import InputError, unknown
from stochtb.study.syntax.values import Files

_MAX_FAULTS_SHOWN = 10


class Section(BaseModel):
    """A table of a study with fixed keys. A section within a section is a field of this type."""

    model_config = ConfigDict(strict=True, frozen=True, defer_build=True)
    _files: list[Path] = PrivateAttr(default_factory=list)
    if_missing: ClassVar[str] = "Add it, above any [table] that it is not part of."

    @classmethod
    def known_keys(cls) -> list[str]:
        return list(cls.model_fields)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.known_keys():
                raise ValueError(str(unknown("key", key, cls.known_keys())))
        return table

    @classmethod
    def check(cls, table: dict[str, Any], where: str, folder: Path = Path()) -> Self:
        """Build the section, or raise an InputError that starts with `where` and names the key.

        Paths in the table are relative to `folder`.
        """
        files = Files(folder)
        try:
            section = cls.model_validate(table, context=files)
        except ValidationError as error:
            faults = [cls._explain(fault) for fault in error.errors()[:_MAX_FAULTS_SHOWN]]
            raise InputError("\n".join(where + fault for fault in faults)) from None
        section._files = files.named
        return section

    def inputs(self) -> list[Path]:
        """The files that it reads."""
        return self._files

    def given(self, *but: str) -> dict[str, Any]:
        """The keys that were written, so that a function's own defaults serve for the rest."""
        return {key: getattr(self, key) for key in self.model_fields_set if key not in but}

    @classmethod
    def _explain(cls, fault: Any) -> str:
        cause = fault.get("ctx", {}).get("error")
        key = ".".join(map(str, (*fault["loc"], *getattr(cause, "keys", ()))))
        if fault["type"] == "missing":
            return f": The key {key!r} is missing. {cls.if_missing.format(key=key)}"
        message = str(cause) if cause else f"{fault['msg']}, not {fault['input']!r:.60}."
        return f", at {key!r}: {message}" if key else f": {message}"
