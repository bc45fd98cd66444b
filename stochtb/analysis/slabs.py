"""Reading a result a bounded piece at a time, so that it can be larger than memory."""

from collections.abc import Callable, Hashable, Iterator
from itertools import product
from math import prod

import numpy as np
import xarray as xr

RUN_DIMS = ("draw", "replicate")
SLAB_BYTES = 50e6

Place = dict[Hashable, slice]


def kept_sizes(array: xr.DataArray) -> dict[Hashable, int]:
    """The dimensions that remain when runs are pooled."""
    return {dim: size for dim, size in array.sizes.items() if dim not in RUN_DIMS}


def kept_coords(data: xr.Dataset | xr.DataArray) -> dict[Hashable, xr.Variable]:
    return {name: x.variable for name, x in data.coords.items() if not {*x.dims} & {*RUN_DIMS}}


def run_shape(array: xr.DataArray) -> tuple[int, int]:
    """Independent groups of runs, and the runs in each: the replicates of a draw are a group."""
    draws, replicates = (array.sizes.get(dim, 1) for dim in RUN_DIMS)
    return (draws, replicates) if draws > 1 else (replicates, 1)


def places(array: xr.DataArray) -> Iterator[Place]:
    """Cut into slabs: all runs of one scenario, at as many times as fit in SLAB_BYTES.

    Strata are cut only if one time does not fit. Slabs that differ only in time come in a row.
    """
    sizes = kept_sizes(array)
    strata = [dim for dim in sizes if dim not in ("scenario", "time")]
    order = [dim for dim in ("scenario", *strata, "time") if dim in sizes]
    room = int(SLAB_BYTES // (8 * prod(run_shape(array))))
    steps: dict[Hashable, int] = {"scenario": 1}
    for dim in (*reversed(strata), "time"):
        steps[dim] = max(1, min(room, sizes.get(dim, 1)))
        room //= steps[dim]
    for starts in product(*(range(0, sizes[dim], steps[dim]) for dim in order)):
        first = dict(zip(order, starts, strict=True))
        yield {dim: slice(first[dim], first[dim] + steps[dim]) for dim in sizes}


def slabs(array: xr.DataArray) -> Iterator[tuple[Place, np.ndarray]]:
    """Each place, and a copy of its values as floats: [kept dimensions..., group, run]."""
    runs = [dim for dim in RUN_DIMS if dim in array.dims]
    for place in places(array):
        # Read before transposing: a lazy transpose builds index arrays larger than the values.
        axes = array.get_axis_num([*place, *runs])
        values = array.variable.isel(place).to_numpy().transpose(axes).astype(float, order="C")
        yield place, values.reshape(*values.shape[: len(place)], *run_shape(array))


def summed_slab(array: xr.DataArray, place: Place, each: Callable = np.asarray) -> np.ndarray:
    """One slab's values, through `each`, summed over the dimensions that its place lacks."""
    array = array.isel(place)
    total = np.zeros((*(array.sizes[dim] for dim in place), *run_shape(array)))
    for inner, values in slabs(array):
        strata = tuple(i for i, dim in enumerate(inner) if dim not in place)
        total[tuple(inner[dim] for dim in place)] += each(values).sum(axis=strata)
    return total


def run_totals(array: xr.DataArray) -> np.ndarray:
    """Each run's sum over every other dimension: [group, run]."""
    return summed_slab(array, {})
