"""Variables that stay in their file, and are read only as far as they are indexed.

They are read through h5py, which has an HDF5 library of its own. Holding the file open in netCDF4
could crash a program that also opens it in xarray.
"""

import os
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
import xarray as xr
from xarray.core import indexing

from stochtb.errors import FileError

_LONG_LIST = 64  # HDF5 is slow to select more places than this one by one.
_PACKING = {"scale_factor", "add_offset", "missing_value"}


def stamp_of(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns


class OpenFile:
    """A file as it was when it was opened. A later run that replaces it does not show through."""

    def __init__(self, path: Path, stamp: tuple[int, int]) -> None:
        self._path, self._stamp = path.absolute(), stamp
        self._file = h5py.File(path, "r")
        if stamp_of(path.stat()) != stamp:
            self.close()
            raise FileError(f"'{path}' was replaced while it was being read. Load it again.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._path, self._stamp)

    def __deepcopy__(self, _: object) -> Self:
        return self

    def close(self) -> None:
        self._file.close()

    def defer(self, name: str, variable: xr.Variable) -> xr.Variable | None:
        """The same variable without its values, if the file holds them as plain numbers."""
        stored, encoding = self._file.get(name), variable.encoding
        if not isinstance(stored, h5py.Dataset) or variable.dtype.kind not in "iuf":
            return None
        if (stored.shape, stored.dtype) != (variable.shape, variable.dtype):
            return None
        if _PACKING & encoding.keys() or not np.isnan(encoding.get("_FillValue", np.nan)):
            return None
        values: Any = indexing.LazilyIndexedArray(
            _Stored(self, name, variable.shape, variable.dtype)
        )
        return xr.Variable(variable.dims, indexing.CopyOnWriteArray(values), variable.attrs)

    def read(self, name: str, key: tuple[Any, ...]) -> np.ndarray:
        if not self._file:
            raise FileError(f"This result's file, '{self._path}', was closed. Load it again.")
        try:
            return np.asarray(self._file[name][key])
        except OSError as error:
            raise FileError(
                f"Cannot read {name!r} from '{self._path}': the file is damaged. "
                "Copy it again from its source, or repeat the run."
            ) from error


class _Stored(xr.backends.BackendArray):
    def __init__(self, file: OpenFile, name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.file, self.name, self.shape, self.dtype = file, name, shape, dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        if isinstance(key, indexing.OuterIndexer):  # Older xarrays cannot take an empty list.
            key = indexing.OuterIndexer(tuple(x if np.size(x) else slice(0, 0) for x in key.tuple))
        long = any(np.size(part) > _LONG_LIST for part in key.tuple)
        support = indexing.IndexingSupport.BASIC if long else indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(
            key, self.shape, support, lambda key: self.file.read(self.name, key)
        )
