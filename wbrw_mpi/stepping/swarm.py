"""Some roots and their families, which walk together step by step."""

from typing import NamedTuple

import numpy as np

from wbrw_mpi.initial import InitialState
from wbrw_mpi.stepping.routines import Cubics, Fits, Lines, advance, found_families
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.vector.jit import Bound, Packed
from wbrw_mpi.walk.queues import AXES, KEY, WEIGHT, aligned, new_queue


class Tables(NamedTuple):
    """All that `advance` reads."""

    cubics: Cubics
    others: Lines
    fits: Fits


class Crowded(Exception):
    """The families have outgrown their swarm."""


class Roots(NamedTuple):
    signs: np.ndarray
    places: np.ndarray  # [axis, particle], as particles hold them
    keys: np.ndarray  # [word, particle]

    @classmethod
    def drawn(cls, state: InitialState, frame: Frame, proposals: int, *seed: int) -> "Roots":
        rng = np.random.default_rng(seed)
        points, signs = state.sample(rng, proposals)
        keys = rng.integers(0, 1 << 32, (2, len(signs)), np.uint32)
        return cls(signs, np.subtract(points.T, frame.origin[:, None], dtype=np.float32), keys)


class Swarm:
    """With room for so many particles."""

    def __init__(self, tables: Tables, room: int) -> None:
        live = new_queue(2 * tables.cubics.sites, room)
        self.live = live._replace(room=int(live.room))  # not compiled in
        self.scratch, self._steps = aligned(4 * self.live.room, np.int32), aligned(2, np.int64)
        words = self.live.rows.view(np.int32)
        self._advance = Bound(advance, self.live, words, self.scratch, *map(Packed, tables), self._steps)
        self._found = Bound(found_families, self.live)

    def start(self, roots: Roots) -> "Swarm":
        rows = self.live.rows[:, : len(roots.signs)]
        rows[WEIGHT], rows[AXES:], rows[KEY : KEY + 2] = (
            roots.signs,
            roots.places,
            roots.keys.view(np.float32),
        )
        self.live.size[0], self._steps[0] = len(roots.signs), 0
        self._found()
        return self

    def walk(self, until: int) -> np.ndarray:
        """Up to this step. Returns ``places[axis, particle]``, which the next walk overwrites."""
        if until > self._steps[0]:
            self._steps[1] = until
            self._advance()
            if self._steps[0] < until:
                raise Crowded
        return self.live.rows[AXES:, : self.live.size[0]]
