"""Which parameters an analysis varies, and over what."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from math import inf, prod
from typing import Any

import numpy as np

from stochtb.analysis.uncertainty.schemes import CENTRAL, Marginal, Rules, uniform
from stochtb.ensemble.values import in_force
from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.model.definition import Definition
from stochtb.model.parameters import (
    Parameter,
    Value,
    families_first,
    members_of,
    range_within,
    read_entries,
)
from stochtb.model.schedule import Schedule
from stochtb.warning import warn

_NOTABLE_CUT = 0.001


@dataclass(frozen=True)
class Variation:
    definition: Definition
    base: dict[str, Value]  # of every parameter
    marginals: dict[str, Marginal]
    ties: dict[str, str]  # each parameter that takes the values of another
    conditions: dict[str, tuple[str, ...]] = field(default_factory=dict)  # as in `Rules`

    def at(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The parameter values at [draw, parameter] points of the unit cube."""
        pairs = zip(self.marginals.items(), points.T, strict=True)
        return self.completed({name: x.quantile(column) for (name, x), column in pairs})

    def completed(self, varied: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """With the parameters that are tied to these, and with shares that sum to 1."""
        values = dict(varied)
        values |= {name: varied[x] for name, x in self.ties.items() if x in varied}
        for name, others in self.conditions.items():
            left = prod(1 - (values[x] if x in values else self.number(x)) for x in others)
            values[name] = values[name] / np.maximum(left, values[name])  # so at most 1
        for group in self.definition.shares:
            if drawn := {name: values[name] for name in group if name in values}:
                rest = {name: self.number(name) for name in group if name not in drawn}
                values |= _summing_to_one(drawn, rest)
        return values

    def number(self, name: str) -> float:
        value = self.base[name]
        if isinstance(value, Schedule):
            raise InputError(
                f"{name!r} is a Schedule, so it has no one base value to vary from. "
                "Give it a number in `parameters`, or leave it and its shares out of `vary`."
            )
        return float(value)


def _summing_to_one(drawn: dict[str, np.ndarray], rest: dict[str, float]) -> dict[str, np.ndarray]:
    """The rest share what is left, in their base proportions. Failing that, the drawn scale."""
    total, others = np.sum(list(drawn.values()), axis=0), sum(rest.values())
    if not others and (len(drawn) == 1 or not total.all()):
        raise InputError(
            f"{', '.join([*drawn, *rest])} must sum to 1, but no other share can make up for "
            f"{', '.join(drawn)}. Vary another of them as well, or give it a value above 0."
        )
    scale = np.maximum(total, 1) if others else total
    left = np.maximum(1 - total, 0) / (others or inf)
    return {n: x / scale for n, x in drawn.items()} | {
        n: np.minimum(x * left, 1) for n, x in rest.items()
    }


def read_variation(
    definition: Definition, vary: Any, scheme: str, given: Mapping[str, Value]
) -> Variation:
    """`given` holds the base values that differ from the model's."""
    rules = Rules(definition, scheme)
    parameters, base = definition.parameters, in_force(definition, given)
    marginals: dict[str, Marginal] = {}
    ties: dict[str, str] = {}
    if vary is None:
        for name, parameter in parameters.items():
            held = rules.holds(name) or isinstance(base[name], Schedule)
            if parameter.range and not held and (marginal := rules.marginal(name)):
                marginals[name] = marginal
    forms = "names, {name: (low, high)} or {name: distribution}"
    entries = read_entries([] if vary is None else vary, "vary", forms)
    for key in families_first(parameters, entries):
        how, members = entries[key], members_of(parameters, key, "in vary")
        if how is None:
            found = {name: x for name in members if (x := rules.marginal(name))}
            if not found:
                lack = "no range" if scheme == "uniform" else "no spread in this scheme"
                raise InputError(f"{key!r} has {lack}. Give one, as vary={{{key!r}: (low, high)}}.")
            marginals |= found
        elif isinstance(how, str):
            ties |= dict.fromkeys(members, how)
            marginals = {name: x for name, x in marginals.items() if name not in members}
        else:
            marginals |= {name: _given(name, p, how) for name, p in members.items()}
        ties = {name: x for name, x in ties.items() if name not in marginals}
    by_scheme = [name for name in marginals if entries.get(name) is None]
    for name, leader in rules.ties.items():
        if name in by_scheme and leader in marginals:
            ties[name] = leader
            del marginals[name]
    for name, leader in ties.items():
        checks.choice("varied parameter", leader, marginals, f"for {name!r} to move with")
    if not marginals:
        raise InputError(
            "There is nothing to vary. Give the model's parameters a range, or name some: "
            "vary={name: (low, high)}."
        )
    # In the model's order, so that the order of `vary` does not change the draws.
    ordered = {name: marginals[name] for name in parameters if name in marginals}
    conditions = {name: x for name, x in rules.conditions.items() if name in by_scheme}
    return Variation(definition, base, ordered, ties, conditions)


def _given(name: str, parameter: Parameter, how: Any) -> Marginal:
    if hasattr(how, "cdf"):
        return within_bounds(name, parameter.bounds, how, "vary")
    ends = range_within(f"The range of {name!r} in vary", how, parameter.bounds)
    return uniform(*(checks.number(f"An end of the range of {name!r}", x) for x in ends))


def within_bounds(
    name: str, bounds: tuple[float, float], distribution: Any, keyword: str
) -> Marginal:
    """A scipy distribution of either interface, cut to the values that are valid."""
    try:
        inverse = getattr(distribution, "ppf", None) or distribution.icdf
        with np.errstate(all="ignore"):
            # Just below, so that a discrete distribution keeps its mass on the bound.
            below = float(distribution.cdf(bounds[0] - 1e-12 * max(abs(bounds[0]), 1e-290)))
            mass = float(distribution.cdf(bounds[1])) - below
    except (TypeError, ValueError, AttributeError):
        mass = np.nan
    if np.isnan(mass):
        raise InputError(
            f"The distribution of {name!r} in {keyword} must be of one number, with valid "
            "arguments, such as scipy.stats.gamma(4, scale=0.5)."
        )
    outside = (
        f"{1 - mass:.1%} of the distribution of {name!r} lies outside its bounds, "
        f"{bounds[0]:g} to {bounds[1]:g}"
    )
    if mass < 0.5:
        raise InputError(f"{outside}. Give one that lies within them.")
    if mass < 1 - _NOTABLE_CUT:
        warn(f"{outside}, and is cut off.")
    quantile = partial(_cut_quantile, inverse, below, mass, bounds)
    return Marginal(quantile, tuple(quantile(CENTRAL)), _describe(distribution))


def _cut_quantile(
    inverse: Callable, below: float, mass: float, bounds: tuple[float, float], points: np.ndarray
) -> np.ndarray:
    return np.clip(inverse(below + mass * points), *bounds).astype(float)


def _describe(distribution: Any) -> str:
    if not hasattr(distribution, "dist"):
        return str(distribution)
    named = [f"{name}={value}" for name, value in distribution.kwds.items()]
    return f"{distribution.dist.name}({', '.join([*map(str, distribution.args), *named])})"
