"""The end of the history for all of a run's draws."""

from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from stochtb.engine.simd.lanes import WIDTH
from stochtb.ensemble.history import History
from stochtb.ensemble.parallel.dask import Cluster
from stochtb.ensemble.parallel.threads import Workers
from stochtb.ensemble.settings import Settings
from stochtb.model.definition import Definition

_BATCH = 512  # draws


class Start(NamedTuple):
    state: np.ndarray  # [draw, cell]
    failures: dict[int, str]  # by the position of the draw


# Each model's last single history, with all that decided it. People often run a model again with
# only another seed, scenario or size, and the history can take longer than such a run.
_LAST: WeakKeyDictionary[Definition, tuple[object, Start]] = WeakKeyDictionary()


def solve_start(definition: Definition, settings: Settings, workers: Workers | Cluster) -> Start:
    if settings.draws is not None:
        return _solve_all(definition, settings, workers)
    asked, last = (settings.times.start, settings.parameters), _LAST.get(definition)
    if last is None or last[0] != asked:
        last = _LAST[definition] = asked, _solve_all(definition, settings, workers)
    return last[1]


def _solve_all(definition: Definition, settings: Settings, workers: Workers | Cluster) -> Start:
    draws = np.arange(settings.shape[1])
    batches = max(-(-len(draws) // _BATCH), min(workers.threads, len(draws) // WIDTH))
    solve = partial(_solve, definition, settings)
    states, failures = zip(*workers.map(solve, np.array_split(draws, batches)), strict=True)
    return Start(np.concatenate(states), {k: why for x in failures for k, why in x.items()})


def _solve(
    definition: Definition, settings: Settings, draws: np.ndarray, cancelled: np.ndarray
) -> Start:
    history = History(definition, settings.parameters, draws, settings.draws, cancelled)
    history.solve(settings.times.start)
    return Start(history.state, history.failures)
