"""Exact binomial draws. Each lane's method follows from its own mean, never its neighbours'."""

from stochtb.engine.compiling import inlined
from stochtb.engine.random.inversion import INVERT_BELOW, invert
from stochtb.engine.random.philox import block
from stochtb.engine.random.rejection import reject
from stochtb.engine.simd.elementary import at_most
from stochtb.engine.simd.lanes import Floats, Rows, Words, any_of, floats, where, words

# A binomial with this many trials is the Poisson distribution to far better than a float can tell.
POISSON_TRIALS = 2.0**200


@inlined
def binomial(work: Rows, address: int, n: Floats, p: Floats, digit: Words, given: bool) -> Floats:
    """`digit` begins the uniform for inversion, if it is `given`. Otherwise one is drawn."""
    rarer = at_most(p, 1.0 - p)  # Above 1/2, the failures are drawn instead.
    large, drawn = n * rarer >= INVERT_BELOW, floats(0.0)
    small = where(large, 0.0, rarer)
    if any_of(n * small > 0.0):
        if not given:
            digit = words(block(work, address)[2]) >> 16
        drawn = invert(work, address, n, small, digit)
    if any_of(large):
        drawn = where(large, reject(work, address, n, rarer, large), drawn)
    return where(p > 0.5, n - drawn, drawn)
