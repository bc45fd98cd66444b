"""Fits as plain NetCDF-4 files. Nothing in them is pickled or executed."""

import json
import os
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stochtb.analysis.uncertainty.sample import seed_attribute
from stochtb.ensemble.storage.files import KIND, read_dataset, save
from stochtb.ensemble.storage.provenance import seed_from
from stochtb.errors import FileError, InputError
from stochtb.fitting.display import Fitted
from stochtb.fitting.posterior_draws import Posterior
from stochtb.fitting.results import Fit
from stochtb.model.schedule import Schedule

_FAULTS = (LookupError, ValueError, TypeError, AttributeError, ArithmeticError, RecursionError)


def save_fit(fit: Fitted, path: str | os.PathLike[str]) -> None:
    assert isinstance(fit, Fit | Posterior)
    values = fit.parameters if isinstance(fit, Fit) else fit._values
    drawn = {name: x for name, x in values.items() if isinstance(x, np.ndarray)}
    # A null keeps the place of a parameter whose values are in the chains.
    single = {name: None if name in drawn else x for name, x in values.items()}
    attrs: dict[str, Any] = {
        KIND: "fit",
        "method": "least_squares" if isinstance(fit, Fit) else "bayesian",
        "model": fit.model,
        "options": json.dumps(fit.options),
        "parameters": json.dumps(single, default=asdict),
        "problems": json.dumps(fit.problems),
    }
    estimates = fit.estimates if isinstance(fit, Fit) else fit.diagnostics
    data = _variables(fit.table, "target") | _variables(estimates, "parameter")
    data["parameter"] = ("parameter", estimates.index.to_numpy(str))
    if isinstance(fit, Posterior):
        chains = np.stack(list(drawn.values())).reshape(len(drawn), fit.walkers, fit.steps)
        data["sampled"] = ("sampled", list(drawn))
        data["chains"] = (("sampled", "walker", "step"), chains)
        data["log_density"] = (("walker", "step"), fit._log_density)
        attrs |= {
            "converged": int(fit.converged),
            "seed": str(seed_attribute(fit.seed)),
            "runs": fit.runs,
        }
    save(xr.Dataset(data, attrs=attrs), path)


def load_fit(path: str | os.PathLike[str]) -> Fit | Posterior:
    """Read what a fit's `save` or `stochtb calibrate` wrote. It equals the fit that was saved."""
    data = read_dataset(path, "fit")
    try:
        return _fit_from(data)
    except (*_FAULTS, InputError) as error:
        raise FileError(
            f"Cannot read the fit in '{path}': part of it is missing or was changed. "
            "Copy it again from its source, or repeat the fit."
        ) from error


def _fit_from(data: xr.Dataset) -> Fit | Posterior:
    attrs = data.attrs
    shared: dict[str, Any] = {
        "model": str(attrs["model"]),
        "options": {name: str(x) for name, x in json.loads(attrs["options"]).items()},
        "problems": list(map(str, json.loads(attrs["problems"]))),
        "table": _frame(data, "target"),
    }
    names = pd.Index(data["parameter"].to_numpy().tolist(), name="parameter")
    estimates = _frame(data, "parameter").set_axis(names)
    single = json.loads(attrs["parameters"])
    if attrs["method"] == "least_squares":
        values = {name: _value(x) for name, x in single.items()}
        return Fit(parameters=values, estimates=estimates, **shared)
    chains = data["chains"].transpose("sampled", "walker", "step")
    return Posterior(
        diagnostics=estimates,
        converged=bool(attrs["converged"]),
        seed=seed_from(attrs["seed"]),
        walkers=data.sizes["walker"],
        steps=data.sizes["step"],
        runs=int(attrs["runs"]),
        _values={
            name: chains.sel(sampled=name).to_numpy().ravel() if x is None else _value(x)
            for name, x in single.items()
        },
        _log_density=data["log_density"].to_numpy(),
        **shared,
    )


def _value(value: Any) -> float | Schedule:
    if isinstance(value, dict):
        return Schedule(dict(zip(value["times"], value["values"], strict=True)), value["between"])
    return float(value)


def _variables(frame: pd.DataFrame, dimension: str) -> dict[str, Any]:
    """A variable for each column, as in `target_value`."""
    return {
        f"{dimension}_{name}": (dimension, x.to_numpy(None if x.dtype.kind in "biuf" else str))
        for name, x in frame.items()
    }


def _frame(data: xr.Dataset, dimension: str) -> pd.DataFrame:
    prefix = f"{dimension}_"
    names = [name for name in map(str, data.data_vars) if name.startswith(prefix)]
    return pd.DataFrame({x.removeprefix(prefix): data[x].to_numpy().tolist() for x in names})
