"""The bath's noise, at three instructions a number.

A root's whole family feels the same noise. Each member's law is still right, and the two children of a birth
then cancel exactly in every coordinate that their jump has not reached.

A family carries an odd word. For each step and use, the swarm draws one multiplier, and the family's random
bits are the product of the two: the multiply-shift hash of Dietzfelbinger et al., J. Algorithms 25 (1997).
An odd word maps multipliers to products one to one, so a family's numbers are as independent as the
multipliers are. Two families' numbers are correlated only if their words are in a simple ratio.

The bits are read as a float with a random sign, one of four exponents, and any mantissa. Only the low moments
of so small a kick matter (Kloeden and Platen, Numerical Solution of Stochastic Differential Equations, 1992).
Its kurtosis is 2.76, against a normal number's 3. That adds 0.04 D² Δt y⁴ to the generator: under a
thousandth of the diffusion, at the steps in use.
"""

import numpy as np

from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import ROOT, draw
from wbrw_mpi.vector.lanes import LANES, Floats, Ints, as_float, as_int
from wbrw_mpi.walk.queues import NOTE, Queue, get, get_key, put

_RANDOM, _FIXED = 0x81FFFFFF, 0x3E000000  # bits of a float whose size is from 1/8 to 2
_STRIDE = 0x4F1BBCDCBFA53E0B  # 2⁶³ over the golden ratio: `mixed` wants its inputs far apart

DEVIATION = (7 / 3 * (1 + 1 / 4 + 1 / 16 + 1 / 64) / 4) ** 0.5
"""Of `noise`. A number that is uniform from 1 to 2 has the mean square 7/3."""


@routine
def mixed(word: int) -> int:
    """The output function of SplitMix64."""
    bits = np.uint64(word) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(bits ^ (bits >> np.uint64(31))))


@routine
def multipliers(seed: int, step: int, use: int) -> int:
    """Two, as the halves of one number."""
    return mixed(mixed(seed + step * _STRIDE) + use * _STRIDE)


@routine
def found_families(live: Queue) -> None:
    for at in range(0, live.size[0], LANES):
        put(live, NOTE, at, draw(get_key(live, at), ROOT) | 1)


@routine
def family(live: Queue, at: int) -> Ints:
    return as_int(get(live, NOTE, at))


@routine
def noise(word: Ints, multiplier: int) -> Floats:
    return as_float(word * multiplier & _RANDOM | _FIXED)
