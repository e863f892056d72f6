"""Time steps for every particle in a queue. Each is half a flight, a kick, and half a flight.

That is the splitting of Strang, SIAM J. Numer. Anal. 5 (1968). A flight is each coordinate's exact damped
motion. The kick holds every force, the diffusion in k, and the fitted channels' jumps and births. No count is
compiled in, so one compilation serves any number of coordinates.
"""

import numpy as np

from wbrw_mpi.stepping.events import act, confirm, propose
from wbrw_mpi.stepping.forces import AFTER, BEFORE, BETWEEN, fly, kick
from wbrw_mpi.stepping.tables import Tables
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.walk.queues import AXES, Queue

NOW, UNTIL, SEED = range(3)
"""The items of a swarm's clock: the step that it is at, the one that it is to reach, and its noise's seed."""


@routine
def _walk_block(live: Queue, words: np.ndarray, events: np.ndarray, tables: Tables, clock: np.ndarray,
                first: int, last: int) -> bool:  # fmt: skip
    """These particles, and the children that they put at the queue's end. Returns whether there was room."""
    (cubics, others, fits), seed, born = tables, clock[SEED], live.size[0]
    fly(cubics, BEFORE, seed, clock[NOW], live, first, last)
    if last == born:  # its last vector overhangs its children, so it walks as one with them
        last = born = first
    for step in range(clock[NOW], clock[UNTIL]):
        for start, end in ((first, last), (born, live.size[0])):
            if cubics.mirrored and start < end:
                kick(cubics, others, step, True, live, start, end)
        for line in range(fits.lines.number):
            found = 0
            for start, end in ((first, last), (born, live.size[0])):
                found = propose(fits, line, seed, step, live, start, end, events, found)
            found = confirm(fits, line, step, live, words, events, found)
            if not act(fits, line, step, live, words, AXES + 2 * cubics.sites, events, found):
                return False
        for start, end in ((first, last), (born, live.size[0])):
            if start < end:
                kick(cubics, others, step, False, live, start, end)
                fly(cubics, AFTER if step + 1 == clock[UNTIL] else BETWEEN, seed, step, live, start, end)
    return True


@routine
def advance(live: Queue, words: np.ndarray, events: np.ndarray, tables: Tables, block: int,
            clock: np.ndarray) -> None:  # fmt: skip
    """Move the particles and the clock on, unless the queue has no room for the births.

    A ``block`` of particles goes through all the steps while it is in the cache. The last block goes first,
    while nothing lies beyond it. ``words`` are the queue's rows as integers.
    """
    size = live.size[0]
    for first in range((size - 1) // block * block, -1, -block):
        if not _walk_block(live, words, events, tables, clock, first, min(first + block, size)):
            return
    clock[NOW] = clock[UNTIL]
