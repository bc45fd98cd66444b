"""The bootstrap filter (Gordon, Salmond and Smith, 1993): step, weigh by the reports, resample."""

from collections.abc import Iterator
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from stochtb.engine.resampling import resample, weigh
from stochtb.ensemble.parallel.lockstep import Lockstep
from stochtb.fitting.counts.pauses import Pauses
from stochtb.fitting.counts.reporting import log_constant
from stochtb.fitting.counts.reports import Observed, Reports


class Weighed(NamedTuple):
    """The particles at one row of the reports. The runs' `values` are those before resampling."""

    row: int
    log_likelihood: np.ndarray  # [draw]
    effective_size: np.ndarray  # likewise
    weights: np.ndarray  # [draw, particle], which sum to 1
    ancestors: np.ndarray | None  # the run that each goes on from, unless that is itself


def nodes_of(reports: Reports) -> list[int]:
    return [node for x in reports.observed for node in (x.mean, x.size) if node is not None]


def bootstrap(runs: Lockstep, reports: Reports, pauses: Pauses) -> Iterator[Weighed]:
    """A draw that fails is noted in the runs' `failures`, and has no likelihood from then on.

    Where no particle can explain a report, all go on as if it were empty.
    """
    settings = runs.plan.settings
    shape = settings.shape[1:]
    lanes, room = np.zeros(runs.lanes.shape[1]), np.empty(prod(shape) + 1, np.int64)
    weights = lanes[: prod(shape)].reshape(shape)
    shifts, ancestors = _shifts(runs, len(pauses.steps)), None
    for step, row, shift in zip(pauses.steps, pauses.rows, shifts, strict=True):
        counts = [] if row is None else zip(reports.observed, reports.counts[row], strict=True)
        given = [(own, float(count)) for own, count in counts if not np.isnan(count)]
        runs.advance(step, ancestors, partial(_weigh, runs, given, lanes))
        ancestors = room[:-1] if given else None
        if row is None:
            continue
        log_likelihood, effective = found = np.zeros((2, shape[0]))
        if given:
            resample(lanes, shift, room, found)
            for own, count in given:  # A size is free of the state, so any particle's serves.
                size = None if own.size is None else runs.values[runs.rows[own.size], :: shape[1]]
                log_likelihood += log_constant(count, size)
            if not np.isfinite(log_likelihood).all():
                _note_invalid(runs, given, reports.label(row))
        else:
            weights[:], effective[:] = 1 / shape[1], shape[1]
        if runs.failures:
            log_likelihood[list(runs.failures)] = -np.inf
        yield Weighed(row, log_likelihood, effective, weights, ancestors)


def _shifts(runs: Lockstep, pauses: int) -> np.ndarray:
    """[pause, draw]: uniforms that depend on no other draw, and are new if a filter resumes."""
    settings = runs.plan.settings
    first = round(settings.start / settings.dt) % 2**32
    labels = [0] if settings.draws is None else settings.draws.tolist()
    seeds = (np.random.SeedSequence(settings.seed or 0, spawn_key=(x, first)) for x in labels)
    return np.stack([np.random.default_rng(seed).random(pauses) for seed in seeds], axis=1)


def _weigh(
    runs: Lockstep, given: list[tuple[Observed, float]], logs: np.ndarray, block: slice
) -> None:
    logs[block] = 0
    for own, count in given:
        sizes = logs[:0] if own.size is None else runs.lanes[runs.rows[own.size], block]
        weigh(count, runs.lanes[runs.rows[own.mean], block], sizes, logs[block])


def _note_invalid(runs: Lockstep, given: list[tuple[Observed, float]], when: str) -> None:
    draws = runs.plan.settings.shape[1]
    for own, _ in given:
        for part, node, rule in [("mean", own.mean, "at least"), ("size", own.size, "above")]:
            if node is None:
                continue
            values = runs.values[runs.rows[node]].reshape(draws, -1)
            bad = ~(np.isfinite(values) & (values >= 0 if node == own.mean else values > 0))
            for draw in np.flatnonzero(bad.any(axis=1)).tolist():
                runs.failures.setdefault(
                    draw,
                    f"The {part} of {own.name!r} is {values[draw][bad[draw]][0]:.6g} for {when}, "
                    f"but must be finite and {rule} 0. Check what it is made from.",
                )
