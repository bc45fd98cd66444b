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
    from stochtb.analysis.districts import cluster_districts, district_scenarios
    from stochtb.analysis.outcomes.comparison import averted, compare
    from stochtb.analysis.outcomes.extinction import exceedance, extinction
    from stochtb.analysis.outcomes.summary import summarize
    from stochtb.analysis.outcomes.visibility import visibility
    from stochtb.analysis.sensitivity import one_way, prcc, sobol, variance_split
    from stochtb.analysis.uncertainty.propagate import propagate
    from stochtb.analysis.uncertainty.sample import sample
    from stochtb.analysis.uncertainty.step_check import step_check
    from stochtb.ensemble.rerun import rerun
    from stochtb.ensemble.simulate import simulate
    from stochtb.ensemble.storage.files import load, save
    from stochtb.fitting.bayes.posterior import posterior
    from stochtb.fitting.calibration import calibrate
    from stochtb.fitting.files import load_fit
    from stochtb.library import list_models, load_model
    from stochtb.model.functions import exp, log, maximum, minimum, where
    from stochtb.model.model import Model
    from stochtb.model.schedule import Schedule
    from stochtb.tables.schedules import read_schedule
    from stochtb.tables.who.targets import who_targets

_HOMES = {
    "fitting.calibration": ["calibrate"],
    "analysis.outcomes.extinction": ["exceedance", "extinction"],
    "analysis.outcomes.comparison": ["averted", "compare"],
    "analysis.districts": ["cluster_districts", "district_scenarios"],
    "fitting.files": ["load_fit"],
    "fitting.bayes.posterior": ["posterior"],
    "analysis.uncertainty.propagate": ["propagate"],
    "analysis.uncertainty.sample": ["sample"],
    "analysis.sensitivity": ["one_way", "prcc", "sobol", "variance_split"],
    "analysis.uncertainty.step_check": ["step_check"],
    "analysis.outcomes.summary": ["summarize"],
    "analysis.outcomes.visibility": ["visibility"],
    "ensemble.rerun": ["rerun"],
    "ensemble.simulate": ["simulate"],
    "ensemble.storage.files": ["load", "save"],
    "library": ["list_models", "load_model"],
    "model.functions": ["exp", "log", "maximum", "minimum", "where"],
    "model.model": ["Model"],
    "model.schedule": ["Schedule"],
    "tables.schedules": ["read_schedule"],
    "tables.who.targets": ["who_targets"],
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
