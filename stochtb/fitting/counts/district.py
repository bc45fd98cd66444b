"""How a district's counts differ from what its model expects, learnt one period at a time.

The logarithm of that ratio is a sum of normal states: a level that drifts, its slope, a swell that
passes, a season and the effect of working days. The level and the swell may also jump. A count is
negative binomial about it. The spreads of all these are unknown, so each of many *hypotheses*,
spread over their priors, has a filter of its own, and is weighed by how well it foresaw the counts.
Each filter keeps the first two moments of its states (assumed density filtering).

The model's own random variation is not added to this: it is the Poisson part of the count.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri, softmax
from scipy.stats import qmc

from stochtb.fitting.counts.reporting import log_constant
from stochtb.tables.periods.labels import Period

# Log-normal priors, each as its median and the standard deviation of its logarithm
PRIORS = {
    "drift": (0.06, 0.7),  # sd of the level's change in a year
    "trend": (0.03, 0.8),  # sd of its slope, a year
    "swell": (0.05, 0.8),  # sd of what passes within months
    "extra": (0.08, 1.15),  # coefficient of variation of a single count's mean
    "season": (0.06, 1.0),  # sd over the months
    "jumps": (0.25, 1.0),  # a year
}
# This share of districts have only a level, a season and a slope: all else is so scaled down.
STEADY, CALM = 0.2, 0.02
PARALLEL = 0.25  # Of those, this share have no slope of their own either.
TREND_LASTS, SWELL_LASTS = 3.0, 0.5  # years
JUMP_SD, LASTING = 0.25, 0.25  # This share of jumps are the level's, and the rest the swell's.
WORKING_DAYS = 0.5, 0.4  # the mean and sd of the power of their number
# Counts that say little of the level, as from a campaign or a slip: how often, and their sd
FREAKS = ((0.005, 0.5), (0.001, 2.5))

_HYPOTHESES = 2048
_VAGUE = 2.0  # sd of the level before any count
_LEVEL, _SLOPE, _SWELL, _DAYS, _WAVES = 0, 1, 2, 3, slice(4, 15)
_JUMPING = [_LEVEL, _SWELL]
_HARMONICS = np.repeat(np.arange(1, 7), 2)[:-1]  # The last has no sine at whole months.
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


class Drawn(NamedTuple):
    states: np.ndarray  # [draw, state], as of the last period
    chosen: np.ndarray  # the hypothesis of each

    @property
    def level(self) -> np.ndarray:
        return np.exp(self.states[:, _LEVEL])

    def season(self, period: Period) -> np.ndarray:
        return np.exp(self.states[:, _WAVES] @ _reading(period)[_WAVES])


class District:
    """`ratio` is a first guess at the level, and `months` the length of a usual period."""

    def __init__(self, ratio: float, months: int) -> None:
        unrest, *places = qmc.Sobol(1 + len(PRIORS), rng=0).random(_HYPOTHESES).T
        calm = np.where(unrest < STEADY, CALM, 1)
        scales = {"season": 1, "trend": np.where(unrest < STEADY * PARALLEL, CALM, 1)}
        self.spreads = {
            name: median * np.exp(sd * ndtri(own)) * scales.get(name, calm)
            for (name, (median, sd)), own in zip(PRIORS.items(), places, strict=True)
        }
        self._months, self._log_weights = months, np.zeros(_HYPOTHESES)
        self._mean, variances = np.zeros((2, _HYPOTHESES, _WAVES.stop))
        self._mean[:, _LEVEL], variances[:, _LEVEL] = np.log(ratio), _VAGUE**2
        self._mean[:, _DAYS] = calm * WORKING_DAYS[0]
        variances[:, _DAYS] = (calm * WORKING_DAYS[1]) ** 2
        variances[:, _SLOPE] = self.spreads["trend"] ** 2
        variances[:, _SWELL] = self.spreads["swell"] ** 2
        shares = 2 / _HARMONICS / (1 / _HARMONICS).sum()  # Short waves are the smaller.
        variances[:, _WAVES] = self.spreads["season"][:, None] ** 2 * shares
        self._covariance = variances[:, :, None] * np.eye(_WAVES.stop)

    @property
    def weights(self) -> np.ndarray:
        return softmax(self._log_weights)

    def forget_level(self) -> None:
        self._covariance[:, _LEVEL, _LEVEL] += _VAGUE**2

    def move_on(self, period: Period) -> None:
        """To this period, from the one before."""
        step, added = self._motion(period)
        own = slice(len(step))
        self._mean[:, own] = self._mean[:, own] @ step.T
        self._covariance[:, own] = step @ self._covariance[:, own]
        self._covariance[:, :, own] = self._covariance[:, :, own] @ step.T
        self._covariance[:, range(len(step)), range(len(step))] += added

    def foresee(self, period: Period, expected: float, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Equally likely means and sizes of an ordinary period's count: even, and not random."""
        reading, (places, normal) = _reading(period), qmc.Sobol(2, rng=0).random(count).T
        chosen = self._chosen(places)
        variance = self._covariance[chosen] @ reading @ reading
        ratio = self._mean[chosen] @ reading + np.sqrt(variance) * ndtri(normal)
        return expected * np.exp(ratio), self._sizes(period)[chosen]

    def learn(self, period: Period, expected: float, count: float) -> None:
        """In each case, the period is ordinary, the level or the swell jumps, or it is a freak."""
        reading, (odd, spreads) = _reading(period), np.array(FREAKS).T
        jumping = self._jumping(period) * (1 - odd.sum())
        usual = 1 - odd.sum() - jumping.sum(axis=0)
        priors = np.array(np.broadcast_arrays(usual, *jumping, *odd))
        jumps = JUMP_SD**2 * np.eye(len(priors), len(_JUMPING), -1)  # [case, state]
        added = jumps.sum(axis=1) + np.r_[np.zeros(len(priors) - len(odd)), spreads**2]
        links = self._covariance @ reading
        before, variance = self._mean @ reading + np.log(expected), links @ reading + added[:, None]
        likelihoods, after, narrowed = _given(count, before, variance, self._sizes(period))
        whole = logsumexp(likelihoods, axis=0, b=priors)
        self._log_weights += whole
        shares = priors * np.exp(likelihoods - whole)
        # Every case moves the states along `links`, and a jump along its own state as well.
        own = np.broadcast_to(np.eye(len(reading))[_JUMPING], (len(links), 2, len(reading)))
        ways, parts = np.hstack([links[:, None], own]), np.c_[np.ones(len(jumps)), jumps]
        pull, shrink = (after - before) / variance, (variance - narrowed) / variance**2
        moved = (shares * pull).T @ parts
        change = np.einsum("ch,ca,cb->hab", shares * (pull**2 - shrink), parts, parts)
        change -= moved[:, :, None] * moved[:, None]
        change[:, [1, 2], [1, 2]] += shares.T @ jumps
        self._mean += (moved[:, None] @ ways)[:, 0]
        self._covariance += ways.swapaxes(1, 2) @ change @ ways

    def draw(self, size: int, rng: np.random.Generator) -> Drawn:
        chosen = self._chosen(rng.random(size))
        some, places = np.unique(chosen, return_inverse=True)
        values, vectors = np.linalg.eigh(self._covariance[some])
        roots = vectors * np.sqrt(values.clip(0))[:, None]
        states = self._mean[chosen]
        for column in range(states.shape[1]):
            states += roots[places, :, column] * rng.standard_normal((size, 1))
        return Drawn(states, chosen)

    def project(self, drawn: Drawn, periods: list[Period], rng: np.random.Generator) -> np.ndarray:
        """[draw, period]: the ratios to the model that counts will be Poisson about."""
        states, ratios = drawn.states.copy(), []
        for period in periods:
            step, added = self._motion(period)
            own, size = states[:, : len(step)], len(states)
            own[:] = own @ step.T + np.sqrt(added[drawn.chosen]) * rng.standard_normal(own.shape)
            jumped = rng.random((size, 2)) < self._jumping(period).T[drawn.chosen]
            states[:, _JUMPING] += jumped * rng.normal(0, JUMP_SD, jumped.shape)
            sizes = self._sizes(period)[drawn.chosen]
            ratios.append(np.exp(states @ _reading(period)) * rng.gamma(sizes, 1 / sizes))
        return np.stack(ratios, axis=1)

    def _motion(self, period: Period) -> tuple[np.ndarray, np.ndarray]:
        """The matrix that carries the level, slope and swell on, and the variances they gain."""
        years = period.months / 12
        trend, swell = np.exp(-years / TREND_LASTS), np.exp(-years / SWELL_LASTS)
        lasting = {"drift": years, "trend": 1 - trend**2, "swell": 1 - swell**2}
        added = np.stack([self.spreads[name] ** 2 * x for name, x in lasting.items()], axis=1)
        return np.array([[1, years, 0], [0, trend, 0], [0, 0, swell]]), added

    def _jumping(self, period: Period) -> np.ndarray:
        """[state, hypothesis]: the probability of a jump."""
        either = -np.expm1(-self.spreads["jumps"] * period.months / 12)
        return np.outer([LASTING, 1 - LASTING], either)

    def _sizes(self, period: Period) -> np.ndarray:
        return period.months / self._months / self.spreads["extra"] ** 2

    def _chosen(self, uniforms: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.weights.cumsum()[:-1], uniforms)


