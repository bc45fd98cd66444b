"""What is known of the fitted parameters before the data: starts, bounds and plausible ranges."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from stochtb.analysis.uncertainty.distributions import Variation
from stochtb.ensemble.values import in_force
from stochtb.errors import InputError
from stochtb.model.definition import Definition
from stochtb.model.parameters import Value, members_of, range_within, read_entries
from stochtb.model.schedule import Schedule

_WIDER = 4.0  # Without a range, a value is plausible up to this factor away.


@dataclass(frozen=True, eq=False)
class Priors:
    names: list[str]
    start: np.ndarray
    bounds: np.ndarray  # [name, end]
    ranges: np.ndarray  # likewise, and NaN where there is none
    variation: Variation

    def valid(self, points: np.ndarray) -> np.ndarray:
        """Which of the [point, name] points the model would accept."""
        inside = np.isfinite(points) & (self.bounds[:, 0] <= points) & (points <= self.bounds[:, 1])
        valid = inside.all(axis=1)
        for group in self.variation.definition.shares:
            valid &= points[:, np.isin(self.names, group)].sum(axis=1) <= 1 + 1e-12
        return valid

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """With the shares that make up the rest of a sum of 1."""
        return self.variation.completed(dict(zip(self.names, points.T.copy(), strict=True)))

    def sizes(self, point: np.ndarray) -> np.ndarray:
        """What counts as a large change in each parameter: its own size, or its range's if less."""
        width = np.diff(self.ranges)[:, 0]
        width = np.where(np.isfinite(width), width, np.nan)
        usual = np.where(self.start != 0, abs(self.start), np.nan_to_num(width, nan=1.0))
        size = np.fmin(np.maximum(abs(point), usual / 10), width)
        return np.minimum(size, np.diff(self.bounds)[:, 0])

    def plausible(self, point: np.ndarray) -> np.ndarray:
        """[name, end] of each parameter's range, or else of a span around the point."""
        around = np.sort(np.outer(point, [1 / _WIDER, _WIDER]))
        around[point == 0] = [-1, 1]
        ends = np.where(np.isfinite(self.ranges), self.ranges, around)
        return np.clip(ends, self.bounds[:, :1], self.bounds[:, 1:])


def read_priors(definition: Definition, fit: Any, given: Mapping[str, Value]) -> Priors:
    parameters, base = definition.parameters, in_force(definition, given)
    entries = read_entries(fit, "fit", "names or {name: (low, high)}")
    if not entries:
        raise InputError("fit is empty. Name at least one parameter to fit.")
    limits: dict[str, tuple[float, float] | None] = {}
    for key, pair in entries.items():
        for name, parameter in members_of(parameters, key, "in fit").items():
            if name == key or name not in entries:  # An entry for a member wins over its family's.
                what = f"The range of {name!r} in fit"
                limits[name] = None if pair is None else range_within(what, pair, parameter.bounds)
    for group in definition.shares:
        _check_shares(group, limits, base)
    start, bounds, ranges = [], [], []
    for name, pair in limits.items():
        value, (low, high) = base[name], pair or parameters[name].bounds
        if isinstance(value, Schedule):
            raise InputError(
                f"{name!r} is a Schedule, but a fit finds one number. Give it a starting number "
                "in `parameters`, or leave it out of fit."
            )
        if low == high:
            raise InputError(f"{name!r} can only be {low:g}. Leave it out of fit.")
        plausible = pair or parameters[name].range
        start.append(min(max(float(value), low), high))
        bounds.append((low, high))
        ranges.append(plausible if plausible and plausible[0] < plausible[1] else (nan, nan))
    start_, bounds_, ranges_ = (np.array(x, float) for x in (start, bounds, ranges))
    return Priors(list(limits), start_, bounds_, ranges_, Variation(definition, base, {}, {}))


def _check_shares(
    group: tuple[str, ...], fitted: Mapping[str, Any], base: Mapping[str, Value]
) -> None:
    rest = [base[name] for name in group if name not in fitted]
    if len(rest) == len(group):
        return
    if not rest:
        advice = "they cannot all be fitted. Name all but one in fit, which then takes the rest"
    elif any(isinstance(x, Schedule) for x in rest):
        advice = "none can be fitted while another is a Schedule. Give numbers in `parameters`"
    elif not any(rest):
        advice = "those left out of fit take the rest. Start one of them above 0 in `parameters`"
    else:
        return
    raise InputError(f"{', '.join(group)} must sum to 1, so {advice}.")
