"""Keyed random numbers, which make a result the same on any ranks and threads.

A particle carries a 64-bit key, as two 32-bit words. A root's key follows from its stream (seed,
replica, epoch) and from its ordinal in the population; after an event, parent and children take keys
hashed from the parent's. Every draw is a hash of the key and of a small number that names its
purpose. So a family's fate depends on nothing but its root, whichever thread walks it and when.

Neighbouring roots have consecutive ordinals. Their keys and places come from a Kronecker sequence,
frac(shift + ordinal · α), which covers the choices more evenly than independent draws would. The
shifts are random, so each root by itself is still drawn fairly.
"""

import hashlib
from typing import TypeAlias

import numpy as np

from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.lanes import Floats, Ints, as_float, lane_numbers, spread

Key: TypeAlias = tuple[Ints, Ints]

# What the draws of one key are for. The key's own words serve as two more: its first sets the
# life-length, its second decides an acceptance, or a jump of the fitted kernel or of a straight walk.
ROOT, SURVIVOR, JUMP, DIRECTION, CHANNEL, BOOTSTRAP, ACCEPTANCE = range(7)
PLACE, CHILDREN, LITTER, NOISE, TRIAL = 1 << 10, 1 << 12, 1 << 23, 1 << 24, 1 << 28  # each starts a range

RUN = 1 << 13
"""Roots are keyed in runs of this many ordinals, which no batch straddles."""


# α · 2³², for x1, k1, the key's two words, x2, k2, … The first eight were chosen in turn, for the least
# discrepancy of 6 to 4,096 consecutive points. Any later ones are the powers of a multiplier.
_STEPS = (0x4B858ACF, 0xC87313DF, 0x74A599D9, 0x9411F379, 0x0D2E8E99, 0x6490D6A7, 0xE3334C37, 0xEE2A4F79)
_LIFE_STEP, _JUMP_STEP = _STEPS[2:4]


def place_steps(axes: int) -> tuple[int, ...]:
    """The Kronecker sequence's step along each axis."""
    return (*_STEPS[:2], *_STEPS[4:], *(pow(0x915F77F5, n, 1 << 32) for n in range(1, axes)))[:axes]


def stream(*labels: int | str) -> int:
    """A 63-bit seed for whatever the labels name."""
    return int.from_bytes(hashlib.blake2b(repr(labels).encode(), digest_size=8).digest(), "little") >> 1


@routine
def draw(key: Key, purpose: int) -> Ints:
    """32 random bits: two multiply-xorshift rounds, with the key's second word mixed in between."""
    bits = key[0] + purpose * 0x9E3779B9
    bits = (bits ^ (bits >> 16)) * 0x21F0AAAD
    bits = (bits ^ (bits >> 15) ^ key[1]) * 0x735A2D97
    return bits ^ (bits >> 15)


@routine
def heir(key: Key, purpose: int) -> Key:
    """A fresh key, by one Feistel-like round. For each purpose the map is one to one, so keys never merge.

    The heirs of one key all have the same difference between their two words. So where several
    heirs bear on one particle's fate, as rejection's trials do, only one word may serve as a draw.
    """
    bits = draw(key, purpose)
    return bits, key[0] * 0x2C1B3C6D + bits


@routine
def run_key(seed: int, ordinal: int) -> Key:
    """The key of this ordinal's run, in every lane: an output of SplitMix64 (Steele et al.)."""
    word = np.uint64(seed) + np.uint64(ordinal // RUN) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    word ^= word >> np.uint64(31)
    return spread(word), spread(word >> np.uint64(32))


@routine
def root_keys(run: Key, ordinal: int) -> Key:
    """The keys of the run's roots from ``ordinal`` on, independent of each other."""
    return heir((run[0] + (lane_numbers() + ordinal) * 0x9E3779B9, run[1]), ROOT)


@routine
def stratified_keys(run: Key, ordinal: int) -> Key:
    """The keys of the run's roots from ``ordinal`` on, from the Kronecker sequence."""
    ordinals = lane_numbers() + ordinal
    return run[0] + ordinals * _LIFE_STEP, run[1] + ordinals * _JUMP_STEP


@routine
def uniform(bits: Ints) -> Floats:
    """A number strictly between 0 and 1, from the top 23 bits."""
    return as_float((bits >> 9) | 0x3F800000) - (1 - 2.0**-24)
