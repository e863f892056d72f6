"""The work and the memory of a run in a contracted basis. Times are in seconds, as `search` counts them."""

import math

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.reference import states
from wbrw_mpi.reference.contracted import start
from wbrw_mpi.reference.contracted.basis import MOST_POINTS, with_absorber
from wbrw_mpi.reference.contracted.line import Split
from wbrw_mpi.reference.contracted.solver import LOOKS, Choice

STATE_LIMIT = 40_000_000
"""Numbers in the state, which keeps the solver to a few GiB."""

POINTS_A_LEVEL = 4
"""About so many has the lattice on which a coordinate's levels are found."""

ROUNDING = 3e-6
"""Thirty times the error that one product in single precision can add."""

MULTIPLY_ADD, PASS = 1.1e-10, 1e-9
"""In single precision: a complex multiply and add in the BLAS, and a number's way through memory."""

REAL_MULTIPLY_ADD, EXPONENTIAL, CALL = 5e-11, 3e-8, 6e-6
"""In double precision: a real multiply and add, a complex exponential, and a call of NumPy."""

BASIS, CHANNEL, OPERATOR, GENERATOR = 0.02, 1.2e-4, 5e-7, 1.5e-7
"""The set-up of a coordinate, of a channel, of an element of a lattice's operators, and of a generator's."""

ROW, PLANE = 1.2e-5, 1e-8
"""A row of a Wigner function, and a point in it."""

EIGEN_PRODUCTS = 120
"""The products with the Hamiltonian that an eigenvector costs."""


def largest_basis(problem: Problem) -> int:
    """Of one coordinate. The exponential for a density matrix has the fourth power of so many numbers."""
    return 64 if problem.dynamics.is_open else MOST_POINTS // POINTS_A_LEVEL


class Costs:
    """Those of one problem."""

    def __init__(self, split: Split, frequencies: np.ndarray, tolerance: float) -> None:
        """``frequencies`` holds the spacing of each coordinate's levels."""
        self._split, self._timeline = split, split.timeline
        self._frequencies, self._tolerance = frequencies, tolerance
        self._mixed = split.problem.dynamics.is_open
        self._members = 1 if self._mixed else states.count_wavefunctions(split.problem)

    def sizes(self, levels: tuple[int, ...]) -> list[int]:
        return list(map(with_absorber, self._split.lines, levels))

    def numbers(self, levels: tuple[int, ...]) -> float:
        """In one state."""
        return math.prod(map(float, self.sizes(levels))) ** (2 if self._mixed else 1)

    def fits(self, levels: tuple[int, ...]) -> bool:
        small = max(self.sizes(levels)) <= largest_basis(self._split.problem)
        return small and self.numbers(levels) <= STATE_LIMIT

    def dtype(self, choice: Choice) -> type:
        """Single precision halves the work, wherever its rounding cannot add up to anything that matters."""
        products = 2 * self._timeline.count(choice.steps) * len(choice.levels)
        enough = ROUNDING * products <= 10 * self._tolerance and self.numbers(choice.levels) > 20_000
        return np.complex64 if enough else np.complex128

    def seconds(self, choice: Choice) -> float:
        problem, sizes = self._split.problem, np.array(self.sizes(choice.levels), float)
        count, records, coupled = self._timeline.count(choice.steps), problem.records + 1, self._split.coupled
        width = 1 if self.dtype(choice) is np.complex64 else 2
        numbers = self.numbers(choice.levels) * self._members * width
        lattices = np.maximum(POINTS_A_LEVEL * sizes, 64)

        rows = sizes ** (2 if self._mixed else 1)
        drift = (numbers * (MULTIPLY_ADD * rows + PASS) + rows**2 * PASS + CALL).sum()
        kick = (numbers * PASS + CALL) * (3 if self._mixed else 1) * self._split.kick_passes
        if not problem.is_static:
            kick += EXPONENTIAL * sizes.prod() + 10 * CALL
        stepping = (2 * count + records) * drift + 2 * count * kick if coupled else count * drift

        look = len(sizes) * 2 * numbers * PASS if self._mixed else 2 * drift
        ranks = sizes if self._mixed or len(sizes) > 1 else self._members
        planes = (2 * lattices * (ROW + lattices * (PLANE + 2 * MULTIPLY_ADD * ranks))).sum()
        along = 2 * PASS + 2 * MULTIPLY_ADD * sizes.max() / sizes.min()
        joints = len(problem.joints) * lattices.max() * (numbers * (0 if self._mixed else along) + ROW)
        record = look * (4 if self._mixed else 2 + len(sizes) / 2) + planes + joints
        measuring = records * record + min(LOOKS, count) * look * coupled

        exponentials = 3 * self._timeline.durations(choice.steps) if coupled else 1
        squarings = np.log2(2 + sizes * self._frequencies * problem.record_interval / choice.steps)
        products = (8 + squarings) * REAL_MULTIPLY_ADD * rows**3 * (1 if self._mixed else 4)
        matrices = products + (GENERATOR * sizes**4 if self._mixed else 0)
        bases = BASIS + OPERATOR * lattices**2 + REAL_MULTIPLY_ADD * lattices**3
        potential = CHANNEL * len(self._split.channels) * len(sizes) + 2 * EXPONENTIAL * sizes.prod()
        finding = start.vectors_sought(problem) * EIGEN_PRODUCTS * (drift + kick)
        return float(stepping + measuring + (exponentials * matrices + bases).sum() + potential + finding)
