"""What every solver's search for its own discretisation offers: it can pause, and say what is left to do.

Work is counted, not timed, so that an input always ends on the same solver and mesh. It is counted in the
seconds that it took one core of the machine in docs/reference.md.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wbrw_mpi.problem import Problem

Report = Callable[[str], None]


class Outcome(NamedTuple):
    """A solution, and how good it is."""

    data: dict[str, np.ndarray]
    error: float
    worst: str
    """The greatest source of the error."""
    mesh: str
    left_out: dict[str, str]


class Prospect(NamedTuple):
    """The predicted work that is left in a search, and the error at its end."""

    seconds: float
    error: float


class Search(ABC):
    """Making one does next to no work, and raises InputError if the problem is beyond the solver."""

    name: str
    tolerance: float
    spent: float = 0.0

    @abstractmethod
    def advance(self, report: Report, budget: float = math.inf) -> None:
        """Go on until the error is within the tolerance, or until more would bring `spent` past a limit."""

    @abstractmethod
    def prospect(self) -> Prospect:
        """From here to the `outcome`. Raises InputError if the problem clearly cannot fit."""

    @property
    @abstractmethod
    def converged(self) -> bool:
        """Whether the error is known to be within the tolerance."""

    @abstractmethod
    def outcome(self) -> Outcome:
        """The best solution, after `advance` with no budget."""


def default_tolerance(problem: Problem) -> float:
    """Looser where each digit costs more."""
    if problem.coordinates > 3:
        return 0.05
    if problem.dynamics.is_open:
        return 1e-3 if problem.coordinates < 3 else 5e-3
    return 3e-4 if problem.coordinates == 1 else 1e-3


def work_limit(problem: Problem, usual: float) -> float:
    return (problem.reference and problem.reference.work) or usual


def change(ours: np.ndarray, theirs: np.ndarray) -> float:
    """The largest relative L2 difference of two Wigner functions [record, x, k] at any record.

    Once most of the state has left the grid, it is relative to a tenth of the initial norm.
    """
    norms = np.linalg.norm(theirs, axis=(1, 2))
    return float(np.max(np.linalg.norm(ours - theirs, axis=(1, 2)) / np.maximum(norms, norms[0] / 10)))
