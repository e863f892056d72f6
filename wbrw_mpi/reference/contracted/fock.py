"""The contracted solver for bosonic modes, whose levels are the number states.

A mode's own steady terms and its bath act as one exact exponential, as a coordinate's do. No basis makes
the coupling diagonal, but in this one it is sparse, and its exponential is summed as a series.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from wbrw_mpi.formula import operators
from wbrw_mpi.formula.formula import Formula
from wbrw_mpi.formula.operators import Ordered
from wbrw_mpi.problem import Problem, hamiltonian
from wbrw_mpi.problem.levels import oscillator_levels
from wbrw_mpi.reference.contracted.basis import FEWEST_POINTS, WAVES, Basis
from wbrw_mpi.reference.contracted.line import Line, Split
from wbrw_mpi.reference.contracted.solver import Contracted
from wbrw_mpi.reference.mesh import Lattice
from wbrw_mpi.reference.timeline import Instant, varying

MARGIN = 5.0
"""Beyond the top level's turning points, where its amplitude is under 1e-6."""

MOST_PHASE = 3.0
"""The radians of one series, whose terms then stay small enough for single precision."""

SERIES_PASSES = 10.0
"""The work of a series for each term of the coupling, beside that of turning phases."""


class FockSplit(Split):
    """The Hamiltonian as each mode's ``own`` steady terms, and the ``rest`` under each modulation."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.leaky = np.zeros(problem.coordinates, bool)
        self.own: list[Ordered] = [defaultdict(complex) for _ in self.lines]
        self.rest: dict[Formula | None, Ordered] = defaultdict(lambda: defaultdict(complex))
        for one in hamiltonian.placed(problem.hamiltonian or (), problem.coordinates, problem.lattice):
            for modes in one.modes:
                for written, value in one.words.items():
                    word = tuple(sorted((modes[mode], p, q) for mode, p, q in written))
                    steady = len(word) < 2 and not one.modulation
                    (self.own[word[0][0] if word else 0] if steady else self.rest[one.modulation])[word] += (
                        value
                    )
        self.kick_passes = SERIES_PASSES * (2 + sum(map(len, self.rest.values())))

    @property
    def coupled(self) -> bool:
        return bool(self.rest)

    def after(self, spread: object) -> "FockSplit":
        return self


class FockBasis(Basis):
    """Matrices are between the number states."""

    def __init__(self, line: Line, levels: int) -> None:
        split = line.split
        assert isinstance(split, FockSplit)
        self.line, self.levels, self.size, self.turn = line, levels, levels, np.eye(levels)
        top = math.sqrt(2 * levels + 1)
        spacing = min(np.pi / max(WAVES * top, top + MARGIN), 2 * (top + MARGIN) / FEWEST_POINTS)
        self.lattice = lattice = Lattice.covering(-top - MARGIN, top + MARGIN, spacing)
        self.functions = oscillator_levels(lattice.points, 1.0, levels).T * math.sqrt(lattice.spacing)
        a = _ladder(levels, 0, 1).toarray()
        self.position, self.wavevector = (a + a.T) / math.sqrt(2), 1j * (a.T - a) / math.sqrt(2)
        self.hamiltonian = _matrix(split.own[line.index], [line.index], [levels]).toarray()
        self.energies, self.points = map(np.linalg.eigvalsh, (self.hamiltonian, self.position))
        rest = (item for words in split.rest.values() for item in words.items())
        self._pull = sum(abs(value) for word, value in rest if any(m == line.index for m, _, _ in word))

    @property
    def frequency(self) -> float:
        """With the coupling's, as a mode in its rotating frame may have none of its own."""
        return super().frequency + self._pull


class FockSolver(Contracted):
    _split: FockSplit

    @functools.cached_property
    def _matrices(self) -> list[tuple[int | None, sparse.csr_array]]:
        """Of the coupling, each after the place of its modulation among an instant's strengths."""
        places = {part.modulation: i for i, part in enumerate(varying(self.problem))} | {None: None}
        sizes = self._tensors.sizes
        return [
            (places[formula], _matrix(words, range(len(sizes)), sizes).astype(self._dtype))
            for formula, words in self._split.rest.items()
            if formula in places
        ]

    def _coupling_at(self, instant: Instant) -> sparse.csr_array:
        size = math.prod(self._tensors.sizes)
        terms = (m if i is None else m * float(instant.strengths[i]) for i, m in self._matrices)
        return sum(terms, sparse.csr_array((size, size), dtype=self._dtype))

    def _kick(self, state: np.ndarray, duration: float, instant: Instant) -> np.ndarray:
        generator = self._coupling_at(instant) * (-1j * duration)
        return self._tensors.acted_on(state, functools.partial(_exponential_times, generator))

    def potential_energy(self, state: np.ndarray, instant: Instant) -> float:
        """The whole Hamiltonian's, as a mode has no kinetic energy apart from it."""
        sums = [*((None, words) for words in self._split.own), *self._split.rest.items()]
        terms = operators.summed(
            (axes, value * (float(formula(t=instant.time)) if formula else 1))
            for formula, words in sums
            for axes, value in operators.symbol(words).items()
        )
        return sum(
            value.real * self.moment(state, tuple(f"{'xk'[a % 2]}{a // 2 + 1}" for a in axes))
            for axes, value in terms.items()
        )


def _ladder(levels: int, p: int, q: int) -> sparse.csr_array:
    """a†^p a^q. In normal order, cutting off the top levels changes no element."""
    a = sparse.diags_array(np.sqrt(np.arange(1, levels)), offsets=1, format="csr")
    return functools.reduce(lambda left, right: left @ right, [a.T] * p + [a] * q, sparse.eye_array(levels))


def _matrix(words: Ordered, modes: Iterable[int], sizes: Iterable[int]) -> sparse.csr_array:
    levels = dict(zip(modes, sizes, strict=True))
    total = sparse.csr_array((math.prod(levels.values()),) * 2, dtype=complex)
    for word, value in words.items():
        powers = {mode: (p, q) for mode, p, q in word}
        factors = (_ladder(size, *powers.get(mode, (0, 0))) for mode, size in levels.items())
        total += value * functools.reduce(functools.partial(sparse.kron, format="csr"), factors)
    return total


def _exponential_times(generator: sparse.csr_array, columns: np.ndarray) -> np.ndarray:
    """By Taylor's series, which is summed until its terms are lost in rounding. May destroy ``columns``."""
    pieces = math.ceil(abs(generator).sum(axis=1).max() / MOST_PHASE)
    least = max(float(np.finfo(columns.dtype).eps), 1e-10) ** 2 * np.vdot(columns, columns).real
    for _ in range(pieces):
        term, order = columns, 0
        while np.vdot(term, term).real > least:
            order += 1
            term = (generator / (order * pieces)) @ term
            columns += term
    return columns
