"""The deterministic run that belongs beside a stochastic result, or a selection of one."""

from dataclasses import replace
from math import prod

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import names_in, of_scenario
from stochtb.analysis.outcomes.comparison import compare
from stochtb.analysis.outcomes.series import path, run_at
from stochtb.analysis.slabs import RUN_DIMS, run_shape
from stochtb.ensemble.settings import Settings
from stochtb.ensemble.simulate import execute
from stochtb.ensemble.storage.provenance import Origin, origin_if_any
from stochtb.errors import InputError, StochTBError
from stochtb.model.definition import Definition
from stochtb.warning import silenced

_MOST_DRAWS = 2000
_CANDIDATES = 32
_CHANGED = "the values are not those that the result's model and settings give"


class NoTwin(Exception):
    """Its text is the reason, for the chart's reader."""


def twin_of(
    result: xr.Dataset, array: xr.DataArray, names: list[str], asked: object
) -> tuple[xr.DataArray | None, list[str]]:
    """As `plot.fan` is asked for it, with any notes on why there is none."""
    if isinstance(asked, xr.Dataset):
        return _given(asked, array, names), []
    if not isinstance(asked, bool | np.bool_):
        raise InputError(f"deterministic takes True, False or a result, not {asked!r:.60}.")
    if not (asked and (result.attrs.get("mode") == "stochastic" or "replicate" in array.coords)):
        return None, []
    try:
        return _rerun(array, names, origin_if_any(result.attrs)), []
    except NoTwin as reason:
        return None, [f"No deterministic line: {reason}."]


def _rerun(array: xr.DataArray, names: list[str], origin: Origin | None) -> xr.DataArray:
    """The same output, scenarios, draws, times and levels, without chance."""
    if origin is None:
        raise NoTwin("the result does not carry its model and settings")
    definition, settings = origin
    if settings.initial is not None and "replicate" in settings.initial.dims:
        raise NoTwin("each replicate starts from a state of its own")
    if array.sizes.get("draw", 1) > _MOST_DRAWS:
        raise NoTwin(f"there are over {_MOST_DRAWS:,} draws to run again")
    if array.name not in definition.variables or "replicate" not in array.coords:
        raise NoTwin(_CHANGED)
    # Attributes outlive arithmetic, so only repeating a run shows that they still describe it.
    # A run in which TB has died out would pass whatever it was multiplied by, so take a large one.
    last = of_scenario(array, names[-1])
    early = range(min(_CANDIDATES, prod(run_shape(array))))
    first = run_at(array, max(early, key=lambda run: np.nansum(np.abs(path(last, run)))))
    try:
        replicate = first["replicate"].to_numpy().reshape(1)
        again = _run(definition, replace(settings, replicates=replicate), first, names)
        for name in names:
            own, repeated = of_scenario(first, name), run_at(of_scenario(again, name), 0)
            if not np.allclose(own, repeated.transpose(*own.dims), atol=0, equal_nan=True):
                raise NoTwin(_CHANGED)
    except (StochTBError, LookupError, ValueError, TypeError):
        raise NoTwin(_CHANGED) from None
    try:
        calm = replace(settings, mode="deterministic", replicates=None, seed=None)
        return _run(definition, calm, array, names)
    except StochTBError as error:
        raise NoTwin(f"it cannot run. {error}".rstrip(".")) from None


def _given(other: xr.Dataset, array: xr.DataArray, names: list[str]) -> xr.DataArray:
    """The matching part of a user's own deterministic result, at its own times."""
    if array.name not in other.data_vars:
        raise InputError(f"deterministic lacks {array.name!r}. Record it there too.")
    twin = other[array.name]
    if "replicate" in twin.dims or "statistic" in twin.dims or "time" not in twin.dims:
        raise InputError(
            'deterministic takes a run over time in the mode "deterministic" or "ode".'
        )
    if twin.attrs.get("difference_from") != array.attrs.get("difference_from"):
        raise InputError("Only one of result and deterministic went through compare. Match them.")
    known = names_in(twin) if "scenario" in twin.coords else names[:1]
    if missing := [name for name in names if name not in known]:
        raise InputError(
            f"deterministic lacks the scenario {missing[0]!r}. Run it too, or choose scenarios."
        )
    try:
        twin = _like(twin, array, "time")
    except LookupError:
        raise InputError(
            f"deterministic lacks some draws or levels of {array.name!r}. Pass all of it."
        ) from None
    times = array["time"].to_numpy()
    return twin.sortby("time").sel(time=slice(times[0] - 1e-9, times[-1] + 1e-9))


def _run(
    definition: Definition, settings: Settings, like: xr.DataArray, names: list[str]
) -> xr.DataArray:
    baseline = like.attrs.get("difference_from")
    needed = list(dict.fromkeys([baseline, *names] if baseline else names))
    narrowed = replace(settings.of_scenarios(needed), record=(str(like.name),))
    if settings.draws is not None:
        where = {label: i for i, label in enumerate(settings.draws.tolist())}
        labels = like["draw"].to_numpy().reshape(-1).tolist()
        narrowed = narrowed.of_draws(list(dict.fromkeys(where[x] for x in labels)))
    with silenced():
        array = execute(definition, narrowed, progress=False)[like.name]
    if baseline:
        array = compare(array, baseline) if len(needed) > 1 else array - array
    return _like(array, like)


def _like(array: xr.DataArray, like: xr.DataArray, *free: str) -> xr.DataArray:
    dims = [dim for dim in array.dims if dim not in ("scenario", "replicate", *free)]
    if any(dim not in like.coords and dim not in RUN_DIMS for dim in dims):
        raise KeyError("a stratum is gone")
    return array.sel({dim: like[dim].to_numpy() for dim in dims if dim in like.coords})
