"""What is wrong with a fit, in sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from stochtb.fitting.display import within
from stochtb.fitting.objective import Objective
from stochtb.fitting.targets import describe
from stochtb.numbers import show_figure

_MOST_LISTED = 10
_PROBE = 1e-3  # of a parameter's size
_NO_EFFECT = 1e-6  # standard deviations
_LITTLE_EFFECT = 0.02
# Parameters are confounded if a joint change moves the targets by under this share of what its
# parts do alone.
_CANCELLING = 1e-3
_INVOLVED = 0.03  # the least part that a named parameter has in such a change


def missed_targets(table: pd.DataFrame, fit_gives: str) -> Iterator[str]:
    missed = table[~table["met"]]
    worst = missed.loc[missed["residual"].abs().nlargest(_MOST_LISTED).index.sort_values()]
    for target in worst.to_dict("records"):
        name = describe(target)
        if table["scenario"].nunique() > 1:
            name += f" in {target['scenario']!r}"
        fitted = show_figure(target["fitted"], 5)
        aim = within(target["value"], target["low"], target["high"], 5)
        yield f"The target for {name} is missed: {fit_gives} {fitted}, not {aim}."
    if len(missed) > len(worst):
        yield f"{len(missed) - len(worst):,} more are missed by less. The table shows them all."


def doubtful_parameters(objective: Objective, point: np.ndarray) -> Iterator[str]:
    """Found by moving each parameter a little to each side, and to the ends of its range."""
    size, (low, high) = len(point), objective.bounds.T
    step = _PROBE * objective.priors.sizes(point)
    ends = objective.priors.plausible(point).T
    moved = np.array([np.maximum(point - step, low), np.minimum(point + step, high), *ends])
    points = np.where(np.eye(size, dtype=bool), moved[:, :, None], point)  # [move, moved, name]
    residuals = objective.residuals(np.vstack([point, *points]))
    changes = (residuals[1:] - residuals[0]).reshape(len(moved), size, -1)
    blocked = np.isnan(changes).any(axis=2)
    effects = np.nan_to_num(abs(changes)).max(axis=2)
    telling = []
    for i, name in enumerate(objective.names):
        near, far = effects[:2, i].max(), effects[:, i].max()
        if blocked[:2, i].any():
            reason = objective.reason(points[blocked[:2, i].argmax(), i])
            yield (
                f"{name!r} stopped at {point[i]:.6g}, next to values that cannot run, so a better "
                f"fit may lie beyond. {reason}"
            )
        elif far < _NO_EFFECT:
            yield f"{name!r} has no effect on any target. Leave it out, or add a target for it."
        elif near < _NO_EFFECT * _PROBE or (far < _LITTLE_EFFECT and not blocked[:, i].any()):
            yield (
                f"{name!r} has almost no effect on the targets near {point[i]:.6g}, so they do "
                "not settle its value. Leave it out, or add a target for it."
            )
        else:
            telling.append(i)
            if point[i] in (moved[0, i], moved[1, i]):
                side = "lower" if point[i] == moved[0, i] else "upper"
                yield (
                    f"{name!r} sits at its {side} bound, {point[i]:g}. The targets may ask for a "
                    "value beyond it: check them, or fit other parameters."
                )
    if len(telling) > 1:
        names = np.array(objective.names)[telling]
        for group in _confounded((changes[1] - changes[0])[telling]):
            *others, last = map(repr, names[group].tolist())
            yield (
                f"The targets cannot tell {', '.join(others)} and {last} apart: other values fit "
                "as well. Fit fewer of them, or add targets."
            )


def _confounded(slopes: np.ndarray) -> list[np.ndarray]:
    """The groups of rows of [name, target] slopes that can cancel each other."""
    directions = slopes / np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
    squares, changes = np.linalg.eigh(directions @ directions.T)
    idle = changes[:, squares < _CANCELLING**2]
    count, labels = connected_components(abs(idle @ idle.T) > _INVOLVED / len(slopes) ** 0.5)
    groups = (np.flatnonzero(labels == label) for label in range(count))
    return [group for group in groups if len(group) > 1]
