"""How a dataset is laid out in a NetCDF-4 file."""

import os
import threading
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from stochtb.ensemble.storage.names import storable

# HDF5 keeps global state without locks: hold this for as long as any NetCDF file is open.
# xarray's own locks cover single calls only, and a Ctrl-C inside one leaves it held for ever.
NETCDF_LOCK = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=NETCDF_LOCK.acquire,
        after_in_parent=NETCDF_LOCK.release,
        after_in_child=NETCDF_LOCK.release,
    )

# netCDF4 reports the C library's failures under all of these.
NETCDF_FAULTS = (OSError, RuntimeError, ValueError, TypeError, AttributeError, LookupError)
_PLAIN = {"zlib": False, "contiguous": True}
PIECE = 500_000  # numbers that are copied at a time from a variable that is not in memory


def check_name(path: Path) -> None:
    """Some builds of NetCDF, as on Windows, cannot open a path with letters beyond ASCII."""
    if not str(path).isascii():
        try:
            with NETCDF_LOCK, netCDF4.Dataset(path, "w", format="NETCDF4"):
                pass
            if not path.stat().st_size:
                raise OSError("it wrote to another name")
        except NETCDF_FAULTS as error:
            raise OSError(
                f"NetCDF cannot write in the folder '{path.parent}', perhaps because of the "
                "accents or other letters in its name"
            ) from error


def without_encoding(data: xr.Dataset) -> xr.Dataset:
    """As `drop_encoding`, which in some releases of xarray reads every value."""
    data = data.copy()
    data.encoding = {}
    for variable in data.variables.values():
        variable.encoding = {}
    return data


def write_compressed(data: xr.Dataset, path: Path) -> None:
    """Large variables that are not in memory are copied a piece at a time."""
    data = storable(data)
    pieces = {
        name: _piece_shape(x.shape)
        for name, x in data.data_vars.items()
        if not x.variable._in_memory and x.dtype.kind in "iuf" and x.size > PIECE
    }
    with _created(data, path, {name: {"chunksizes": x} for name, x in pieces.items()}) as file:
        for name, piece in pieces.items():
            source, target = data[name].variable, file[str(name)]
            target.set_var_chunk_cache(size=1)  # Each would keep megabytes until the file closed.
            spans = (
                [slice(first, first + step) for first in range(0, size, step)]
                for size, step in zip(source.shape, piece, strict=True)
            )
            for place in product(*spans):
                target[place] = source[place].to_numpy()


def write_outline(data: xr.Dataset, path: Path) -> None:
    """All but the variables' values. Each gets an unbroken stretch of the file to fill in later."""
    data = storable(data)
    with _created(data, path, dict.fromkeys(data, _PLAIN)) as file:
        for name, array in data.items():
            file[str(name)][(-1,) * array.ndim] = 0  # The first write claims the whole stretch.


def set_attribute(path: Path, name: str, text: str | None) -> None:
    """None removes it. A file that already agrees is only read."""
    with NETCDF_LOCK:
        with netCDF4.Dataset(path) as file:
            if file.__dict__.get(name) == text:
                return
        with netCDF4.Dataset(path, "r+") as file:
            if text is None:
                file.delncattr(name)
            else:
                file.setncattr(name, text)


@contextmanager
def _created(data: xr.Dataset, path: Path, later: dict[Hashable, Any]) -> Iterator[Any]:
    """A new file, in which the values of `later` are still to write. It gives their encodings."""
    blanks = {name: data[name].variable for name in later}
    blanks = {k: x.copy(False, np.broadcast_to(x.dtype.type(), x.shape)) for k, x in blanks.items()}
    with NETCDF_LOCK:
        # Chunk sizes and packing inherited from another file would be stale or lossy here.
        data = without_encoding(data.assign(blanks)).compute()
        encoding = {name: _encoding(x) | later.get(name, {}) for name, x in data.variables.items()}
        with netCDF4.Dataset(path, "w", format="NETCDF4") as file:
            if later:
                file.set_fill_off()
            store = xr.backends.NetCDF4DataStore(file, lock=False)
            data.dump_to_store(store, encoding=encoding, writer=_Skipping(later))
            yield file


class _Skipping:
    """Takes the place of xarray's writer of arrays."""

    def __init__(self, names: Collection[Hashable]) -> None:
        self._names = names

    def add(self, source: np.ndarray, target: Any) -> None:
        if target.variable_name not in self._names:
            target[...] = source


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    if variable.dtype.kind not in "iuf":
        return {}  # NetCDF refuses to compress text.
    # NaN stands for itself, and a fill value would make readers turn counts into floats.
    return {"_FillValue": None, "zlib": variable.size > 1000, "complevel": 1, "shuffle": True}


def _piece_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    piece, room = [], PIECE
    for size in reversed(shape):
        piece.append(max(1, min(size, room)))
        room //= size
    return tuple(reversed(piece))
