"""Results as plain NetCDF-4 files, written whole or not at all."""

import mmap
import os
import shutil
from collections.abc import Hashable
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from stochtb.ensemble.memory import free_memory
from stochtb.ensemble.size import unfinished_folder
from stochtb.ensemble.storage.names import restored
from stochtb.ensemble.storage.netcdf import (
    NETCDF_FAULTS,
    NETCDF_LOCK,
    check_name,
    without_encoding,
    write_compressed,
)
from stochtb.errors import FileError, InputError
from stochtb.files.atomic import Kind, atomic_write, forcing
from stochtb.files.text import SIGNATURE, as_path, open_file
from stochtb.numbers import show_bytes
from stochtb.version import __version__

FORMAT_VERSION = 1  # Results and fits share it.
KIND = "stochtb_kind"  # the attribute that marks a file as something other than a result

_WRITERS = {
    "result": "stochtb.save or by `stochtb run`",
    "fit": "a fit's .save or by `stochtb calibrate`",
}
_USES = {
    "result": "Read it with stochtb.load, or with `stochtb summary`.",
    "fit": "Read it with stochtb.load_fit, or run its model with `stochtb run MODEL --fit FILE`.",
}


def _holds(kind: str, path: Path) -> bool:
    """A damaged file does if it still shows our mark, so that its run can be repeated."""
    with path.open("rb") as stream:
        if stream.read(len(SIGNATURE)) != SIGNATURE:
            return False
        content = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        with NETCDF_LOCK, netCDF4.Dataset("result", memory=content) as file:
            return "stochtb_version" in file.__dict__ and file.__dict__.get(KIND, "result") == kind
    except NETCDF_FAULTS:
        return content.find(b"stochtb_version") >= 0


RESULT, FIT = (
    Kind(f"a {kind}", "NetCDF", (".nc",), partial(_holds, kind), check_name)
    for kind in ("result", "fit")
)


