"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011): random numbers looked up by address.

The four words of the counter are the replicate, the draw, the absolute step and an address within
the step, which packs the source, the use of the numbers and the attempt.
"""

import numpy as np

from stochtb.engine.compiling import inlined
from stochtb.engine.lanes import Floats, Rows, Words, as_floats, as_words, full_words
from stochtb.engine.layout import DRAW, KEYS, REPLICATE, ROUNDS, STEP

# Results record this. Change it whenever a seed would give other numbers.
RANDOM_STREAM = "philox4x32-10/1"

ATTEMPTS, USES, SOURCES = 1 << 7, 1 << 11, 1 << 14
USE, SOURCE = ATTEMPTS, ATTEMPTS * USES  # what one more of each adds to an address
ROUNDING = (SOURCES - 1) * SOURCE  # the address for rounding the start state

_LOW = 0xFFFFFFFF
_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
_ONE_BITS = 0x3FF0000000000000


def key_of(seed: int) -> tuple[int, int]:
    """Hash a seed of any size, so that neighbouring seeds get unrelated keys."""
    first, second = np.random.SeedSequence(seed).generate_state(2).tolist()
    return first, second


def round_keys(key: tuple[int, int]) -> np.ndarray:
    """What the rows from KEYS on hold."""
    keys = (np.array(key) + np.outer(np.arange(ROUNDS), _KEY_STEPS)) & _LOW
    return keys.astype(np.int64).reshape(-1, 1).view(np.float64)


@inlined
def philox(work: Rows, c0: Words, c1: Words, c2: Words, c3: Words) -> tuple[Words, Words]:
    """The four output words, packed in twos. The upper halves of the inputs are ignored."""
    for i in range(ROUNDS):
        a, b = (c0 & _LOW) * _MULTIPLIERS[0], (c2 & _LOW) * _MULTIPLIERS[1]
        k0, k1 = as_words(work[KEYS + 2 * i]), as_words(work[KEYS + 2 * i + 1])
        c0, c1, c2, c3 = (b >> 32) ^ c1 ^ k0, b, (a >> 32) ^ c3 ^ k1, a
    return (c0 << 32) | (c1 & _LOW), (c2 << 32) | (c3 & _LOW)


@inlined
def _uniform(bits: Words) -> Floats:
    """The midpoint of one of 2**52 equal parts of (0, 1)."""
    return as_floats((bits >> 12) | _ONE_BITS) - (1 - 2.0**-53)


@inlined
def uniforms_of(work: Rows, replicate: Words, draw: Words, address: Words) -> tuple[Floats, Floats]:
    """Two uniforms for each of the given runs, in the present step."""
    first, second = philox(work, replicate, draw, as_words(work[STEP]), address)
    return _uniform(first), _uniform(second)


@inlined
def uniforms(work: Rows, address: int) -> tuple[Floats, Floats]:
    """Two uniforms for each lane's own run, in the present step."""
    return uniforms_of(work, as_words(work[REPLICATE]), as_words(work[DRAW]), full_words(address))
