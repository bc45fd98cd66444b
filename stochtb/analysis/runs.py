"""What the analyses that run a model share: their settings, outputs and start state."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import xarray as xr

from stochtb.analysis.labels import Labels
from stochtb.ensemble.fitted import fits_in, with_fits
from stochtb.ensemble.keywords import KEYWORDS, History, split_keywords
from stochtb.ensemble.settings import Settings, read_settings
from stochtb.ensemble.simulate import execute
from stochtb.ensemble.values import read_parameters
from stochtb.errors import InputError, StochTBError
from stochtb.model import checks
from stochtb.model.checks import read_names
from stochtb.model.definition import Definition
from stochtb.model.parameters import Value
from stochtb.warning import silenced

_DESCRIBING = (
    *("model", "mode", "step_rule", "dt", "dt_error", "tolerance"),
    *("seed", "stochtb_version", "fit"),
)


def read_keywords(
    settings: Mapping[str, Any], streams: bool = False, **defaults: Any
) -> dict[str, Any]:
    """Keywords of `simulate`, over the defaults of an analysis. Most have no result to stream."""
    if settings.get("out") is not None and not streams:
        raise InputError("Only simulate, propagate and rerun take `out`. Leave it out here.")
    for name in settings:
        checks.choice("keyword", name, KEYWORDS)
    return defaults | {name: value for name, value in settings.items() if value is not None}


def own_keywords(
    definition: Definition, outputs: Any, settings: Mapping[str, Any], **defaults: Any
) -> dict[str, Any]:
    """Deterministic unless told otherwise, and recording the outputs that are to be analysed.

    Those are the ones named, or else the headline, or else all outputs, or else the compartments.
    """
    keywords = read_keywords(settings, mode="deterministic", **defaults)
    if outputs is None:
        kinds = {name: variable.kind for name, variable in definition.variables.items()}
        usual = list(definition.headline) or [name for name in kinds if kinds[name] == "output"]
        outputs = keywords.get("record", usual or [cell.compartment for cell in definition.cells])
    return keywords | {"record": read_names(outputs, definition.variables, "output")}


def base_values(definition: Definition, parameters: Any) -> dict[str, Value]:
    """One value for each parameter. A table or a file serves if it has a single row."""
    values, draws = read_parameters(definition, parameters)
    if draws is not None and len(draws) == 1 and not isinstance(parameters, Mapping):
        return {name: np.asarray(value).item() for name, value in values.items()}
    if draws is not None:
        name = next(name for name, value in values.items() if isinstance(value, np.ndarray))
        raise InputError(
            f"Here `parameters` gives the base values, but {name!r} is an array. "
            "Give it one number or a Schedule."
        )
    return with_fits(values, fits_in(parameters))


def start_state(definition: Definition, keywords: Mapping[str, Any]) -> xr.Dataset:
    """The compartments at the start of a run with these keywords, before any scaling."""
    start = keywords.get("start", definition.start)
    only_the_start = {
        "mode": "ode",
        "scenarios": {"base": {}},
        "parameters": base_values(definition, keywords.get("parameters")),
        "population": None,
        "start": start,
        "stop": start,
        "record": [cell.compartment for cell in definition.cells],
    }
    settings = read_settings(definition, **split_keywords(keywords)[0] | only_the_start)
    with silenced():  # The run that starts from it has the real span.
        return execute(definition, settings, progress=False).isel(time=0)


def start_population(definition: Definition, settings: Settings) -> float | None:
    """The people at the start of the first draw, which a result need not have recorded."""
    if settings.population is not None:
        return settings.population
    if settings.initial is not None:
        return float(settings.initial.sum("cell").mean())
    first = {
        name: x[0] if isinstance(x, np.ndarray) else x for name, x in settings.parameters.items()
    }
    with suppress(StochTBError):
        state = start_state(definition, settings.keywords() | {"parameters": first})
        return sum(float(people.sum()) for people in state.values())
    return None


def with_history(
    definition: Definition, history: object, keywords: Mapping[str, Any]
) -> tuple[dict[str, Any], str]:
    """The keywords, with the state that all draws start from if there is one, and what that is."""
    kind = checks.choice("history", history, get_args(History))
    if "initial" in keywords:
        return dict(keywords), "initial"
    start = {"initial": start_state(definition, keywords)} if kind == "base" else {}
    return {**keywords, **start}, kind


def run_design(
    definition: Definition, keywords: Mapping[str, Any], history: object, design: Mapping[str, Any]
) -> tuple[xr.Dataset, dict[int, str]]:
    """Run an analysis's own draws. Gives the means of replicates, and why any draw cannot run."""
    keywords, history = with_history(definition, history, keywords)
    fits = fits_in(keywords.get("parameters"))  # The design is built around their values.
    keywords, means = split_keywords(keywords | {"parameters": with_fits(design, fits)})
    settings = replace(read_settings(definition, **keywords), draws_named=False)
    failures: dict[int, str] = {}
    result = execute(definition, settings, **means, failures=failures)
    averaged = mean_of_replicates(result)
    labels = Labels(result.attrs, (definition, settings)).carried(result, design)
    averaged.attrs = describing(result) | labels | {"history": history}
    return averaged, dict(sorted(failures.items()))


def mean_of_replicates(result: xr.Dataset) -> xr.Dataset:
    """The recorded variables alone, without the coordinates that hold each draw's values."""
    result = result.reset_coords(drop=True)
    return result.mean("replicate", keep_attrs=True) if "replicate" in result.dims else result


def describing(result: xr.Dataset | xr.DataArray) -> dict[str, Any]:
    """The attributes of a run that stay true of what is worked out from it."""
    return {name: result.attrs[name] for name in _DESCRIBING if name in result.attrs}


def check_unused(result: xr.Dataset, *names: str) -> None:
    for name in names:
        if name in result.variables or name in result.dims:
            raise InputError(
                f"This analysis needs the name {name!r} for a dimension or coordinate, but an "
                "output or stratum has it. Rename that, or choose other outputs."
            )
