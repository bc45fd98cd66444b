"""Fast, exact stochastic ensembles of published tuberculosis models.

The names listed here are the public interface; every module is private. Each name is imported
when it is first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stochtb.errors import FileError, InputError, ModelError, SimulationError, StochTBError
from stochtb.version import __version__

if TYPE_CHECKING:
    from stochtb.ensemble.rerun import rerun
    from stochtb.ensemble.simulate import simulate
    from stochtb.ensemble.storage import load, save
    from stochtb.library import list_models, load_model
    from stochtb.model.functions import exp, log, maximum, minimum, where
    from stochtb.model.model import Model
    from stochtb.model.schedule import Schedule

_HOMES = {
    "ensemble.rerun": ["rerun"],
    "ensemble.simulate": ["simulate"],
    "ensemble.storage": ["load", "save"],
    "library": ["list_models", "load_model"],
    "model.functions": ["exp", "log", "maximum", "minimum", "where"],
    "model.model": ["Model"],
    "model.schedule": ["Schedule"],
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
    "exp",
    "list_models",
    "load",
    "load_model",
    "log",
    "maximum",
    "minimum",
    "rerun",
    "save",
    "simulate",
    "where",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"stochtb.{home}"), name)
    raise AttributeError(f"module 'stochtb' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
