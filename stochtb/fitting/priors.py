"""Which parameters a fit moves: their starting values, bounds and plausible ranges."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from stochtb.analysis.uncertainty.distributions import Variation
from stochtb.ensemble.values import in_force
from stochtb.errors import InputError, unknown
from stochtb.model import checks
from stochtb.model.definition import Definition
from stochtb.model.parameters import Value
from stochtb.model.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Unknowns:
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


def read_unknowns(definition: Definition, fit: Any, given: Mapping[str, Value]) -> Unknowns:
    parameters, base = definition.parameters, in_force(definition, given)
    entries = _entries(fit)
    limits: dict[str, tuple[float, float] | None] = {}
    for key, pair in entries.items():
        members = [name for name, p in parameters.items() if key in (name, p.family or name)]
        if not members:
            families = (p.family for p in parameters.values() if p.family)
            raise unknown("parameter", key, dict.fromkeys([*parameters, *families]), "in fit")
        for name in members:
            if name == key or name not in entries:  # An entry for a member wins over its family's.
                limits[name] = None if pair is None else _pair(name, pair, parameters[name].bounds)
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
    return Unknowns(list(limits), start_, bounds_, ranges_, Variation(definition, base, {}, {}))


def _entries(fit: Any) -> dict[str, Any]:
    several = isinstance(fit, Iterable) and not isinstance(fit, str | Mapping)
    entries: dict[str, Any] = {}
    for item in fit if several else [fit]:
        if not isinstance(item, str | Mapping):
            raise InputError(f"fit takes names or {{name: (low, high)}}, not {item!r:.80}.")
        for name, pair in ({item: None} if isinstance(item, str) else item).items():
            if name in entries:
                raise InputError(f"{name!r} is in fit twice. Give it once.")
            entries[name] = pair
    if not entries:
        raise InputError("fit is empty. Name at least one parameter to fit.")
    return entries


def _pair(name: str, pair: Any, valid: tuple[float, float]) -> tuple[float, float]:
    what = f"The bounds of {name!r} in fit"
    if isinstance(pair, str | bytes | Mapping):
        raise InputError(f"{what} must be (low, high), not {pair!r:.80}.")
    low, high = checks.interval(what, pair)
    if not valid[0] <= low < high <= valid[1]:
        raise InputError(
            f"{what} are ({low:g}, {high:g}), but must have a width and lie within the "
            f"parameter's own, {valid[0]:g} to {valid[1]:g}."
        )
    return low, high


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
