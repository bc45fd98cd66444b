"""Repeat a run from its result alone."""

import os
import warnings
from typing import Any

import xarray as xr

from stochtb.engine.random.philox import RANDOM_STREAM
from stochtb.ensemble.initial import check_counts
from stochtb.ensemble.settings import Settings, read_settings
from stochtb.ensemble.simulate import execute
from stochtb.ensemble.storage.files import load
from stochtb.ensemble.storage.provenance import keywords_from
from stochtb.errors import FileError, StochTBError
from stochtb.model.definition import Definition

_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, RecursionError, StochTBError)


def rerun(
    path: str | os.PathLike[str] | xr.Dataset,
    *,
    threads: int | None = None,
    progress: bool | None = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Run again the whole of what made a saved result, with the model that it carries."""
    attrs = (path if isinstance(path, xr.Dataset) else _outline(path)).attrs
    definition, settings = origin_of(attrs, "This result" if isinstance(path, xr.Dataset) else path)
    if attrs.get("random_stream", RANDOM_STREAM) != RANDOM_STREAM:
        warnings.warn(
            f"The result used the random stream {attrs['random_stream']!r}, and this release uses "
            f"{RANDOM_STREAM!r}. The replicates will differ, though not their distribution. For "
            f"the same numbers, install stochtb {attrs.get('stochtb_version')}.",
            stacklevel=2,
        )
    return execute(definition, settings, threads=threads, progress=progress, out=out, client=client)


def _outline(path: str | os.PathLike[str]) -> xr.Dataset:
    with load(path, lazy=True) as saved:
        return saved


def origin_of(attrs: dict[Any, Any], name: object = "This result") -> tuple[Definition, Settings]:
    """The model and the settings that a result's attributes record."""
    try:
        definition = Definition.from_json(attrs["model_definition"])
        keywords = keywords_from(attrs["settings"])
        if (initial := keywords["initial"]) is not None:
            if initial.dims[-1] != "cell" or initial.shape[-1] != len(definition.cells):
                raise ValueError("the start state does not fit the model")
            check_counts(definition, initial.to_numpy())
        return definition, read_settings(definition, **keywords)
    except _DAMAGE as error:
        raise FileError(
            f"{name} does not carry a whole model and settings. Use a result as simulate() "
            "returned it, with its attributes."
        ) from error
