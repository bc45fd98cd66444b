"""Binomial draws with small means: the least count whose cumulative probability is above a uniform.

That is monotone in the uniform, which keeps scenarios paired. The uniform's first digit, in base
2**16, nearly always decides, and single precision is enough to see that it does. Where it lies too
near a step of the distribution, the other digits are drawn and the sum is done again in full.
"""

import numpy as np

from stochtb.engine.compiling import compiled, inlined, seldom_called
from stochtb.engine.random.philox import uniforms
from stochtb.engine.simd.elementary import at_most, exp, ln1p, rough_exp
from stochtb.engine.simd.lanes import (
    Floats,
    Rows,
    Singles,
    Words,
    any_of,
    floats,
    fma,
    magnitude,
    singles,
    where,
)

INVERT_BELOW = 60.0  # the mean. Much higher, and the chance of none would underflow a single.
BASE = 2.0**16

_TERMS = 160  # At a mean of INVERT_BELOW, the tail beyond this is under 1e-26.
_TERMS_AT_ONCE = 4
_RECIPROCALS = 1 / np.arange(1.0, _TERMS + 1)
_ROUGH_RECIPROCALS = _RECIPROCALS.astype(np.float32)
ROUGH_ERROR = 2.0**-20  # Times the mean plus 1, this bounds the error of a rough sum.


@inlined
def invert(work: Rows, address: int, n: Floats, p: Floats, digit: Words) -> Floats:
    """For p up to 1/2."""
    mean = singles(n * p)
    count, nearest = count_roughly(mean, singles(p), (singles(digit) + 0.5) * (1 / BASE))
    if any_of(nearest <= fma(mean, ROUGH_ERROR, ROUGH_ERROR + 0.5 / BASE)):
        return _count_exactly(work, address, n, p, digit)
    return floats(count)


@inlined
def count_roughly(mean: Singles, p: Singles, u: Singles) -> tuple[Singles, Singles]:
    """The count, and the distance from u to the nearest cumulative probability."""
    # -log(1 - p) / p, as a series in (p / (2 - p))**2
    scale = 1.0 / (2.0 - p)
    square = (p * scale) * (p * scale)
    series = fma(square, fma(square, fma(square, 2 / 13, 2 / 11), 2 / 9), 2 / 7)
    series = fma(square, fma(square, fma(square, series, 2 / 5), 2 / 3), 2.0)
    mass = rough_exp((0.0 - mean) * scale * series)
    over_q = 1.0 / (1.0 - p)
    growth, decline = (mean + p) * over_q, (0.0 - p) * over_q
    rest, count = u - mass, singles(0.0)
    nearest = magnitude(rest)
    for first in range(0, _TERMS, _TERMS_AT_ONCE):
        for k in range(first, first + _TERMS_AT_ONCE):
            count = where(rest >= 0.0, count + 1.0, count)
            mass *= fma(growth, _ROUGH_RECIPROCALS[k], decline)
            rest -= mass
            nearest = at_most(nearest, magnitude(rest))
        if not any_of(rest >= 0.0):
            break
    return count, nearest


@compiled
def _count_exactly(work: Rows, address: int, n: Floats, p: Floats, digit: Words) -> Floats:
    seldom_called()
    u = (floats(digit) + uniforms(work, address)[0]) * (1 / BASE)
    odds, mass, count = p / (1.0 - p), exp(n * ln1p(0.0 - p)), floats(0.0)
    # The margin covers rounding in the masses, whose sum could otherwise fall short of u.
    rest = u * fma(n * p + 1.0, -(2.0**-48), 1.0) - mass
    for k in range(_TERMS):
        if not any_of(rest >= 0.0):
            break
        count = where(rest >= 0.0, count + 1.0, count)
        mass *= odds * (n - k) * _RECIPROCALS[k]
        rest -= mass
    return count
