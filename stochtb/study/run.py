"""Run a checked study."""

from collections.abc import Container, Iterable, Mapping
from typing import Any

import xarray as xr

from stochtb.ensemble.simulate import simulate
from stochtb.errors import InputError
from stochtb.library import load_model
from stochtb.model.model import Model
from stochtb.study.schema import Study


def study_model(study: Study, options: Mapping[str, Any]) -> Model:
    """The study's model, with `options` on top of the study's own."""
    _refuse_stray_settings(study.options, "options", known=())
    model = load_model(study.model, **{**study.options, **options})
    _refuse_stray_settings(study.parameters or {}, "parameters", model.parameters)
    _refuse_stray_settings(study.initial or {}, "initial", model.compartments)
    if isinstance(study.scenarios, dict):
        for name, values in study.scenarios.items():
            _refuse_stray_settings(values, f"scenarios.{name}", model.parameters)
    return model


def run_study(study: Study, model: Model) -> xr.Dataset:
    """Simulate `model` with the study's settings."""
    return simulate(model, **study.keywords())


def _refuse_stray_settings(names: Iterable[str], table: str, known: Container[str]) -> None:
    """In TOML, a line added at the end of a file falls into the file's last table."""
    for name in names:
        if name in Study.model_fields and name not in known:
            raise InputError(
                f"{name!r} is a setting of the whole study, but it stands in [{table}]. "
                "Move it above the file's first [table]."
            )
