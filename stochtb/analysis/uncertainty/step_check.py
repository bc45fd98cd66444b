"""How much of a result is due to the length of the step."""

from contextlib import suppress
from typing import Any

import xarray as xr

from stochtb.analysis import runs
from stochtb.ensemble.settings import read_seed
from stochtb.ensemble.simulate import simulate
from stochtb.errors import SimulationError
from stochtb.model.model import Model, definition_of
from stochtb.warning import keeps_warnings

_ODE_DIVISIONS = (4, 32, 256)


@keeps_warnings
def step_check(
    model: Model, outputs: Any = None, *, relative: bool = True, **settings: Any
) -> xr.Dataset:
    """How far the outputs at dt are above those of each `against`: "half_step" and "ode".

    outputs: by default, the model's headline.
    relative: as a share of the value compared against, or else in the output's own unit.
    settings: keywords of `simulate`. The mode is "deterministic" unless given. In stochastic mode
        the means of the replicates are compared, so chance is part of the difference.
    """
    definition = definition_of(model)
    keywords = runs.own_keywords(definition, outputs, settings, seed=read_seed(None))
    result = simulate(model, **keywords)
    own, dt = runs.mean_of_replicates(result), result.attrs["dt"]
    runs.check_unused(own, "against")
    halved, ode = simulate(model, **keywords | {"dt": dt / 2}), _ode(model, keywords, dt)
    others = xr.concat([runs.mean_of_replicates(x) for x in (halved, ode)], "against")
    gaps = own - others
    if relative:
        gaps = (gaps / abs(others).where(others != 0)).where(gaps != 0, 0)
    for name, gap in gaps.items():
        what = "Relative difference" if relative else "Difference"
        gap.attrs = {
            "long_name": f"{what} due to the step in: {own[name].attrs['long_name']}",
            "units": "1" if relative else own[name].attrs["units"],
        }
    gaps.attrs = runs.describing(result) | {"ode_dt": ode.attrs["dt"]}
    return gaps.assign_coords(against=["half_step", "ode"]).transpose("against", ...)


def _ode(model: Model, keywords: dict[str, Any], dt: float) -> xr.Dataset:
    """The exponential rule takes steps that are far too long for Runge-Kutta."""
    others = {name: value for name, value in keywords.items() if name not in ("mode", "dt")}
    for divisions in _ODE_DIVISIONS[:-1]:
        with suppress(SimulationError):
            return simulate(model, mode="ode", dt=dt / divisions, **others)
    return simulate(model, mode="ode", dt=dt / _ODE_DIVISIONS[-1], **others)
