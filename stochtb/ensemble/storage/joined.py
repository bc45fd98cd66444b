"""Results that were joined or relabelled, whose attributes describe only the first one's run."""

import numpy as np
import xarray as xr

from stochtb.ensemble.storage.provenance import Origin, origin_of
from stochtb.errors import InputError
from stochtb.warning import warn, warn_again


def unrecorded(result: xr.Dataset, origin: Origin) -> tuple[str, bool]:
    """What the result holds that its settings do not make, and whether it must have been joined."""
    definition, settings = origin
    own = {**settings.labels, "time": settings.times.labels(), **definition.strata}
    used = {dim for name in definition.variables if name in result for dim in result[name].dims}
    names = map(str, np.atleast_1d(result["scenario"])) if "scenario" in result.coords else ()
    others = [repr(name) for name in names if name not in settings.scenarios]
    more = [
        str(x) for x in result.dims if x in used and result.sizes[x] > len(own.get(str(x), "-"))
    ]
    if others:
        return f"the scenario{'s' * bool(others[1:])} {', '.join(others)}", bool(more)
    return " and ".join(f"some of its {dim} labels" for dim in more), bool(more)


def origin_to_repeat(result: xr.Dataset, called: object) -> Origin:
    """For running a result's model again. Its warnings hold for the new run too."""
    origin = origin_of(result.attrs, called)
    what, joined = unrecorded(result, origin)
    problem = f"{called} does not record the settings of {what}"
    if joined:
        raise InputError(
            f"{problem}, since it was joined from several runs. Use each of those by itself."
        )
    if what:
        warn(
            f"{problem}, so its run's own are used: {', '.join(map(repr, origin[1].scenarios))}. "
            "If it was joined from several runs, use each of those by itself."
        )
    warn_again(result.attrs)
    return origin
