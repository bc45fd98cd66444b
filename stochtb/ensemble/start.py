"""The state from which each run starts: the one given, or else the end of the history, scaled."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr

from stochtb.engine.layout import MOST_PEOPLE
from stochtb.engine.simd.lanes import WIDTH
from stochtb.ensemble.history import History
from stochtb.ensemble.initial import RUNS
from stochtb.ensemble.keywords import TOLERANCE
from stochtb.ensemble.parallel.dask import Cluster
from stochtb.ensemble.parallel.threads import Workers
from stochtb.ensemble.settings import Settings
from stochtb.ensemble.values import in_scenario
from stochtb.errors import InputError
from stochtb.model.definition import Definition
from stochtb.model.expressions.graph import Node

_BATCH = 512  # draws


Start = tuple[np.ndarray, dict[int, str]]  # [draw, cell], and failures by the position of the draw

# Each model's last single history, with all that decided it. People often run a model again with
# only another seed, scenario or size, and the history can take longer than such a run.
_LAST: WeakKeyDictionary[Definition, tuple[object, Start]] = WeakKeyDictionary()


def start_of(
    definition: Definition, settings: Settings, workers: Workers | Cluster
) -> tuple[Settings, np.ndarray, np.ndarray, dict[int, str]]:
    """The settings to step with, and a `Plan`'s state, scale and failures."""
    if settings.since is None:
        return settings, *_scaled(definition, settings, workers)
    past, run = definition, settings
    if settings.start == definition.start and _starts_at_equilibrium(definition):
        past, run = _always_settled(definition), _held_at_equilibrium(definition, settings)
    state, scale, failures = _scaled(past, replace(run, population=None), workers)
    if settings.population is not None:
        # It is the total at `start`, however the population grew until then.
        _, scale, failed = _scaled(definition, replace(settings, since=None), workers)
        state, failures = state * scale[..., None], failed | failures
    return run, state, scale, failures


def _scaled(
    definition: Definition, settings: Settings, workers: Workers | Cluster
) -> tuple[np.ndarray, np.ndarray, dict[int, str]]:
    failures: dict[int, str] = {}
    scale = np.ones((1, 1, 1))
    if settings.initial is None:
        state, failures = _end_of_history(definition, settings, workers)
        state = state[None, :, None]
    else:
        state = _by_run(settings.initial, "cell")
        if "population_scale" in settings.initial.coords:
            scale = _by_run(settings.initial["population_scale"])
    total = state.sum(axis=-1)
    if settings.population is not None:
        if np.count_nonzero(total == 0) > len(failures):
            raise InputError("The start state is empty, so it cannot be scaled to `population`.")
        factor = settings.population / np.where(total > 0, total, settings.population)
        state, scale = state * factor[..., None], scale * factor
    elif settings.mode == "stochastic" and total.max() > MOST_PEOPLE:
        raise InputError(
            f"The start state has {total.max():.4g} people, and a stochastic run can count "
            f"{MOST_PEOPLE:.4g}. Give a smaller `population`."
        )
    return state, scale, dict(sorted(failures.items()))


def _by_run(array: xr.DataArray, *inner: str) -> np.ndarray:
    return array.variable.set_dims((*RUNS, *inner)).to_numpy().astype(float)


def _starts_at_equilibrium(definition: Definition) -> bool:
    history = definition.history
    at_start = definition.nodes[history.start] == Node("number", value=definition.start)
    return history.equilibrium is not None and at_start and not history.moves


@lru_cache(maxsize=4)  # The engine keeps its programs by the definition's identity.
def _always_settled(definition: Definition) -> Definition:
    return replace(definition, history=replace(definition.history, equilibrium={}))


def _held_at_equilibrium(definition: Definition, run: Settings) -> Settings:
    """Give the model a past in which the equilibrium's own values hold until the start."""
    held = definition.history.equilibrium or {}
    scenarios: dict[str, Any] = {}
    for scenario, changes in run.scenarios.items():
        values = in_scenario(definition, run.parameters, changes)
        scenarios[scenario] = {name: values[name] for name in (*held, *changes)}
    return replace(run, parameters=run.parameters | held, scenarios=scenarios)


def _end_of_history(
    definition: Definition, settings: Settings, workers: Workers | Cluster
) -> Start:
    if settings.draws is not None:
        return _solve_all(definition, settings, workers)
    asked = settings.times.start, settings.parameters, settings.tolerance
    last = _LAST.get(definition)
    if last is None or last[0] != asked:
        last = _LAST[definition] = asked, _solve_all(definition, settings, workers)
    return last[1]


def _solve_all(definition: Definition, settings: Settings, workers: Workers | Cluster) -> Start:
    draws = np.arange(settings.shape[1])
    batches = max(-(-len(draws) // _BATCH), min(workers.threads, len(draws) // WIDTH))
    solve = partial(_solve, definition, settings)
    states, failures = zip(*workers.map(solve, np.array_split(draws, batches)), strict=True)
    return np.concatenate(states), {k: why for x in failures for k, why in x.items()}


def _solve(
    definition: Definition, settings: Settings, draws: np.ndarray, cancelled: np.ndarray
) -> Start:
    labels = settings.draws if settings.draws_named else None
    tolerance = settings.tolerance or TOLERANCE
    history = History(definition, settings.parameters, draws, labels, tolerance, cancelled)
    return history.solve(settings.times.start)
