"""Results as plain NetCDF-4 files, written whole or not at all."""

import os
import shutil
import threading
from collections.abc import Hashable
from typing import Any

import netCDF4
import numpy as np
import psutil
import xarray as xr

from stochtb.errors import FileError, InputError
from stochtb.tables.atomic import atomic_write
from stochtb.tables.atomic import check_writable as check_writable
from stochtb.tables.text import open_file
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

# HDF5 keeps global state without locks: hold this for as long as any NetCDF file is open.
# xarray's own locks cover single calls only, and a Ctrl-C inside one leaves it held for ever.
NETCDF_LOCK = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=NETCDF_LOCK.acquire,
        after_in_parent=NETCDF_LOCK.release,
        after_in_child=NETCDF_LOCK.release,
    )

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# netCDF4 reports the C library's failures under all of these.
_NETCDF_FAULTS = (OSError, RuntimeError, ValueError, TypeError, AttributeError, LookupError)


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result to a NetCDF-4 file.

    An existing file is replaced only once the new one is complete, so a save that fails or is
    interrupted leaves it whole.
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
    with atomic_write(path) as partial, NETCDF_LOCK:
        # Chunk sizes and packing inherited from another file would be stale or lossy here.
        data = result.drop_encoding().assign_attrs(stamps).compute()
        encoding = {name: _encoding(variable) for name, variable in data.variables.items()}
        try:
            with netCDF4.Dataset(partial, "w", format="NETCDF4") as file:
                store = xr.backends.NetCDF4DataStore(file, lock=False)
                data.dump_to_store(store, encoding=encoding)
        except _NETCDF_FAULTS as error:
            full = shutil.disk_usage(partial).free < data.nbytes
            advice = " The disk may be full." if full else ""
            raise FileError(
                f"Cannot save to '{path}': {str(error).rstrip('.')}.{advice} "
                "Nothing there was changed."
            ) from error


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a saved result into memory. The file is closed on return."""
    return read_dataset(path, "result")


def read_dataset(path: str | os.PathLike[str], kind: str) -> xr.Dataset:
    """A file that `save` wrote, which must hold a "result" or a "fit", as `kind` says."""
    with open_file(path, kind) as stream:
        if stream.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
            raise _foreign(path, kind, "it is not a NetCDF-4 file")
        _check_fits(os.fstat(stream.fileno()).st_size, path)
        stream.seek(0)
        content = stream.read()
    # From memory, because HDF5 can crash on a file that the caller also holds open in xarray.
    try:
        with NETCDF_LOCK, netCDF4.Dataset("result", memory=content) as file:
            _check_format(file.__dict__, path, kind)
            _check_fits(sum(8 * variable.size for variable in file.variables.values()), path)
            result = xr.open_dataset(
                xr.backends.NetCDF4DataStore(file, lock=False),
                decode_times=False,
                decode_timedelta=False,
            ).load()
    except _NETCDF_FAULTS as error:
        raise FileError(
            f"Cannot read '{path}': the file is damaged or cut short. "
            "Copy it again from its source, or repeat the run."
        ) from error
    result.set_close(None)
    result.attrs = {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in result.attrs.items()
    }
    return result.drop_encoding()


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    if variable.dtype.kind not in "iuf":
        return {}  # NetCDF refuses to compress text.
    # NaN stands for itself, and a fill value would make readers turn counts into floats.
    return {"_FillValue": None, "zlib": variable.size > 1000, "complevel": 1, "shuffle": True}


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
    free = psutil.virtual_memory().available
    if size > free:
        raise FileError(
            f"'{path}' needs {size / 1e9:,.1f} GB of memory and {free / 1e9:,.1f} GB is free. "
            "Open it with xarray.open_dataset, which reads only the parts that you select."
        )


def _foreign(path: object, kind: str, reason: str) -> FileError:
    return FileError(
        f"'{path}' is not a stochtb {kind}: {reason}. Give a file written by {_WRITERS[kind]}."
    )
