"""Exact gamma draws, by rejection from a log-logistic curve (Cheng, 1977)."""

from math import log, nan

from stochtb.engine.compiling import compiled, inlined, seldom_called
from stochtb.engine.layout import NOISE_STEP, Record
from stochtb.engine.random.philox import NOISES, SLOTS, USE, uniforms
from stochtb.engine.simd.elementary import at_least, exp, expm1, ln
from stochtb.engine.simd.lanes import Floats, Rows, any_of, floats, sqrt, where

_LN4 = log(4)
_STEADY = 1e26  # At a larger shape, the spread is lost in rounding.
_LEAST_LOG = -700.0


@compiled
def draw_noise(instruction: Record, work: Rows) -> None:
    """This step's draw of one noise: mean 1 and variance sd²/dt. NaN if the sd is not valid."""
    seldom_called()
    sd, number = work[instruction.a], int(work[instruction.b, 0])
    shape, factor = work[NOISE_STEP] / (sd * sd), floats(1.0)
    valid = (sd >= 0.0) & (shape > 0.0)
    drawn = valid & (shape < _STEADY)
    if any_of(drawn):
        shape = where(drawn, shape, 1.0)
        factor = where(drawn, _gamma(work, NOISES + number * USE, shape) / shape, 1.0)
    work[instruction.out] = where(valid, factor, nan)


@inlined
def _gamma(work: Rows, address: int, shape: Floats) -> Floats:
    """Of scale 1. Below a shape of 1, it is one of shape + 1 times a uniform to the 1 / shape."""
    small = shape < 1.0
    drawn = _reject(work, address, where(small, shape + 1.0, shape))
    if any_of(small):
        power = ln(uniforms(work, address)[0]) / shape
        shrunk = where(power > _LEAST_LOG, drawn * exp(at_least(power, _LEAST_LOG)), 0.0)
        drawn = where(small, shrunk, drawn)
    return drawn


@inlined
def _reject(work: Rows, address: int, shape: Floats) -> Floats:
    """For a shape of at least 1. Each attempt succeeds with a probability of 0.68 or more."""
    sharpness, logarithm, wanted = sqrt(shape + shape - 1.0), floats(0.0), shape > 0.0
    for slot in range(1, SLOTS):
        u, v = uniforms(work, address + slot)
        log_odds = ln(u / (1.0 - u))
        candidate = log_odds / sharpness  # the log of the draw over its mean
        room = log_odds - _LN4 - shape * (expm1(candidate) - candidate)
        accepted = wanted & (room >= ln(u * u * v))
        logarithm, wanted = where(accepted, candidate, logarithm), wanted & ~accepted
        if not any_of(wanted):
            break
    return shape * exp(logarithm)
