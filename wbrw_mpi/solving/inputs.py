"""Whole inputs, from the user's draft and the settings that a search tries."""

import functools
from typing import Any

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.draft import Draft
from wbrw_mpi.problem.guess import Guess, on_widest
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.problem.guess.start import has_walls, occupied

_RECORDS = 10  # if the input does not say
_CHECKPOINT = 60.0  # seconds, likewise: a kill should cost a solve of ten minutes little
_MOVED = 0.15  # of its range: a level that wider walls move so far has fallen into another well


class Inputs:
    def __init__(self, draft: Draft, guess: Guess) -> None:
        self._draft, self._guess = draft, guess

    @functools.cached_property
    def plain(self) -> Problem:
        """On the ranges of the initial state, with nothing chosen."""
        return on_widest(self._guess.first, self._guess.first, functools.partial(self._build, None, {}))

    def on(self, box: Box, shown: np.ndarray | None = None, **sections: Any) -> Problem:
        """On this domain, as far as the potential is defined and the initial state stays the same.

        A grid that is given is the window. Otherwise that is the domain, in bins of the widths ``shown``.
        """

        def build(box: Box) -> Problem:
            problem = self._build(shown, sections, box)
            if has_walls(problem):
                first, now = occupied(self.plain.whole), occupied(problem.whole)
                if (np.abs(np.subtract(now[:2], first[:2])) > _MOVED * first.span).any():
                    remedy = "Give its walls as the key domain."
                    raise problem.refusal("initial", "this level depends on where its walls are", remedy)
            return problem

        return on_widest(box, self._guess.first, build)

    def _build(self, shown: np.ndarray | None, sections: dict[str, Any], box: Box) -> Problem:
        draft, described = self._draft, self._guess.described
        if given := draft.given("domain"):
            box = Box.of(draft.described(given))
        by_epoch = draft.given("resampling.every") or described.time.step
        usual = {
            "time": {"record": None if by_epoch else described.time.end / _RECORDS},
            "method": {"samples": 10**6},
            "resampling": {"kind": "moments" if described.coordinates <= 2 else "none"},
            "checkpoint": {"every": _CHECKPOINT},
        }
        domain = box.keys(described)
        grid = domain if shown is None else box._replace(width=np.maximum(shown, box.width)).keys(described)
        apart = grid != domain or draft.given("grid")
        return Problem.of_draft(draft, usual | sections | {"grid": grid, "domain": domain if apart else None})
