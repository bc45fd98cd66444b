"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011): random numbers looked up by address.

The four words of the counter are the absolute step, the replicate, an address within the step and
the draw. The address packs the source, the use of the numbers and the attempt.
"""

import numpy as np

from stochtb.engine.compiling import inlined
from stochtb.engine.lanes import (
    Floats,
    Rows,
    Words,
    as_bits,
    as_floats,
    bits,
    high_product,
    words,
    words_at,
)
from stochtb.engine.layout import COUNTER, DRAW, KEYS, REPLICATE

# Results record this. Change it whenever a seed would give other numbers.
RANDOM_STREAM = "philox4x32-10/1"

ATTEMPTS, USES, SOURCES = 1 << 7, 1 << 11, 1 << 14
USE, SOURCE = ATTEMPTS, ATTEMPTS * USES  # what one more of each adds to an address
ROUNDING = (SOURCES - 1) * SOURCE  # the address for rounding the start state
# A source's uses. The first, 0, gives its leavers by inversion and their first picks.
REJECTION_USE, PICK_USE, TIE_USE, FIRST_EXIT_USE = 1, 2, 3, 16

_ROUNDS = 10
_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
_ONE_BITS = 0x3FF0000000000000

Block = tuple[Words, Words, Words, Words]


def key_of(seed: int) -> tuple[int, int]:
    """Hash a seed of any size, so that neighbouring seeds get unrelated keys."""
    first, second = np.random.SeedSequence(seed).generate_state(2).tolist()
    return first, second


def set_key(workspace: np.ndarray, key: tuple[int, int]) -> None:
    keys = np.array(key) + np.outer(np.arange(_ROUNDS), _KEY_STEPS)
    workspace[KEYS].view(np.uint32)[1 : 1 + keys.size] = keys.ravel() % 2**32


@inlined
def set_runs(work: Rows) -> None:
    counter = words_at(work, COUNTER)
    counter[0], counter[1] = words(as_bits(work[REPLICATE])), words(as_bits(work[DRAW]))


@inlined
def set_step(work: Rows, step: int) -> None:
    words_at(work, KEYS)[0, 0] = np.uint32(step)


@inlined
def philox(work: Rows, c0: Words, c1: Words, c2: Words, c3: Words) -> Block:
    keys, (m0, m1) = words_at(work, KEYS), _MULTIPLIERS
    for i in range(_ROUNDS):
        high0, high1 = high_product(c0, m0), high_product(c2, m1)
        k0, k1 = keys[0, 2 * i + 1], keys[0, 2 * i + 2]
        c0, c1, c2, c3 = high1 ^ (c1 ^ k0), c2 * m1, high0 ^ (c3 ^ k1), c0 * m0
    return c0, c1, c2, c3


@inlined
def block_of(work: Rows, replicate: Words, draw: Words, address: Words) -> Block:
    """128 random bits for each of the given runs, in the present step."""
    return philox(work, words(words_at(work, KEYS)[0, 0]), replicate, address, draw)


@inlined
def block(work: Rows, address: int) -> Block:
    """128 random bits for each lane's own run, in the present step."""
    counter = words_at(work, COUNTER)
    return block_of(work, counter[0], counter[1], words(address))


@inlined
def uniform(high: Words, low: Words) -> Floats:
    """The midpoint of one of 2**52 equal parts of (0, 1)."""
    return as_floats(((bits(high) << 32 | bits(low)) >> 12) | _ONE_BITS) - (1 - 2.0**-53)


@inlined
def uniforms_of(work: Rows, replicate: Words, draw: Words, address: Words) -> tuple[Floats, Floats]:
    a, b, c, d = block_of(work, replicate, draw, address)
    return uniform(a, b), uniform(c, d)


@inlined
def uniforms(work: Rows, address: int) -> tuple[Floats, Floats]:
    a, b, c, d = block(work, address)
    return uniform(a, b), uniform(c, d)
