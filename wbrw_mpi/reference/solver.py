"""What a solver offers to `tally`, and what the two that work on a mesh have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, TypeVar

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.reference.mesh import Knob, Lattice, Mesh
from wbrw_mpi.reference.timeline import Instant, Timeline
from wbrw_mpi.reference.window import Window

T = TypeVar("T")

BATCH_POINTS = 2**16
"""The members of a mixture are evolved together until they fill this many points."""

KEPT_POINTS = 2**24
"""A larger initial mixture is made again whenever it is needed."""

SINE_INTEGRAL, MULTIPLY = 1e-7, 5e-11
"""The measured seconds of one; and of one term of a product of matrices."""


class Solver(ABC):
    """One problem in one discretisation."""

    name: ClassVar[str]
    takes_polynomials: ClassVar[bool] = False
    """Whether it has a `moment` of any number of axes."""

    def __init__(self, problem: Problem, output: dict[str, Lattice]) -> None:
        """``output`` holds the lattice on which `density` works, for each of x1, k1, x2, ..."""
        self.problem = problem
        self.windows = {name: Window(lattice, problem.axis(name)) for name, lattice in output.items()}
        self._factors: dict[tuple[str, float], Any] = {}

    @abstractmethod
    def evolve(self, timeline: Timeline) -> Iterator[tuple[int, np.ndarray]]:
        """Each record's number with a part of the state. Parts evolve alone, and their densities add."""

    @abstractmethod
    def density(self, state: np.ndarray, first: str, second: str) -> np.ndarray:
        """W integrated over the grid in all but two axes, at the points of their windows."""

    @abstractmethod
    def weight_within_k(self, state: np.ndarray) -> float:
        """The weight whose every k is on the grid, wherever its x may be."""

    @abstractmethod
    def potential_energy(self, state: np.ndarray, instant: Instant) -> float:
        """The integral of V W over the grid."""

    @abstractmethod
    def survival(self, state: np.ndarray) -> float:
        """Tr ρ(0) ρ, with ρ(0) the whole initial state."""

    def moment(self, state: np.ndarray, monomial: tuple[str, ...]) -> float:
        """The integral over the grid of W times a product of axes."""
        raise NotImplementedError

    def _cached(self, make: Callable[[float], T], duration: float) -> T:
        """``make(duration)``, which is kept for a while: a run has few different durations."""
        key = make.__name__, duration
        factor = self._factors.pop(key) if key in self._factors else make(duration)
        self._factors[key] = factor
        if len(self._factors) > 8:
            del self._factors[next(iter(self._factors))]
        return factor


class MeshSolver(Solver):
    """A second-order splitting into drifts and kicks. Making one costs nothing, so a mesh can be priced."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.mesh = mesh
        self._moving = sum(bool(part.motion) for part in problem.parts)
        super().__init__(problem, self.output())

    @staticmethod
    @abstractmethod
    def first_mesh(problem: Problem) -> Mesh:
        """A coarse mesh to refine from. Refuses a problem that is beyond this solver."""

    @staticmethod
    @abstractmethod
    def knobs(problem: Problem) -> list[Knob]:
        """Every source of error."""

    @staticmethod
    def refined(mesh: Mesh, knob: Knob) -> Mesh:
        """The mesh with ``knob`` turned one notch, and whatever must follow it."""
        return mesh.refined(knob)

    @abstractmethod
    def output(self) -> dict[str, Lattice]:
        """The lattices of the windows."""

    @abstractmethod
    def seconds(self, steps: int, records: int) -> float:
        """The work of a run, as `search` counts it."""

    @abstractmethod
    def largest_array(self) -> int:
        """The number of points in the largest array."""

    @abstractmethod
    def initial(self) -> Iterator[np.ndarray]:
        """Parts of the initial state which evolve by themselves, and whose densities add."""

    @abstractmethod
    def drift(self, state: np.ndarray, duration: float) -> np.ndarray:
        """Free flight. May destroy ``state``."""

    @abstractmethod
    def kick(self, state: np.ndarray, duration: float, instant: Instant) -> np.ndarray:
        """All but free flight. May destroy ``state``."""

    def evolve(self, timeline: Timeline) -> Iterator[tuple[int, np.ndarray]]:
        """Each part of the state at each record, by half a drift, a kick and half a drift to a step."""
        for state in self.initial():
            yield 0, state
            for record, steps in enumerate(timeline.intervals(self.mesh.steps), 1):
                previous = 0.0
                for duration, instant in steps:
                    state = self.kick(self.drift(state, (previous + duration) / 2), duration, instant)
                    previous = duration
                state = self.drift(state, previous / 2)
                yield record, state

    def _binning(self, records: int) -> float:
        """The work of making the windows' integrals, and of applying them."""
        bins, points = np.array(
            [(each.axis.bins, len(each.indices)) for each in self.windows.values()], float
        ).T
        return float(SINE_INTEGRAL * bins @ points + MULTIPLY * records * (bins * points)[::2] @ points[1::2])
