"""The runs behind the figures. Each is named by what follows `stochtb run configs/`."""

import shlex
from contextlib import nullcontext
from functools import cache, lru_cache
from typing import Any

import xarray as xr

import stochtb
from papers import CONFIGS
from stochtb.cli.options import given_flags
from stochtb.cli.run import run
from stochtb.study.job import Job, open_study
from stochtb.study.read import read_study
from stochtb.warning import silenced

DISTRICT: dict[str, Any] = {"mode": "stochastic", "population": 100_000, "seed": 1}
REPLICATES, REPLICATES_OF_A_DRAW = 1000, 40


@cache
def job(command: str) -> Job:
    """The study under the command's flags, after its fit if it has one."""
    flags = given_flags(run.make_context("run", shlex.split(command)).params)
    opened = open_study(read_study(CONFIGS / flags.pop("target")), flags)
    with silenced():  # The model's page gives the fit's problems.
        return opened.after(opened.calibrate()) if opened.study.calibrate else opened


def result(command: str) -> xr.Dataset:
    # A sample warns of the draws that its `keep` is meant to drop.
    with silenced() if job(command).sample else nullcontext():
        return job(command).result


@cache
def answer(command: str, label: str) -> xr.Dataset:
    return job(command).answer(label)


def _at_base_values(command: str, **changes: Any) -> xr.Dataset:
    model = job(command).model
    changes["record"] = list(model.outputs)
    return stochtb.simulate(model, **job(command).keywords | changes)


@cache
def ode(command: str) -> xr.Dataset:
    return _at_base_values(command, mode="ode")


@lru_cache(maxsize=4)  # Two figures in a row draw the same four countries.
def district(command: str) -> xr.Dataset:
    """The study's scenarios as a stochastic ensemble."""
    return _at_base_values(command, replicates=REPLICATES, **DISTRICT)


def district_draws(command: str) -> xr.Dataset:
    """The same for each draw that the study keeps, with fewer replicates."""
    study, kept = job(command), result(command)
    assert study.draws is not None
    keywords: dict[str, Any] = study.keywords | DISTRICT | {"replicates": REPLICATES_OF_A_DRAW}
    draws = study.draws.sel(draw=kept["draw"].to_numpy())
    return stochtb.propagate(study.model, draws, history=kept.attrs["history"], **keywords)
