"""How the misfit changes as each parameter moves a little each way, and to its range's ends."""

from typing import NamedTuple

import numpy as np

from stochtb.fitting.objective import Objective
from stochtb.fitting.targets import Targets

STEP = 1e-3  # of a parameter's size


class Probe(NamedTuple):
    targets: Targets
    point: np.ndarray
    moved: np.ndarray  # [move, name]: just below, just above, and the two ends
    points: np.ndarray  # [move, moved name, name]
    misfit: np.ndarray  # at the point
    changes: np.ndarray  # [move, moved name, residual]

    def slopes(self, changes: np.ndarray) -> np.ndarray:
        """[name, column], from the first two moves' changes. A side that cannot run is left out."""
        steps = (self.moved[:2] - self.point)[..., None] * np.isfinite(changes[:2])
        rises = np.nan_to_num(changes[:2], posinf=0, neginf=0)
        width = steps[1] - steps[0]
        return (rises[1] - rises[0]) / np.where(width > 0, width, np.inf)


def probe(objective: Objective, point: np.ndarray) -> Probe:
    size, (low, high) = len(point), objective.bounds.T
    step = STEP * objective.priors.sizes(point)
    ends = objective.priors.plausible(point).T
    moved = np.array([np.maximum(point - step, low), np.minimum(point + step, high), *ends])
    points = np.where(np.eye(size, dtype=bool), moved[:, :, None], point)
    misfit = objective.misfit(np.vstack([point, *points]))
    changes = (misfit[1:] - misfit[0]).reshape(len(moved), size, -1)
    return Probe(objective.targets, point, moved, points, misfit[0], changes)
