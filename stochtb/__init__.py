"""Fast, exact stochastic ensembles of published tuberculosis models.

The names listed here are the public interface; every module is private. Each name is imported
when it is first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stochtb.errors import FileError, InputError, ModelError, SimulationError, StochTBError
from stochtb.version import __version__

if TYPE_CHECKING:
    from stochtb import plot
    from stochtb.analysis.calibration import calibrate
    from stochtb.analysis.chance import exceedance, extinction
    from stochtb.analysis.comparison import averted, compare
    from stochtb.analysis.districts import cluster_districts, district_scenarios
    from stochtb.analysis.fit_files import load_fit
    from stochtb.analysis.posterior import posterior
    from stochtb.analysis.propagation import propagate
    from stochtb.analysis.sampling import sample
    from stochtb.analysis.sensitivity import one_way, prcc, sobol, variance_split
    from stochtb.analysis.steps import step_check
    from stochtb.analysis.summary import summarize
    from stochtb.analysis.visibility import visibility
    from stochtb.ensemble.rerun import rerun
    from stochtb.ensemble.simulate import simulate
    from stochtb.ensemble.storage import load, save
    from stochtb.library import list_models, load_model
    from stochtb.model.functions import exp, log, maximum, minimum, where
    from stochtb.model.model import Model
    from stochtb.model.schedule import Schedule
    from stochtb.tables.schedules import read_schedule
    from stochtb.tables.who import who_targets

_HOMES = {
    "analysis.calibration": ["calibrate"],
    "analysis.chance": ["exceedance", "extinction"],
    "analysis.comparison": ["averted", "compare"],
    "analysis.districts": ["cluster_districts", "district_scenarios"],
    "analysis.fit_files": ["load_fit"],
    "analysis.posterior": ["posterior"],
    "analysis.propagation": ["propagate"],
    "analysis.sampling": ["sample"],
    "analysis.sensitivity": ["one_way", "prcc", "sobol", "variance_split"],
    "analysis.steps": ["step_check"],
    "analysis.summary": ["summarize"],
    "analysis.visibility": ["visibility"],
    "ensemble.rerun": ["rerun"],
    "ensemble.simulate": ["simulate"],
    "ensemble.storage": ["load", "save"],
    "library": ["list_models", "load_model"],
    "model.functions": ["exp", "log", "maximum", "minimum", "where"],
    "model.model": ["Model"],
    "model.schedule": ["Schedule"],
    "tables.schedules": ["read_schedule"],
    "tables.who": ["who_targets"],
}

__all__ = [
    "FileError",
    "InputError",
    "Model",
    "ModelError",
    "Schedule",
    "SimulationError",
    "StochTBError",
    "__version__",
    "averted",
    "calibrate",
    "cluster_districts",
    "compare",
    "district_scenarios",
    "exceedance",
    "exp",
    "extinction",
    "list_models",
    "load",
    "load_fit",
    "load_model",
    "log",
    "maximum",
    "minimum",
    "one_way",
    "plot",
    "posterior",
    "prcc",
    "propagate",
    "read_schedule",
    "rerun",
    "sample",
    "save",
    "simulate",
    "sobol",
    "step_check",
    "summarize",
    "variance_split",
    "visibility",
    "where",
    "who_targets",
]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("stochtb.plot")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"stochtb.{home}"), name)
    raise AttributeError(f"module 'stochtb' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
