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
    """Measure how much of a result is due to the length of the time step.

    The model is run at `dt`, at `dt / 2`, and as an ODE with a step of `dt / 4` or less.

    Parameters
    ----------
    model : Model
        The model to run.
    outputs : str or list of str, optional
        The outputs to analyse. By default, the model's headline outputs.
    relative : bool, default True
        Give each gap as a share of the value compared against, or else in the output's own unit.
    **settings
        Passed on to `simulate`. Here the mode is "deterministic" by default, and replicates are
        averaged.

    Returns
    -------
    xarray.Dataset
        How far each output at `dt` lies above the other two runs, by `against` (`half_step`,
        `ode`), and by `scenario`, `time` and its strata.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> gaps = stochtb.step_check(model, "incidence", dt=1 / 12)
    >>> worst = abs(gaps["incidence"]).max(["scenario", "time"])
    >>> round(float(worst.sel(against="ode") / worst.sel(against="half_step")))
    2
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
