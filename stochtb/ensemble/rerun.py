"""Repeat a run from its result alone."""

import os
from contextlib import nullcontext
from typing import Any

import xarray as xr

from stochtb.engine.random.philox import RANDOM_STREAM
from stochtb.ensemble.simulate import execute
from stochtb.ensemble.storage.files import load
from stochtb.ensemble.storage.joined import origin_to_repeat
from stochtb.warning import keeps_warnings, warn


@keeps_warnings
def rerun(
    path: str | os.PathLike[str] | xr.Dataset,
    *,
    threads: int | None = None,
    progress: bool | None = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Run again the whole of what made a saved result, with the model that it carries."""
    with nullcontext(path) if isinstance(path, xr.Dataset) else load(path, lazy=True) as saved:
        attrs = saved.attrs
        definition, settings = origin_to_repeat(saved, "This result" if saved is path else path)
    if attrs.get("random_stream", RANDOM_STREAM) != RANDOM_STREAM:
        warn(
            f"The result used the random stream {attrs['random_stream']!r}, and this release uses "
            f"{RANDOM_STREAM!r}. The replicates will differ, though not their distribution. For "
            f"the same numbers, install stochtb {attrs.get('stochtb_version')}.",
        )
    return execute(definition, settings, threads=threads, progress=progress, out=out, client=client)
