"""What is wrong with a fit, in sentences."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from stochtb.fitting.display import within
from stochtb.fitting.objective import Objective
from stochtb.fitting.priors import Priors
from stochtb.fitting.review.probe import STEP, Probe
from stochtb.fitting.targets import describe, interval_of
from stochtb.model.display.outputs import OutputWords
from stochtb.numbers import in_words, show_figure, show_range
from stochtb.warning import merged

_MANY = {
    "blocked": "stopped next to values that cannot run",
    "idle": "have no effect on any target",
    "weak": "have almost no effect on the targets",
    "bound": "sit at a bound",
}
_LEAVE_OUT = "Leave it out, or add a target for it."
_SLACK = 1e-6  # relative, for a value that is the end of its own range
_NO_EFFECT = 1e-6  # standard deviations
_LITTLE_EFFECT = 0.02
# Parameters are confounded if a joint change moves the targets by under this share of what its
# parts do alone.
_CANCELLING = 1e-3
_INVOLVED = 0.03  # the least part that a named parameter has in such a change


def missed_targets(
    table: pd.DataFrame, words: Mapping[str, OutputWords], fit_gives: str
) -> list[str]:
    missed, found = table[~table["met"]], []
    if not len(missed):
        return []
    ends = zip(*interval_of(missed), strict=True)
    for target, interval in zip(missed.to_dict("records"), ends, strict=True):
        name = describe(target, words[target["output"]])
        name += f" in {target['scenario']!r}" * (table["scenario"].nunique() > 1)
        fitted, aim = show_figure(target["fitted"], 5), within(target["value"], *interval, 5)
        found.append((name, f"{fit_gives} {fitted}, not {aim}"))
    counts = missed["output"].value_counts(sort=False)
    worst, how = found[int(missed["residual"].abs().fillna(np.inf).argmax())]
    return merged(
        [f"The target for {name} is missed: {how}." for name, how in found],
        f"{len(missed):,} of {len(table):,} targets are missed: "
        f"{in_words([f'{count:,} of {output}' for output, count in counts.items()])}. "
        f"The worst is {worst}: {how}. The table shows them all.",
    )


def outside_ranges(priors: Priors, point: np.ndarray) -> list[str]:
    found = [
        f"{name!r} is {show_figure(value)}, outside its plausible range of "
        f"{show_range((low, high))}"
        for name, value, (low, high) in zip(priors.names, point, priors.ranges, strict=True)
        if value < low - _SLACK * abs(low) or value > high + _SLACK * abs(high)
    ]
    advice = 'Check the targets, or hold it back with priors="ranges".'
    if priors.scores:
        advice = "The targets pull against the prior: check both, and what the model leaves out."
    if len(found) > 1:
        return [f"{len(found)} fitted values are not plausible: {'; '.join(found)}. {advice}"]
    return [f"The fitted {text}. {advice}" for text in found]


def doubtful_parameters(objective: Objective, probe: Probe) -> Iterator[str]:
    """Under priors, what the targets leave open is no problem: the intervals show it."""
    point, moved, free = probe.point, probe.moved, not objective.priors.scores
    blocked = np.isnan(probe.changes[..., : len(objective.targets)]).any(axis=2)
    effects = np.nan_to_num(abs(probe.changes)).max(axis=2)
    found: dict[str, dict[str, str]] = {kind: {} for kind in _MANY}
    telling = []
    for i, name in enumerate(objective.names):
        near, far = effects[:2, i].max(), effects[:, i].max()
        little = near < _NO_EFFECT * STEP or (far < _LITTLE_EFFECT and not blocked[:, i].any())
        if blocked[:2, i].any():
            reason = objective.reason(probe.points[blocked[:2, i].argmax(), i])
            found["blocked"][name] = (
                f"{name!r} stopped at {point[i]:.6g}, next to values that cannot run, so a better "
                f"fit may lie beyond. {reason}"
            )
        elif far < _NO_EFFECT:
            found["idle"][name] = f"{name!r} has no effect on any target. {_LEAVE_OUT}"
        elif little and free:
            found["weak"][name] = (
                f"{name!r} has almost no effect on the targets near {point[i]:.6g}, so they do "
                f"not settle its value. {_LEAVE_OUT}"
            )
        elif not little:
            telling.append(i)
            if point[i] in (moved[0, i], moved[1, i]):
                side = "lower" if point[i] == moved[0, i] else "upper"
                found["bound"][name] = (
                    f"{name!r} sits at its {side} bound, {point[i]:g}. The targets may ask for a "
                    "value beyond it: check them, or fit other parameters."
                )
    for kind, own in found.items():
        names, texts = ", ".join(map(repr, own)), list(own.values())
        yield from merged(texts, f"{names} {_MANY[kind]}. For example, {''.join(texts[:1])}")
    if len(telling) > 1 and free:
        slopes = (probe.changes[1] - probe.changes[0])[telling]
        named = np.array([repr(name) for name in objective.names])[telling]
        groups = [in_words(named[group].tolist()) for group in _confounded(np.nan_to_num(slopes))]
        advice = "other values fit as well. Fit fewer of them, or add targets."
        yield from merged(
            [f"The targets cannot tell {group} apart: {advice}" for group in groups],
            f"The targets cannot tell apart {'; nor '.join(groups)}: {advice}",
        )


def _confounded(slopes: np.ndarray) -> list[np.ndarray]:
    """The groups of rows of [name, target] slopes that can cancel each other."""
    directions = slopes / np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
    squares, changes = np.linalg.eigh(directions @ directions.T)
    idle = changes[:, squares < _CANCELLING**2]
    count, labels = connected_components(abs(idle @ idle.T) > _INVOLVED / len(slopes) ** 0.5)
    groups = (np.flatnonzero(labels == label) for label in range(count))
    return [group for group in groups if len(group) > 1]