def save(result: xr.Dataset, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write a result to a NetCDF-4 file, compressed without loss.

    An existing file is replaced only once the new one is complete, so a save that fails or is
    interrupted leaves it whole.

    Parameters
    ----------
    result : xarray.Dataset
        A result, or a selection or summary of one.
    path : str or path
        The file to write, such as `"india.nc"`.
    force : bool, default False
        Replace the file even if it is not a result, and accept a name that suggests another format.

    Raises
    ------
    FileError
        If the file cannot be written, or may not be replaced.

    See Also
    --------
    load : Read the file back.

    Notes
    -----
    The new file is written beside its destination and then renamed. A process that is killed
    outright can leave a hidden `.stochtb-*.partial` file there, which is safe to delete.

    `save` and `load` can be called from several threads, which take turns because HDF5 is not
    thread-safe. Do not use other NetCDF code in another thread at the same time.

    Examples
    --------
    >>> import stochtb
    >>> result = stochtb.simulate(stochtb.load_model("india_inh_rif"), replicates=5, seed=1)
    >>> stochtb.save(result.sel(time=[2015, 2020]), "india.nc")
    >>> stochtb.load("india.nc")["time"].values.tolist()
    [2015.0, 2020.0]
    """
    if not isinstance(result, xr.Dataset):
        advice = "Call its .to_dataset() first." if isinstance(result, xr.DataArray) else ""
        if callable(getattr(result, "save", None)):
            advice = "Call its own .save(path)."
        raise InputError(
            f"save(result, path) takes an xarray Dataset, not {type(result).__name__}. "
            + (advice or "Pass what simulate() returned.")
        )
    _check_attributes(result)
    stamps = {"stochtb_version": __version__, **result.attrs, "format_version": FORMAT_VERSION}
    kind = FIT if result.attrs.get(KIND) == "fit" else RESULT
    with forcing(force), atomic_write(path, kind) as draft:
        try:
            write_compressed(result.assign_attrs(stamps), draft)
        except NETCDF_FAULTS as error:
            full = shutil.disk_usage(draft).free < result.nbytes
            advice = " The disk may be full." if full else ""
            raise FileError(
                f"Cannot save to '{path}': {str(error).rstrip('.')}.{advice} "
                "Nothing there was changed."
            ) from error


def load(path: str | os.PathLike[str], *, lazy: bool = False) -> xr.Dataset:
    """Read a saved result.

    Values and their types come back exactly, and times stay floats. Nothing in the file is
    executed.

    Parameters
    ----------
    path : str or path
        A file written by `save`, by `simulate(out=...)` or by `stochtb run`.
    lazy : bool, default False
        Read values only as they are used, and keep the file open until the result's `close()`.
        By default, everything is read into memory and the file is closed.

    Returns
    -------
    xarray.Dataset
        The result, with its attributes.

    Raises
    ------
    FileError
        If the file is missing, cut short, from another program, in a newer format or too large
        for memory.

    See Also
    --------
    save : Write a result. Its notes on threads apply here too.

    Examples
    --------
    >>> import stochtb
    >>> result = stochtb.simulate(stochtb.load_model("india_inh_rif"), replicates=5, seed=1)
    >>> stochtb.save(result, "india.nc")
    >>> stochtb.load("india.nc").identical(result)
    True
    >>> with stochtb.load("india.nc", lazy=True) as saved:
    ...     saved["incidence"].sel(scenario="standard", time=2020).values.shape
    (5,)
    """
    return read_dataset(path, "result", lazy)


def read_dataset(path: str | os.PathLike[str], kind: str, lazy: bool = False) -> xr.Dataset:
    """A file that `save` wrote, which must hold a "result" or a "fit", as `kind` says."""
    _check_finished(path)
    with open_file(path, kind) as stream:
        if stream.read(len(SIGNATURE)) != SIGNATURE:
            raise _foreign(path, kind, "it is not a NetCDF-4 file")
        status = os.fstat(stream.fileno())
        # From memory, because HDF5 can crash on a file that the caller also holds open in xarray.
        content = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    source = None
    try:
        with NETCDF_LOCK, netCDF4.Dataset("result", memory=content) as file:
            _check_format(file.__dict__, path, kind)
            _check_fits(sum(8 * len(labels) for labels in file.dimensions.values()), path)
            store = xr.backends.NetCDF4DataStore(file, lock=False)
            result = xr.open_dataset(store, decode_times=False, decode_timedelta=False)
            deferred = {}
            if lazy:
                from stochtb.ensemble.storage.lazy import OpenFile, stamp_of  # loads h5py

                source = OpenFile(as_path(path), stamp_of(status))
                found = {name: source.defer(str(name), x.variable) for name, x in result.items()}
                deferred = {name: x for name, x in found.items() if x is not None}
            rest = [x for name, x in result.variables.items() if name not in deferred]
            _check_fits(sum(8 * variable.size for variable in rest), path)
            for variable in rest:
                variable.load()
            result = without_encoding(restored(result.assign(deferred)))
    except NETCDF_FAULTS as error:
        raise FileError(
            f"Cannot read '{path}': the file is damaged or cut short. "
            "Copy it again from its source, or repeat the run."
        ) from error
    result.set_close(source.close if source else None)
    result.attrs = {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in result.attrs.items()
    }
    return result


def _check_finished(path: str | os.PathLike[str]) -> None:
    folder = unfinished_folder(path)
    if os.path.isdir(folder) and not os.path.exists(as_path(path)):  # noqa: PTH110, PTH112
        raise FileError(
            f"There is no '{path}' yet: its run is unfinished. Wait for it, or if it was "
            "interrupted, repeat its command and it will go on."
        )


def _check_attributes(result: xr.Dataset) -> None:
    owners: dict[Hashable, Any] = {None: result, **result.variables}
    for owner, holder in owners.items():
        for name, value in holder.attrs.items():
            items = value if isinstance(value, list | tuple) else [value]
            if not all(
                isinstance(item, str) or np.asarray(item).dtype.kind in "iufUS" for item in items
            ):
                raise InputError(
                    f"The attribute {name!r} of {'the result' if owner is None else repr(owner)} "
                    f"is {value!r:.60}, which NetCDF cannot hold. Make it text or a number."
                )


def _check_format(attributes: dict[str, Any], path: object, kind: str) -> None:
    version = attributes.get("format_version")
    if "stochtb_version" not in attributes or not isinstance(version, np.integer) or version < 1:
        raise _foreign(path, kind, "it does not carry stochtb's format_version")
    if version > FORMAT_VERSION:
        raise FileError(
            f"'{path}' is in {kind} format {version}, and stochtb {__version__} reads formats up "
            f"to {FORMAT_VERSION}. Upgrade stochtb, or open the file with xarray.open_dataset."
        )
    if (found := str(attributes.get(KIND, "result"))) != kind:
        raise FileError(f"'{path}' is a {found}, not a {kind}. {_USES.get(found, '')}".strip())


def _check_fits(size: int, path: object) -> None:
    free = free_memory()
    if size > free:
        raise FileError(
            f"'{path}' needs {show_bytes(size)} of memory and {show_bytes(free)} is free. "
            "Use load(path, lazy=True) or xarray.open_dataset, which read only what you select."
        )


def _foreign(path: object, kind: str, reason: str) -> FileError:
    return FileError(
        f"'{path}' is not a stochtb {kind}: {reason}. Give a file written by {_WRITERS[kind]}."
    )
