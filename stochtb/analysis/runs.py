"""What the analyses that run a model share: their settings, outputs and start state."""

from collections.abc import Mapping
from inspect import signature
from typing import Any

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import read_names
from stochtb.ensemble.simulate import definition_of, simulate
from stochtb.ensemble.values import read_parameters
from stochtb.errors import InputError, unknown
from stochtb.model.definition import Definition
from stochtb.model.model import Model
from stochtb.model.parameters import Value

_HISTORIES = ("rerun", "base")
_DESCRIBING = ("model", "mode", "step_rule", "dt", "seed", "stochtb_version")


def read_keywords(
    settings: Mapping[str, Any], streams: bool = False, **defaults: Any
) -> dict[str, Any]:
    """Keywords of `simulate`, over the defaults of an analysis. Most have no result to stream."""
    if settings.get("out") is not None and not streams:
        raise InputError("Only simulate, propagate and rerun take `out`. Leave it out here.")
    known = list(signature(simulate).parameters)[1:]
    for name in settings:
        if name not in known:
            raise unknown("keyword", name, known)
    return defaults | {name: value for name, value in settings.items() if value is not None}


def read_outputs(definition: Definition, outputs: Any, record: Any = None) -> list[str]:
    """Those named, or else the model's headline, or else its outputs, or else its compartments."""
    outputs = record if outputs is None else outputs
    if outputs is None:
        kinds = {name: variable.kind for name, variable in definition.variables.items()}
        return (
            list(definition.headline)
            or [name for name in kinds if kinds[name] == "output"]
            or [name for name in kinds if kinds[name] == "compartment"]
        )
    return read_names(outputs, definition.variables, "output")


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
    return values


def with_history(model: Model, history: object, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords, with the state that their base values lead to if all draws start from it."""
    if not isinstance(history, str) or history not in _HISTORIES:
        raise unknown("history", history, _HISTORIES)
    if history == "rerun" or "initial" in keywords:
        return dict(keywords)
    definition = definition_of(model)
    start = keywords.get("start", definition.start)
    state = simulate(
        model,
        mode="ode",
        scenarios={"base": {}},
        start=start,
        stop=start,
        record=dict.fromkeys(cell.compartment for cell in definition.cells),
        progress=False,
        parameters=base_values(definition, keywords.get("parameters")),
        **{name: keywords[name] for name in ("dt", "save_every") if name in keywords},
    )
    return {**keywords, "initial": state.isel(time=0)}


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
