"""Repeat a run from its result alone."""

import os
from contextlib import nullcontext
from typing import Any

import xarray as xr

from stochtb.engine.random.philox import RANDOM_STREAM
from stochtb.ensemble.simulate import execute
from stochtb.ensemble.storage.files import load
from stochtb.ensemble.storage.joined import origin_to_repeat
from stochtb.ensemble.storage.study_record import recording, study_of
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
    """Repeat the run that made a result, using the model and settings that the result carries.

    It needs nothing but the file, and it repeats the whole run even if only a selection was saved.

    Parameters
    ----------
    path : str, path or xarray.Dataset
        A saved result, or one in memory. Results that were joined, as by `xarray.concat`, are
        refused, because they carry only the first one's settings.
    threads : int, optional
        As for `simulate`.
    progress : bool, optional
        As for `simulate`.
    out : str or path, optional
        As for `simulate`.
    client : dask.distributed.Client, optional
        As for `simulate`.

    Returns
    -------
    xarray.Dataset
        The new result.

    Warns
    -----
    StochTBWarning
        If the result has another `random_stream`, as every stochastic result of release 0.1 has.
        The replicates then differ, but their distribution does not.

    Examples
    --------
    >>> import stochtb
    >>> result = stochtb.simulate(stochtb.load_model("india_inh_rif"), replicates=5, seed=1)
    >>> stochtb.save(result, "india.nc")
    >>> stochtb.rerun("india.nc").equals(result)
    True
    """
    with nullcontext(path) if isinstance(path, xr.Dataset) else load(path, lazy=True) as saved:
        attrs = saved.attrs
        definition, settings = origin_to_repeat(saved, "This result" if saved is path else path)
    if attrs.get("random_stream", RANDOM_STREAM) != RANDOM_STREAM:
        warn(
            f"The result used the random stream {attrs['random_stream']!r}, and this release uses "
            f"{RANDOM_STREAM!r}. The replicates will differ, though not their distribution. For "
            f"the same numbers, install stochtb {attrs.get('stochtb_version')}.",
        )
    with recording(study_of(attrs)):
        return execute(
            definition, settings, threads=threads, progress=progress, out=out, client=client
        )
