"""Some roots and their families, which walk together step by step."""

from typing import NamedTuple

import numpy as np

from wbrw_mpi.initial import InitialState
from wbrw_mpi.stepping.noise import found_families
from wbrw_mpi.stepping.step import NOW, SEED, UNTIL, advance
from wbrw_mpi.stepping.tables import Tables
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.vector.access import load, store
from wbrw_mpi.vector.jit import Bound, Packed, routine
from wbrw_mpi.vector.keys import draw
from wbrw_mpi.vector.lanes import LANES, fma
from wbrw_mpi.vector.maths import normal_pair
from wbrw_mpi.walk.queues import AXES, KEY, WEIGHT, aligned, new_queue

_CACHED = 1 << 16  # numbers in a block of particles: half of the smallest second-level cache in use
_BLOCK = 8, 32  # vectors in it: enough to hide a loop's start; and few enough for a site's first-level cache


class Crowded(Exception):
    """The families have outgrown their swarm."""


@routine
def _place(keys: np.ndarray, room: int, sites: int, shapes: np.ndarray, places: np.ndarray) -> None:
    """Normal numbers, with the means and deviations ``shapes[axis, 2]``. A walk's purposes are positive."""
    for x in range(0, 2 * sites, 2):
        for at in range(0, room, LANES):
            key = load(keys, at), load(keys, room + at)
            for axis, normal in enumerate(normal_pair(draw(key, -1 - x), draw(key, -2 - x)), x):
                store(places, axis * room + at, fma(normal, shapes[2 * axis + 1], shapes[2 * axis]))


class Roots(NamedTuple):
    signs: np.ndarray
    places: np.ndarray  # [axis, particle], as particles hold them
    keys: np.ndarray  # [word, particle]
    seed: int  # of the bath's noise

    @classmethod
    def drawn(cls, state: InitialState, frame: Frame, proposals: int, *seed: int) -> "Roots":
        rng = np.random.default_rng(seed)
        if state.normal is None:
            points, signs = state.sample(rng, proposals)
            places = np.subtract(points.T, frame.origin[:, None], dtype=np.float32)
            keys = rng.integers(0, 1 << 32, (2, len(signs)), np.uint32)
        else:
            (means, deviations), room = state.normal, -(-proposals // LANES) * LANES
            shapes = np.column_stack([means - frame.origin, deviations]).astype(np.float32)
            keys, places = rng.integers(0, 1 << 32, (2, room), np.uint32), np.empty((frame.axes, room), "f4")
            Bound(_place, keys, room, frame.axes // 2, shapes, places)()
            signs, places, keys = np.ones(proposals, np.int8), places[:, :proposals], keys[:, :proposals]
        return cls(signs, places, keys, int(rng.integers(1 << 62)))


class Swarm:
    """With room for so many particles."""

    def __init__(self, tables: Tables, room: int) -> None:
        live = new_queue(2 * tables.cubics.sites, room)
        self.live = live._replace(room=int(live.room))  # not compiled in
        self.scratch, self._clock = aligned(4 * self.live.room, np.int32), aligned(3, np.int64)
        words, vectors = self.live.rows.view(np.int32), _CACHED // (2 * tables.cubics.sites * LANES)
        block = LANES * int(np.clip(vectors, *_BLOCK))
        self._advance = Bound(advance, self.live, words, self.scratch, Packed(tables), block, self._clock)
        self._found = Bound(found_families, self.live)

    def start(self, roots: Roots) -> "Swarm":
        rows = self.live.rows[:, : len(roots.signs)]
        rows[WEIGHT], rows[AXES:] = roots.signs, roots.places
        rows[KEY : KEY + 2] = roots.keys.view(np.float32)
        self.live.size[0], self._clock[NOW], self._clock[SEED] = len(roots.signs), 0, roots.seed
        self._found()
        return self

    def walk(self, until: int) -> np.ndarray:
        """Up to this step. Returns ``places[axis, particle]``, which the next walk overwrites."""
        if until > self._clock[NOW]:
            self._clock[UNTIL] = until
            self._advance()
            if self._clock[NOW] < until:
                raise Crowded
        return self.live.rows[AXES:, : self.live.size[0]]
