"""The finished trials of a solve, which it finds again when it is resumed.

DIR/trials/NAME-DIGEST/    a run's own directory; the digest is a hash of its input
"""

import hashlib
from pathlib import Path
from typing import NamedTuple

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem
from wbrw_mpi.storage import Result
from wbrw_mpi.window import Windowed

_WHOLE = "whole.h5"  # the result on the whole domain, which is written last


class Solved(NamedTuple):
    shown: Result
    whole: Result

    @classmethod
    def of(cls, result: Result) -> "Solved":
        return cls(result, result.whole if isinstance(result, Windowed) else result)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:10]


class Shelf:
    """With no directory, it keeps nothing."""

    def __init__(self, directory: Path | None) -> None:
        self._directory = directory

    def place(self, name: str, problem: Problem) -> Path | None:
        return self._directory and self._directory / f"{name}-{digest(problem.to_yaml())}"

    def find(self, name: str, problem: Problem) -> Solved | None:
        if (place := self.place(name, problem)) is None:
            return None
        try:
            whole = Result.open(place / _WHOLE)
            return Solved(Result.open(place) if problem.domain else whole, whole)
        except InputError:  # it is unfinished or damaged, and is solved again
            return None

    def keep(self, name: str, problem: Problem, solved: Solved) -> None:
        """Its checkpoints are of no more use, and may be large."""
        if place := self.place(name, problem):
            place.mkdir(parents=True, exist_ok=True)
            solved.shown.save(place)
            solved.whole.save(place / _WHOLE)
            for path in place.glob("checkpoint*.h5"):
                path.unlink()
