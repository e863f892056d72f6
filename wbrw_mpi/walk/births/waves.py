"""Births by the general parts of the potential, from their Fourier series.

They share their events with the channels' births. Each of the two stages takes every event, and bears its
pair with a chance that is lowered by its share of the events' rate.
"""

import numpy as np

from wbrw_mpi.tabulation.tables import Rates, Waves
from wbrw_mpi.vector.access import gather, pick
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import TRIAL, draw
from wbrw_mpi.vector.lanes import LANES, Floats, Ints, as_int, fma, spread, to_float, to_int
from wbrw_mpi.vector.maths import clamp, sin_pi
from wbrw_mpi.walk.births.jumps import alias_cell, choose_channel
from wbrw_mpi.walk.births.pairs import bear, mark, renew_keys
from wbrw_mpi.walk.births.thinning import thinned
from wbrw_mpi.walk.lookup import strength
from wbrw_mpi.walk.queues import AGE, AXES, Work, get, get_key, put

WAVES = TRIAL  # three draws, from a range that thinning does not use
_CHANNEL, _WAVE = range(2)  # rows of the drafts, which hand work from one pass to the next


@routine
def count_events(work: Work, alone: bool) -> None:
    """Note the batch's length, before children are pushed. With no other stage to do it, renew the keys."""
    work.batch[1] = renew_keys(work) if alone else work.live.size[0] - work.batch[0]


@routine
def _share(waves: Waves, wave: Ints, age: Floats, part: int) -> Floats:
    """The real (0) or imaginary (1) part of a wave's rate, as a share of its bound."""
    if not waves.cells:
        return gather(waves.shares, wave, 2, part)
    place = clamp(age * waves.density, 0.0, waves.cells - 1e-3)
    node = wave * (waves.cells + 1) + to_int(place)
    earlier, later = gather(waves.shares, node, 2, part), gather(waves.shares, node, 2, part + 2)
    return fma(later - earlier, place - to_float(to_int(place)), earlier)


@routine
def thin_waves(work: Work, waves: Waves, rates: Rates) -> None:
    """Each event proposes one wave of one channel, and bears its pair with the chance |Im c exp(i p·r)|."""
    live, drafts, first, length = work.live, work.drafts, work.batch[0], work.batch[1]
    n, coordinates = len(waves.maps), len(waves.lower)
    for i in range(0, length, LANES):
        key = get_key(live, first + i)
        channel = choose_channel(rates, waves.channels, draw(key, WAVES))
        table = pick(waves.term, channel) << waves.bits
        put(drafts, _CHANNEL, i, channel)
        put(drafts, _WAVE, i, table + alias_cell(waves.aliases, waves.bits, table, draw(key, WAVES + 1)))

    for i in range(0, length, LANES):
        at, channel, wave = first + i, as_int(get(drafts, _CHANNEL, i)), as_int(get(drafts, _WAVE, i))
        phase = spread(0.0)
        for axis in range(n):
            phase -= gather(waves.jumps, wave, n, axis) * pick(waves.centres[axis], channel)
        for d in range(coordinates):
            change = spread(0.0)
            for axis in range(n):
                change = fma(gather(waves.jumps, wave, n, axis), pick(waves.maps[axis][d], channel), change)
            phase = fma(change, get(live, AXES + 2 * d, at), phase)
            put(drafts, AXES + d, i, change)
        phase, age = phase * (2 / np.pi), get(live, AGE, at)
        real, imaginary = _share(waves, wave, age, 0), _share(waves, wave, age, 1)
        chance = real * sin_pi(phase) + imaginary * sin_pi(phase + 0.5)
        chance *= strength(rates, waves, channel, live, at)
        mark(work, waves, i, thinned(work, length, i, chance, draw(get_key(live, at), WAVES + 2)))
    bear(work, waves, length, 1)
