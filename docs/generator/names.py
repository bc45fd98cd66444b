"""The public names: how the reference groups them, and what a class or module of them holds."""

import inspect
from functools import cache, cached_property
from typing import Any

import stochtb

NAMES: list[str] = vars(stochtb)["__all__"]  # It is made on import, unseen by type checkers.
# For each heading of the index, its names, under the page of the manual that shows them in use.
GROUPS = {
    "Models": {
        "how-to/running.md": "list_models load_model",
        "how-to/writing-a-model.md": "Model Expression exp log sqrt sin cos minimum maximum where",
        "how-to/who.md": "fit_country",
        "reference/tables.md": "read_matrix",
    },
    "Running": {
        "how-to/running.md": "simulate",
        "how-to/studies.md": "run_study",
        "how-to/scenarios.md": "Schedule Multiply",
        "reference/tables.md": "read_schedule",
        "reference/results.md": "save load rerun __version__",
    },
    "Answers": {
        "how-to/impact.md": "summarize compare averted extinction exceedance visibility",
        "how-to/cost-effectiveness.md": "cost_effectiveness milestones",
        "how-to/plots.md": "plot",
        "how-to/report.md": "write_report",
    },
    "Uncertainty": {
        "how-to/uncertainty.md": "sample propagate one_way prcc sobol variance_split step_check",
        "how-to/who.md": "fit_draws",
    },
    "Your own data": {
        "how-to/calibration.md": "calibrate Fit load_fit",
        "how-to/bayesian-fit.md": "posterior Posterior",
        "how-to/forecast.md": "forecast",
        "how-to/particle-filter.md": "particle_filter",
        "reference/tables.md": "read_counts",
        "how-to/who.md": "who_targets",
        "how-to/districts.md": "cluster_districts district_scenarios",
    },
    "Errors": {
        "how-to/running.md": "StochTBError InputError SimulationError FileError",
        "how-to/writing-a-model.md": "ModelError",
        "reference/warnings.md": "StochTBWarning",
    },
}
GUIDES = {
    name: guide
    for group in GROUPS.values()
    for guide, names in group.items()
    for name in names.split()
}
# Users are handed these and never build them, so their constructors are private.
_RETURNED = {"Expression", "Fit", "Posterior"}
# Other modules call this, so it has no underscore, but it is not for users.
_INTERNAL = {"Multiply.applied_to"}


def file_name(name: str) -> str:
    """On macOS and Windows, Posterior.md would be the same file as posterior.md."""
    clashes = name != name.lower() and name.lower() in NAMES
    return f"{name}-class.md" if clashes else f"{name}.md"


def members(name: str) -> dict[str, Any]:
    """A module's functions or a class's methods and properties, by names like "Model.flow"."""
    owner = getattr(stochtb, name)
    if inspect.ismodule(owner):
        return {f"{name}.{key}": getattr(owner, key) for key in owner.__all__}
    ours = [x for x in getattr(owner, "__mro__", ()) if x.__module__.startswith("stochtb.")]
    found = {key: getattr(owner, key, None) for x in ours for key in vars(x) if key[0] != "_"}
    return {
        f"{name}.{key}": x
        for key, x in found.items()
        if f"{name}.{key}" not in _INTERNAL and (callable(x) or is_property(x))
    }


@cache
def public() -> dict[str, Any]:
    """Every public name, with the members of each."""
    return {
        key: thing
        for name in NAMES
        for key, thing in {name: getattr(stochtb, name), **members(name)}.items()
    }


def is_property(thing: Any) -> bool:
    return isinstance(thing, property | cached_property)


def is_error(thing: Any) -> bool:
    return inspect.isclass(thing) and issubclass(thing, Exception)


def arguments(thing: Any) -> list[inspect.Parameter] | None:
    """What a user calls it with, or None if it is not for calling."""
    if not callable(thing) or is_error(thing) or thing.__name__ in _RETURNED:
        return None
    signature = inspect.signature(thing.__init__ if inspect.isclass(thing) else thing)
    return [x for x in signature.parameters.values() if x.name != "self"]