def _reading(period: Period) -> np.ndarray:
    """What each state adds to the logarithm of the period's ratio."""
    months = np.arange(period.first, period.end)[:, None]
    waves = np.cos(np.pi / 6 * _HARMONICS * months - np.pi / 2 * (np.arange(len(_HARMONICS)) % 2))
    first, end = (np.datetime64("0000-01") + x for x in (period.first, period.end))
    days = np.busday_count(first.astype("M8[D]"), end.astype("M8[D]"))
    return np.r_[1, 0, 1, np.log(days / (period.months / 12 * 365.25 * 5 / 7)), waves.mean(axis=0)]


def _given(
    count: float, mean: np.ndarray, variance: np.ndarray, size: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log probability of a count whose log mean is normal, and that one's moments given it.

    They are by Gauss-Hermite quadrature about the mode.
    """
    sharpness = 1 / (1 / (count + 0.5) + 1 / size)
    mode = (mean / variance + np.log(count + 0.5) * sharpness) / (1 / variance + sharpness)
    for _ in range(8):
        share = 1 / (1 + size * np.exp(-mode))
        curvature = (count + size) * share * (1 - share) + 1 / variance
        mode += np.clip(
            (count - (count + size) * share - (mode - mean) / variance) / curvature, -1, 1
        )
    gaps = _NODES[:, None, None] / np.sqrt(curvature)
    logs = mode + gaps
    heights = count * logs - (count + size) * np.log1p(np.exp(logs) / size)
    heights += (np.log(_NODE_WEIGHTS) + _NODES**2 / 2)[:, None, None] - (logs - mean) ** 2 / (
        2 * variance
    )
    top = heights.max(axis=0)
    weights = np.exp(heights - top)
    total = weights.sum(axis=0)
    shift = (weights * gaps).sum(axis=0) / total
    whole = (
        top + np.log(total / np.sqrt(2 * np.pi * variance * curvature)) + log_constant(count, size)
    )
    return whole, mode + shift, (weights * gaps**2).sum(axis=0) / total - shift**2
