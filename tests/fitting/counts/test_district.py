"""The district's filter against a slow twin, and the p-values against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from stochtb.fitting.counts import district
from stochtb.fitting.counts.reporting import judge
from stochtb.tables.periods.labels import Period

SPREADS = {"drift": 0.1, "trend": 0.05, "swell": 0.08, "extra": 0.1, "season": 0.15, "jumps": 0.3}


def twin(counts, expected, rng, size=400_000):
    """The log mean of each quarter from 2019 on, by a particle filter with no approximation."""
    level = rng.normal(0, 0.3, size)
    slope, swell = (rng.normal(0, SPREADS[name], size) for name in ("trend", "swell"))
    power, months = rng.normal(*district.WORKING_DAYS, size), np.arange(12)
    season = np.zeros((size, 4))
    harmonics = [(k, wave) for k in range(1, 7) for wave in (np.cos, np.sin)][:-1]
    for k, wave in harmonics:
        sd = SPREADS["season"] * (2 / k / sum(1 / j for j, _ in harmonics)) ** 0.5
        season += rng.normal(0, sd, (size, 1)) * wave(np.pi / 6 * k * months).reshape(4, 3).mean(1)
    edges = np.arange("2019-01", "2024-01", 3, "M8[M]").astype("M8[D]")
    days = np.busday_count(edges[:-1], edges[1:]) / (365.25 / 4 * 5 / 7)
    for i, count in enumerate(counts):
        jump = rng.normal(0, district.JUMP_SD, size) * (rng.random(size) > np.exp(-0.3 / 4))
        lasts = rng.random(size) < district.LASTING
        level = level + slope / 4 + rng.normal(0, SPREADS["drift"] / 2, size) + jump * lasts
        slope, swell = (
            x * np.exp(-0.25 / years) + rng.normal(0, sd * (1 - np.exp(-0.5 / years)) ** 0.5, size)
            for x, years, sd in [(slope, 3, SPREADS["trend"]), (swell, 0.5, SPREADS["swell"])]
        )
        swell += jump * ~lasts
        logs = np.log(expected) + level + swell + season[:, i % 4] + power * np.log(days[i])
        yield logs
        if not np.isnan(count):
            weights = np.exp(count * logs - (count + 100) * np.log1p(np.exp(logs) / 100))
            picks = np.searchsorted(
                weights.cumsum() / weights.sum(), (np.arange(size) + 0.5) / size
            )
            level, slope, swell, power, season = (
                x[picks] for x in (level, slope, swell, power, season)
            )


@pytest.mark.parametrize("expected", [2, 40])
def test_the_filter_and_its_projection_agree_with_a_particle_filter(expected, monkeypatch):
    fixed = {"PRIORS": {x: (y, 0) for x, y in SPREADS.items()}, "STEADY": 0, "_VAGUE": 0.3}
    for name, value in (fixed | {"_HYPOTHESES": 2, "FREAKS": [(0, 1)]}).items():
        monkeypatch.setattr(district, name, value)
    counts = np.round(expected * np.array([1.3, 0.9, np.nan, 1.2, 1.5, 1.1, 0.8, 1.4]))
    periods = [Period(12 * 2019 + 3 * i, 3) for i in range(12)]
    rng, own = np.random.default_rng(1), district.District(1, 3)
    truth = list(twin([*counts, *[np.nan] * 4], expected, rng, 100_000))
    for period, count, logs in zip(periods, counts, truth, strict=False):
        own.move_on(period)
        if not np.isnan(count):
            own.learn(period, expected, count)
            means = np.log(own.foresee(period, expected, 1024)[0])
            weights = stats.nbinom.pmf(count, 100, 100 / (100 + np.exp(logs)))
            mean = np.average(logs, weights=weights)
            sd = np.average((logs - mean) ** 2, weights=weights) ** 0.5
            assert (means.mean(), means.std()) == pytest.approx((mean, sd), abs=0.07 * sd)
    ahead = expected * own.project(own.draw(50_000, rng), periods[8:], rng)
    for found, logs in zip(ahead.T, truth[8:], strict=True):
        plain = np.exp(logs) * rng.gamma(100, 1 / 100, len(logs))
        levels = [0.05, 0.5, 0.95]
        assert np.quantile(found, levels) == pytest.approx(np.quantile(plain, levels), rel=0.025)


@pytest.mark.parametrize(
    ("mean", "size"), [(0.01, None), (3, None), (40, 5), (2e5, None), (9, 0.05)]
)
def test_a_count_is_unusual_exactly_where_it_is_outside_its_interval(mean, size):
    law = stats.poisson(mean) if size is None else stats.nbinom(size, size / (size + mean))
    given = np.array([mean]), size and np.array([size])
    median, low, high, *_ = judge(np.nan, *given)
    assert median == law.median()
    for count in {max(low - 1, 0), low, high, high + 1}:
        below, p_value = law.cdf(count) - law.pmf(count) / 2, judge(count, *given).p_value
        assert p_value == pytest.approx(2 * min(below, 1 - below), rel=1e-3)
        assert (p_value >= 0.05) == (low <= count <= high)
