"""Binomial draws with large means, by BTRS (Hörmann, 1993).

An attempt takes 64 random bits: 52 for the candidate, and 12 for the first digit of the uniform
that accepts it. A rough test with a known margin nearly always decides. Within the margin, the
other digits are drawn and the test is done in full.
"""

from stochtb.engine.compiling import compiled, inlined, seldom_called
from stochtb.engine.random.philox import FINE_SLOT, REJECTION_SLOT, block, uniform, uniforms
from stochtb.engine.simd.elementary import ln, ln1p, rough_ln
from stochtb.engine.simd.lanes import (
    Bits,
    Floats,
    Mask,
    Rows,
    Singles,
    any_of,
    floats,
    floor,
    fma,
    magnitude,
    singles,
    sqrt,
    where,
    words,
)

BASE = 1 << 12
_ATTEMPTS = 64  # All fail with a chance under 1e-40.


@inlined
def reject(work: Rows, address: int, n: Floats, p: Floats, wanted: Mask) -> Floats:
    """For p up to 1/2, in the wanted lanes."""
    drawn = floor(n * p)
    for pair in range(_ATTEMPTS // 2):
        a, b, c, d = block(work, address + REJECTION_SLOT + pair)
        fine = address + FINE_SLOT + 2 * pair
        k, accepted = _attempt(work, fine, n, p, wanted, a, b)
        drawn, wanted = where(accepted, k, drawn), wanted & ~accepted
        if pair and not any_of(wanted):
            break
        k, accepted = _attempt(work, fine + 1, n, p, wanted, c, d)
        drawn, wanted = where(accepted, k, drawn), wanted & ~accepted
        if not any_of(wanted):
            break
    return drawn


@inlined
def _attempt(
    work: Rows, fine: int, n: Floats, p: Floats, wanted: Mask, high: Bits, low: Bits
) -> tuple[Floats, Mask]:
    """A candidate, and whether it is accepted. `fine` is the address of v's other digits."""
    mean, u, digit = n * p, uniform(high, low) - 0.5, words(low) & (BASE - 1)
    spread, edge, whole = sqrt(mean * (1.0 - p)), 0.5 - magnitude(u), floor(mean)
    a, b = _widths(spread, p)
    # Near 2**53, adding the mean before rounding would favour even counts.
    k = whole + floor(fma((a + a) / edge + b, u, mean - whole + 0.5))
    possible = wanted & (k >= 0.0) & (k <= n)
    hat = _hat(singles(spread), singles(p), singles(edge))
    rough = judge_roughly(singles(mean), singles(p), singles(k - mean), hat, singles(digit))
    verdict = floats(rough)
    if any_of(possible & (verdict == 0.0)):
        verdict = _judge_exactly(work, fine, n, p, k, edge, floats(digit))
    return k, possible & (verdict <= 0.0)


@inlined
def _widths(spread: Floats, p: Floats) -> tuple[Floats, Floats]:
    """BTRS's a and b."""
    b = fma(spread, 2.53, 1.15)
    return fma(b, 0.0248, fma(p, 0.01, -0.0873)), b


@inlined
def _hat(spread: Floats, p: Floats, edge: Floats) -> Floats:
    """Its height over the mode's probability, where the uniform is `edge` from 0 or 1."""
    a, b = _widths(spread, p)
    return spread * fma(b, 2.83, 5.1) * (edge * edge) / (b * fma(b * edge, edge, a))


@inlined
def judge_roughly(mean: Singles, p: Singles, gap: Singles, hat: Singles, digit: Singles) -> Singles:
    """log(v × hat) less the log of the mass at mean + gap over the mode's, or 0 if within error.

    The margin covers rounding, the distance from the mean to the mode, the terms left out of the
    series and of Stirling's formula, and the digits of v after the first.
    """
    successes, success_error = _surprise(mean, gap)
    failures, failure_error = _surprise(mean * (1.0 - p) / p, 0.0 - gap)
    excess = rough_ln((digit + 0.5) * (1 / BASE) * hat) + (successes + failures)
    margin = (1e-4 + 0.4 / mean + 0.5 / digit) + (success_error + failure_error)
    return where(magnitude(excess) > margin, excess, 0.0)


@inlined
def _surprise(mean: Singles, gap: Singles) -> tuple[Singles, Singles]:
    """(k + 1/2) log(k / mean) - gap for k = mean + gap, and a bound on the error of its series."""
    w = gap / (mean + mean + gap)  # log(k / mean) is 2 atanh(w)
    square, first = w * w, gap * w
    rest = fma(first, w + square, w * square) * fma(square, 1 / 5, 1 / 3)
    return (first + w) + rest, 0.25 * first * (square * square)


@compiled
def _judge_exactly(
    work: Rows, address: int, n: Floats, p: Floats, k: Floats, edge: Floats, digit: Floats
) -> Floats:
    seldom_called()
    v = (digit + uniforms(work, address)[0]) * (1 / BASE)
    return ln(v * _hat(sqrt(n * p * (1.0 - p)), p, edge)) - _log_mass_over_mode(n, p, k)


@inlined
def _stirling_error(z: Floats) -> Floats:
    """What Stirling's formula leaves out of log(k!), where z = 1 / (k + 1)."""
    square = z * z
    return z * fma(square, fma(square, fma(square, -1 / 1680, 1 / 1260), -1 / 360), 1 / 12)


@inlined
def _log_mass_over_mode(n: Floats, p: Floats, k: Floats) -> Floats:
    """Arranged in ratios near 1, since differences of log-factorials lose every digit at 2**53."""
    mode = floor((n + 1.0) * p)
    gap = k - mode
    over_k, over_rest = 1.0 / (k + 1.0), 1.0 / (n - k + 1.0)
    return (
        (mode + 0.5) * ln1p(0.0 - gap * over_k)
        + (n - mode + 0.5) * ln1p(gap * over_rest)
        + gap * ln(p * over_k / ((1.0 - p) * over_rest))
        + (_stirling_error(1.0 / (mode + 1.0)) - _stirling_error(over_k))
        + (_stirling_error(1.0 / (n - mode + 1.0)) - _stirling_error(over_rest))
    )
