"""Exact binomial draws, by inversion for small means and by rejection for large ones.

Inversion takes one uniform and is monotone in it, which keeps scenarios paired. Rejection is BTRS
(Hörmann, 1993). Most of its draws pass a cheap test at once. The others wait in a queue, where
lanes from many sources are packed together, so that the costly test runs on full vectors.
"""

import numpy as np

from stochtb.engine.compiling import compiled, inlined
from stochtb.engine.elementary import at_most, exp, ln, ln1p
from stochtb.engine.lanes import (
    WIDTH,
    Floats,
    Mask,
    Rows,
    any_of,
    as_bits,
    as_floats,
    bits,
    floats,
    floor,
    fma,
    gather,
    lanes_in,
    magnitude,
    sqrt,
    where,
    words,
    words_at,
)
from stochtb.engine.layout import ADDRESS, CHANCE, COUNTER, DRAWN, SPARE, TRIALS
from stochtb.engine.philox import ATTEMPTS, uniforms_of

INVERT_BELOW = 48.0  # the mean
# A binomial with this many trials is the Poisson distribution to far better than a float can tell.
POISSON_TRIALS = 2.0**200

_TERMS = 160  # At a mean of INVERT_BELOW, the tail beyond this is under 1e-35.
_TERMS_AT_ONCE = 4
_RECIPROCALS = 1 / np.arange(1.0, _TERMS + 1)


@inlined
def invert_small(work: Rows, rows: int, n: Floats, p: Floats, u: Floats) -> bool:
    """Draw the lanes with small means into the DRAWN of these rows. Say whether any are left.

    Above 1/2, the failures are drawn instead, so read the draw with `successes`.
    """
    p = at_most(p, 1.0 - p)
    large = n * p >= INVERT_BELOW
    work[rows + DRAWN] = _invert(n, p, where(large, -1.0, u))
    return any_of(large)


@inlined
def start_large(
    work: Rows,
    rows: int,
    n: Floats,
    p: Floats,
    u: Floats,
    v: Floats,
    address: int,
    queue: np.ndarray,
    waiting: int,
) -> int:
    """Draw the other lanes, and return how many now wait in the queue for `finish_binomials`."""
    p = at_most(p, 1.0 - p)
    large = n * p >= INVERT_BELOW
    _, b, offset, edge = _propose(n, p, u)
    sure = (edge >= 0.07) & (v * b <= fma(b, 0.92, -4.2))
    work[rows + DRAWN] = where(large, _count_at(n * p, offset), work[rows + DRAWN])
    work[rows + TRIALS], work[rows + CHANCE] = n, p
    work[rows + ADDRESS] = as_floats(bits(address))
    unsure = lanes_in(large & ~sure)
    for lane in range(WIDTH):  # A branch here would be mispredicted.
        queue[waiting] = rows * WIDTH + lane
        waiting += (unsure >> lane) & 1
    return waiting


@inlined
def successes(work: Rows, rows: int, n: Floats, p: Floats) -> Floats:
    return where(p > 0.5, n - work[rows + DRAWN], work[rows + DRAWN])


@inlined
def _invert(n: Floats, p: Floats, u: Floats) -> Floats:
    """The least count whose cumulative probability is above u."""
    mean, count = n * p, floats(0.0)
    # Bonferroni's inequalities settle most draws of a rare event: the chance of any is from
    # mean - pairs up to mean, and that of two or more is at most pairs.
    possible = (u >= 1.0 - mean) & (u > 0.0)
    pairs = 0.5 * mean * (mean - p)
    if not any_of(possible & ~((u >= 1.0 - mean + pairs) & (u < 1.0 - pairs))):
        return where(possible, 1.0, 0.0)
    p = where(possible, p, 0.0)
    odds, mass = p / (1.0 - p), exp(n * ln1p(0.0 - p))
    growth, decline = odds * (n + 1.0), 0.0 - odds
    # The margin covers rounding in the masses, whose sum could otherwise fall short of u.
    rest = u * fma(mean + 1.0, -(2.0**-48), 1.0) - mass
    rest = where(possible, rest, -1.0)
    for first in range(0, _TERMS, _TERMS_AT_ONCE):
        for k in range(first, first + _TERMS_AT_ONCE):
            count = where(rest >= 0.0, count + 1.0, count)
            mass *= fma(growth, _RECIPROCALS[k], decline)
            rest -= mass
        if not any_of(rest >= 0.0):
            break
    return count


@inlined
def _propose(n: Floats, p: Floats, u: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """BTRS's a and b, its candidate's offset from the mean, and u's distance from 0 or 1."""
    b = fma(sqrt(n * p * (1.0 - p)), 2.53, 1.15)
    a = fma(b, 0.0248, fma(p, 0.01, -0.0873))
    edge = 0.5 - magnitude(u - 0.5)
    return a, b, ((a + a) / edge + b) * (u - 0.5), edge


@inlined
def _count_at(mean: Floats, offset: Floats) -> Floats:
    """Round mean + offset. Near 2**53 a plain sum would favour even counts."""
    whole = floor(mean)
    return whole + floor(offset + (mean - whole) + 0.5)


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


@inlined
def _attempt(n: Floats, p: Floats, u: Floats, v: Floats) -> tuple[Floats, Mask]:
    """A candidate, and whether BTRS's full test accepts it."""
    a, b, offset, edge = _propose(n, p, u)
    k = _count_at(n * p, offset)
    hat = sqrt(n * p * (1.0 - p)) * fma(b, 2.83, 5.1) * edge * edge / (b * fma(b * edge, edge, a))
    accepted = (k >= 0.0) & (k <= n) & (ln(v * hat) <= _log_mass_over_mode(n, p, k))
    return where(accepted, k, floor(n * p)), accepted


@compiled
def finish_binomials(work: Rows, queue: np.ndarray, waiting: int) -> None:
    """Settle the queue's draws. All ATTEMPTS fail with a chance under 1e-80."""
    for attempt in range(ATTEMPTS):
        if not waiting:
            return
        for i in range(WIDTH):
            queue[waiting + i] = queue[0]
        rejected = 0
        for first in range(0, waiting, WIDTH):
            for i in range(WIDTH):
                queue[len(queue) - WIDTH + i] = queue[first + i] & (WIDTH - 1)
            replicate = gather(words_at(work, COUNTER), 0, queue, len(queue) - WIDTH)
            draw = gather(words_at(work, COUNTER), 1, queue, len(queue) - WIDTH)
            address = words(as_bits(gather(work, ADDRESS, queue, first))) + attempt
            u, v = uniforms_of(work, replicate, draw, address)
            n, p = gather(work, TRIALS, queue, first), gather(work, CHANCE, queue, first)
            work[SPARE], accepted = _attempt(n, p, u, v)
            again = lanes_in(~accepted)
            for i in range(min(WIDTH, waiting - first)):
                place = queue[first + i]
                work[DRAWN, place] = work[SPARE, i]
                queue[rejected] = place
                rejected += (again >> i) & 1
        waiting = rejected
