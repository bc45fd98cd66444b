"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011): random numbers looked up by address.

The four words of the counter are the absolute step, the replicate, an address within the step and
the draw. The address packs the source, the use of the numbers and a slot within that use.
"""

from functools import lru_cache

import numpy as np

from stochtb.engine.compiling import inlined
from stochtb.engine.layout import DRAW, KEYS, REPLICATE
from stochtb.engine.simd.lanes import Bits, Floats, Rows, as_bits, as_floats, bits, bits_at

# Results record this. Change it whenever a seed would give other numbers.
RANDOM_STREAM = "philox4x32-10/2"

SLOTS, USES, SOURCES = 1 << 7, 1 << 11, 1 << 14
USE, SOURCE = SLOTS, SLOTS * USES  # what one more of each adds to an address
ROUNDING = (SOURCES - 1) * SOURCE  # the address for rounding the start state
NOISES = ROUNDING + USE  # The uses after that one are for each noise in turn.
# A source's uses. The first, 0, draws its leavers. Every fourth source's SHARED_USE gives a word to
# itself and each of the next three: the first digits for its leavers and for its first pick.
# The last uses, counted backwards, are for the pulses out of it.
SHARED_USE, PICK_USE, TIE_USE, FIRST_EXIT_USE = 1, 2, 3, 16
# A binomial draw's slots. The first, 0, serves inversion.
REJECTION_SLOT, FINE_SLOT = 1, 64

_ROUNDS = 10
_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
_WORD = 0xFFFFFFFF
_ONE_BITS = 0x3FF0000000000000

# Each word is the low half of 64 bits, as the processor multiplies it. The high half means nothing.
Block = tuple[Bits, Bits, Bits, Bits]


def key_of(seed: int) -> tuple[int, int]:
    """Hash a seed of any size, so that neighbouring seeds get unrelated keys."""
    first, second = np.random.SeedSequence(seed).generate_state(2).tolist()
    return first, second


def set_key(workspace: np.ndarray, key: tuple[int, int]) -> None:
    workspace[KEYS:].view(np.uint64).flat[1 : 1 + 2 * _ROUNDS] = _round_keys(*key)


@lru_cache(maxsize=16)
def _round_keys(*key: int) -> np.ndarray:
    return (np.array(key) + np.outer(np.arange(_ROUNDS), _KEY_STEPS)).ravel() % 2**32


@inlined
def set_step(work: Rows, step: int) -> None:
    bits_at(work, KEYS)[0, 0] = np.uint32(step)


@inlined
def _round(work: Rows, i: int, c0: Bits, c1: Bits, c2: Bits, c3: Bits) -> Block:
    p0, p1 = bits((c0 & _WORD) * _MULTIPLIERS[0]), bits((c2 & _WORD) * _MULTIPLIERS[1])
    k0, k1 = bits_at(work, KEYS)[0, 2 * i + 1], bits_at(work, KEYS)[0, 2 * i + 2]
    return (p1 >> 32) ^ (c1 ^ k0), p1, (p0 >> 32) ^ (c3 ^ k1), p0


@inlined
def philox(work: Rows, c0: int, c1: Bits, c2: int, c3: Bits) -> Block:
    """Two words are the same in every lane, which spares the first round its vector products."""
    a, b, c, d = _round(work, 0, c0, c1, c2, c3)
    for i in range(1, _ROUNDS):
        a, b, c, d = _round(work, i, a, b, c, d)
    return a, b, c, d


@inlined
def block(work: Rows, address: int) -> Block:
    """128 random bits for each lane's own run, in the present step."""
    step = np.int64(bits_at(work, KEYS)[0, 0])
    return philox(work, step, as_bits(work[REPLICATE]), np.int64(address), as_bits(work[DRAW]))


@inlined
def uniform(high: Bits, low: Bits) -> Floats:
    """The midpoint of one of 2**52 equal parts of (0, 1)."""
    return as_floats(((high << 32 | (low & _WORD)) >> 12) | _ONE_BITS) - (1 - 2.0**-53)


@inlined
def uniforms(work: Rows, address: int) -> tuple[Floats, Floats]:
    a, b, c, d = block(work, address)
    return uniform(a, b), uniform(c, d)
