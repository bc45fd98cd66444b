"""A run's settings as the JSON that travels with its result, and back again."""

import base64
import json
import sys
from dataclasses import asdict
from decimal import Decimal
from typing import Any

import numpy as np
import xarray as xr

from stochtb.engine.random.philox import RANDOM_STREAM
from stochtb.ensemble.settings import Settings
from stochtb.ensemble.storage.files import FORMAT_VERSION
from stochtb.ensemble.values import in_force
from stochtb.model.definition import Definition
from stochtb.model.schedule import Schedule
from stochtb.version import __version__


def attributes(definition: Definition, settings: Settings) -> dict[str, Any]:
    attrs: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "stochtb_version": __version__,
        "model": definition.name,
        "mode": settings.mode,
        "step_rule": settings.step_rule,
        "dt": settings.times.dt,
    }
    # Decimal, because str() refuses integers of more than 4,300 digits.
    seed = None if settings.seed is None else f"{Decimal(settings.seed):f}"
    if settings.seed is not None:
        attrs["seed"] = settings.seed if settings.seed <= sys.maxsize else seed
        attrs["random_stream"] = RANDOM_STREAM
    keywords = asdict(settings.times) | {
        "mode": settings.mode,
        "step_rule": settings.step_rule,
        "scenarios": settings.scenarios,
        "parameters": in_force(definition, settings.parameters),
        "draws": settings.draws,
        "replicates": None if settings.replicates is None else len(settings.replicates),
        "seed": seed,
        "population": settings.population,
        "initial": settings.initial,
        "record": settings.record,
    }
    return attrs | {
        "settings": json.dumps(keywords, default=_encode, separators=(",", ":")),
        "model_definition": definition.json,
    }


def keywords_from(settings: str) -> dict[str, Any]:
    """The keywords of `read_settings`, from a result's attribute."""
    keywords: dict[str, Any] = json.loads(settings)
    draws = _decode(keywords.pop("draws"))
    for values in [keywords["parameters"], *keywords["scenarios"].values()]:
        for name, value in values.items():
            values[name] = value = _decode(value)
            if isinstance(value, np.ndarray):
                values[name] = xr.DataArray(value, {"draw": draws}, "draw")
    keywords["initial"] = _decode(keywords["initial"])
    keywords["seed"] = keywords["seed"] and seed_from(keywords["seed"])
    return keywords


def seed_from(text: str) -> int:
    if not text.isdecimal():
        raise ValueError("the seed is not a whole number")
    return int(Decimal(text))


def _encode(value: Schedule | xr.DataArray | np.ndarray) -> Any:
    if isinstance(value, Schedule):
        return asdict(value)
    if isinstance(value, xr.DataArray):
        coords = {name: [x.dims, x.to_numpy()] for name, x in value.coords.items()}
        return {"dims": value.dims, "coords": coords, "data": value.to_numpy()}
    if value.dtype.kind not in "iuf":
        return value.tolist()
    kind = "<f8" if value.dtype.kind == "f" else "<i8"
    packed = base64.b64encode(value.astype(kind).tobytes()).decode()
    return {"type": kind, "shape": value.shape, "base64": packed}


def _decode(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "times" in value:
        return Schedule(dict(zip(value["times"], value["values"], strict=True)), value["between"])
    if "dims" in value:
        coords = {name: (dims, _decode(data)) for name, (dims, data) in value["coords"].items()}
        return xr.DataArray(_decode(value["data"]), coords, value["dims"])
    kind = {"<f8": "<f8", "<i8": "<i8"}[value["type"]]
    return np.frombuffer(base64.b64decode(value["base64"]), kind).reshape(value["shape"])
