"""The schemes of `sample`: how to draw a parameter that is only named."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf, prod
from typing import NamedTuple, get_args

import numpy as np
from scipy import stats

from stochtb.library.india_inh_rif import uncertainty as india
from stochtb.model import checks
from stochtb.model.definition import Definition
from stochtb.model.parameters import Parameter, Scheme
from stochtb.model.schedule import Schedule
from stochtb.numbers import Z

_SPREAD = 0.25  # About 95% of draws are then within a quarter of the value.
CENTRAL = np.array([0.025, 0.975])


class Marginal(NamedTuple):
    quantile: Callable[[np.ndarray], np.ndarray]
    ends: tuple[float, float]  # of a range, or of a distribution's central 95%
    description: str


class Rules:
    """A scheme, as it applies to one model."""

    def __init__(self, definition: Definition, scheme: str) -> None:
        self._scheme = checks.choice("scheme", scheme, get_args(Scheme))
        self._parameters = definition.parameters
        self._narrow = scheme == "beta_gamma_narrow"
        own = self._narrow and definition.name == "india_inh_rif"
        self._spreads = india.SPREADS if own else {}
        self.ties: Mapping[str, str] = india.TIES if own else {}
        # A share of those who have none of some other outcomes, which is drawn as a share of all.
        self.conditions: Mapping[str, tuple[str, ...]] = india.CONDITIONS if own else {}

    def holds(self, name: str) -> bool:
        """Whether it varies the parameter only if that is named."""
        parameter = self._parameters[name]
        schemes = {self._scheme, "beta_gamma"} if self._narrow else {self._scheme}
        return parameter.role == "lever" or not schemes.isdisjoint(parameter.fixed_under)

    def marginal(self, name: str) -> Marginal | None:
        parameter = self._parameters[name]
        if self._scheme == "uniform":
            low, high = parameter.range or (0, 0)
            return uniform(low, high) if low < high else None
        if name not in self.conditions:
            return _beta_or_gamma(parameter, self._narrow, self._spreads.get(name))
        others = [self._parameters[other].value for other in self.conditions[name]]
        of_all = parameter.value * prod(1 - x for x in others)  # type: ignore[operator]
        found = _beta_or_gamma(replace(parameter, value=of_all), self._narrow)
        left = "".join(f"(1 - {other})" for other in self.conditions[name])
        return found and found._replace(description=f"{found.description}, divided by {left}")


def uniform(low: float, high: float) -> Marginal:
    def quantile(points: np.ndarray) -> np.ndarray:
        return np.minimum(low + points * (high - low), high)

    return Marginal(quantile, (low, high), f"uniform({low:.10g}, {high:.10g})")


def _beta_or_gamma(parameter: Parameter, narrow: bool, sd: float | None = None) -> Marginal | None:
    """Its mean is the parameter's value. There is none for a value of 0, or one on a bound."""
    mean, (low, high) = parameter.value, parameter.bounds
    if isinstance(mean, Schedule):
        return None
    if parameter.unit == "ratio" and parameter.range and max(parameter.range[1], mean) <= 1:
        high = min(high, 1)
    if low == -inf and mean > 0:
        low = 0
    room = min(mean - low, high - mean)
    sd = sd or min(_SPREAD * abs(mean), _SPREAD * room if narrow and high < inf else room) / Z
    if sd <= 0 or low == -inf:
        return None
    if high == inf:
        shape = ((mean - low) / sd) ** 2
        distribution = stats.gamma(shape, low, (mean - low) / shape)
    else:
        share = (mean - low) / (high - low)
        weight = (mean - low) * (high - mean) / sd**2 - 1
        distribution = stats.beta(share * weight, (1 - share) * weight, low, high - low)
    description = f"{distribution.dist.name} with mean {mean:.10g} and sd {sd:.4g}"
    return Marginal(distribution.ppf, tuple(distribution.ppf(CENTRAL)), description)
