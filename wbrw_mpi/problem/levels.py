"""A level of the potential at t = 0, in one or two coordinates between hard walls at the grid's ends.

ψ is a sum of the walls' own standing waves, and more are taken until the shortest hold no weight. The
potential's matrix is integrated on a far finer lattice, so that jumps and cusps stand where they should.
"""

import functools
import math
import warnings
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.parts import Part

HIGHEST_BEYOND_TWO = 10
"""The highest level in three coordinates or more, where the reference finds it with all those below."""

HIGHEST_LEVEL = {1: 500, 2: 30}
"""For each number of coordinates, as are the next."""
_FEWEST_WAVES, _MOST_WAVES = {1: 128, 2: 32}, {1: 2048, 2: 256}
_SAMPLES = {1: 1 << 18, 2: 1024}
_GRIDS = {1: 8, 2: 3}  # waves are not taken beyond this many times the grid's largest |k|
_TAIL = {1: 1e-12, 2: 1e-8}  # the probability that may lie in the shortest quarter of the waves
_CUT_SAMPLES = 1 << 15  # fewer, as there may be hundreds of cuts through hundreds of terms
_SPARE = 3  # levels found beyond the one wanted, which show whether it is degenerate
PARITIES = {"none": 0, "symmetric": 1, "antisymmetric": -1}


class Level(NamedTuple):
    """ψ on the product of the evenly spaced ``x``, with Σ |ψ|² = 1."""

    x: tuple[np.ndarray, ...]
    psi: np.ndarray
    modes: tuple[np.ndarray, ...] | None
    """For two coordinates, its singular value decomposition."""
    energy: float
    degenerate: bool
    doubt: float
    """Roughly, the probability that is misplaced because the limits ended the search."""


_found: dict[Hashable, tuple[Level, ...]] = {}


def find_level(problem: Description, level: int, symmetry: str) -> Level:
    """A level in all the coordinates. Level 0 is the lowest of its symmetry."""

    def search() -> tuple[Level]:
        x = [_middles(axis.min, axis.max, _SAMPLES[problem.coordinates]) for axis in problem.x_axes]
        potential = problem.potential_at(list(np.ix_(*x)), 0.0)
        return (_search(problem, range(len(x)), potential, level, PARITIES[symmetry]),)

    return _kept(problem, (level, symmetry), search)[0]


def touching(problem: Description) -> list[list[Part]]:
    """For each coordinate, the single channels that read it."""
    found: list[list[Part]] = [[] for _ in range(problem.coordinates)]
    for channel in (channel for part in problem.parts for channel in part.channels()):
        for d in channel.support.owners[0]:
            found[d].append(channel)
    return found


def levels_of_cuts(problem: Description, levels: Sequence[int], centre: Sequence[float]) -> tuple[Level, ...]:
    """For each coordinate, a level of the potential along it, with the others held at ``centre``.

    Coordinates that are alike, such as the sites of a chain, share one object.
    """
    count, speeds = problem.coordinates, problem.dynamics.speeds
    levels, centre = np.resize(levels, count).tolist(), np.resize(centre, count).tolist()

    def search() -> tuple[Level, ...]:
        channels = touching(problem)
        distinct: dict[Hashable, Level] = {}
        found = []
        for d, (x, k) in enumerate(zip(problem.x_axes, problem.k_axes, strict=True)):
            place = [*np.array(centre[:d]), _middles(x.min, x.max, _CUT_SAMPLES), *np.array(centre[d + 1 :])]
            cut = sum((c.energy(place, 0.0) for c in channels[d]), 0 * place[d])
            key = x, k, speeds[d], levels[d], hash((cut - cut.min()).astype(np.float32).tobytes())
            if key not in distinct:
                distinct[key] = _search(problem, [d], cut, levels[d], parity=0)
            found.append(distinct[key])
        return tuple(found)

    return _kept(problem, (*levels, *centre), search)


def _kept(problem: Description, wanted: tuple, search: Callable[[], tuple[Level, ...]]) -> tuple[Level, ...]:
    """The last few searches are kept, as many callers ask for them."""
    from threadpoolctl import threadpool_limits

    ranges = tuple((axis.min, axis.max) for axis in (*problem.grid.x, *problem.grid.k))
    key = problem.units, problem.bodies, problem.potential, problem.magnetic, ranges, wanted
    if key not in _found:
        import scipy.sparse.linalg  # noqa: F401 - its BLAS must be loaded before it can be limited

        if len(_found) > 64:
            _found.clear()
        with threadpool_limits(1):  # the bits must not depend on a rank's threads
            _found[key] = search()
    return _found[key]


def _search(
    problem: Description, coordinates: Sequence[int], potential: np.ndarray, level: int, parity: int
) -> Level:
    n, axes = len(coordinates), [problem.x_axes[d] for d in coordinates]
    needed = max(
        _GRIDS[n] * np.abs(k.edges).max() * (axis.max - axis.min) / np.pi
        for axis, k in zip(axes, (problem.k_axes[d] for d in coordinates), strict=True)
    )
    waves, vectors = max(_FEWEST_WAVES[n], 2 * level * (n == 1)), None
    while True:
        hamiltonian = _Hamiltonian(problem, coordinates, potential, waves, parity)
        energies, vectors, residual = hamiltonian.lowest(level + 1 + _SPARE, level, vectors)
        weights = np.abs(vectors[level]) ** 2
        tail = weights.sum() - weights[(slice(3 * waves // 4),) * n].sum()
        if tail < _TAIL[n] or waves >= min(needed, _MOST_WAVES[n]):
            break
        waves = min(2 * waves, _MOST_WAVES[n])
    gaps = np.abs(np.delete(energies, level) - energies[level])
    degenerate = bool(gaps.min() < 1e-5 * np.ptp(energies) / len(gaps))
    psi = hamiltonian.on_lattice(vectors[level][None])[0]
    psi = psi * np.sign(psi.flat[np.abs(psi).argmax()]).conj()
    doubt = tail * (waves < needed) + (residual / (np.ptp(energies) or 1)) ** 2
    x = [_middles(axis.min, axis.max, 2 * waves) for axis in axes]
    return Level(
        tuple(x),
        psi,
        np.linalg.svd(psi) if n == 2 else None,
        float(energies[level]),
        degenerate,
        float(doubt),
    )


def _middles(low: float, high: float, cells: int) -> np.ndarray:
    return low + (high - low) * (np.arange(cells) + 0.5) / cells


class _Hamiltonian:
    """H on the amplitudes [vector, wave, ...] of sin(nπu), n = 1 … ``waves``. Each u runs from 0 to 1."""

    def __init__(
        self, problem: Description, coordinates: Sequence[int], potential: np.ndarray, waves: int, parity: int
    ) -> None:
        from scipy import fft

        self._problem, self._waves, self._parity = problem, waves, parity
        self._axes = tuple(range(1, len(coordinates) + 1))
        self._lengths = np.array([axis.max - axis.min for axis in problem.x_axes])[list(coordinates)]
        self._inertia, self._gauge = (
            problem.dynamics.kinetic(1)[list(coordinates)],
            problem.dynamics.gauge[0, -1],
        )
        squares = np.outer(self._inertia * (np.pi / self._lengths) ** 2, np.arange(1, waves + 1) ** 2)
        self._kinetic = functools.reduce(np.add.outer, squares)
        self._floor = float(potential.min())
        self._ceiling = (1e4 if len(self._axes) == 1 else 4) * self._kinetic.max()
        spectrum = fft.dctn(np.minimum(potential - self._floor, self._ceiling), norm="forward")
        self._potential = fft.idctn(spectrum[(slice(2 * waves),) * potential.ndim], norm="forward")
        if problem.magnetic:
            offsets = np.ix_(*(_middles(-length / 2, length / 2, 2 * waves) for length in self._lengths))
            self._potential += (
                self._inertia[0] * problem.dynamics.gauge[0, 1] ** 2 * sum(u**2 for u in offsets)
            )

    def on_lattice(self, amplitudes: np.ndarray) -> np.ndarray:
        from scipy import fft

        return fft.idstn(amplitudes, s=self._potential.shape, axes=self._axes, norm="ortho")

    def __call__(self, amplitudes: np.ndarray) -> np.ndarray:
        """H − the potential's floor. States of the wrong symmetry are lifted far above the others."""
        from scipy import fft

        allowed = self._allowed(amplitudes)
        pushed = fft.dstn(self.on_lattice(allowed) * self._potential, axes=self._axes, norm="ortho")
        result = pushed[(..., *[slice(self._waves)] * len(self._axes))] + self._kinetic * allowed
        if self._problem.magnetic:  # ħ²/2m (k − S x)² holds −2 ħ²/2m k · S x
            (place, slope), aspect = self._matrices, self._lengths[1] / self._lengths[0]
            turning = aspect * slope @ allowed @ place.T - place @ allowed @ slope.T / aspect
            result = result + 2j * self._inertia[0] * self._gauge * turning
        return self._allowed(result) + self._kinetic.max() * (amplitudes - allowed)

    def _allowed(self, amplitudes: np.ndarray) -> np.ndarray:
        return (amplitudes + self._parity * amplitudes.swapaxes(1, 2)) / 2 if self._parity else amplitudes

    @functools.cached_property
    def _matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of u − ½ and of d/du."""
        m, n = np.ogrid[1 : self._waves + 1, 1 : self._waves + 1]
        inverse = (m + n) % 2 / np.where(m == n, 1, m**2 - n**2)
        return -8 / np.pi**2 * m * n * inverse**2, 4 * m * n * inverse

    def lowest(
        self, count: int, level: int, guess: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The lowest energies, their amplitudes, and |Hψ − Eψ| of the one ``level``."""
        from scipy.linalg import eigh

        shape = self._kinetic.shape
        if guess is None or len(shape) == 1:
            size = math.prod(shape)
            matrix = self(np.eye(size).reshape(-1, *shape)).reshape(size, size).T
            energies, columns = eigh(matrix, subset_by_index=(0, count - 1))
        else:
            padded = np.pad(guess, [(0, 0), *[(0, self._waves - guess.shape[1])] * len(shape)])
            energies, columns = self._improved(padded.reshape(count, -1).T)
        vectors = columns.T.reshape(count, *shape)
        residual = np.linalg.norm(self(vectors[level][None]) - energies[level] * vectors[level])
        return energies + self._floor, vectors, float(residual)

    def _improved(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from scipy.sparse.linalg import lobpcg

        def apply(block: np.ndarray) -> np.ndarray:
            return self(block.T.reshape(-1, *self._kinetic.shape)).reshape(block.shape[::-1]).T

        scale = np.vdot(columns[:, -1:], apply(columns[:, -1:])).real
        softening = 1 / (self._kinetic.reshape(-1, 1) + scale)
        with warnings.catch_warnings(action="ignore"):  # the caller judges the residual
            energies, columns = lobpcg(
                apply, columns, M=lambda block: softening * block, tol=1e-5 * scale, maxiter=80, largest=False
            )
        order = np.argsort(energies)
        return energies[order], columns[:, order]


def oscillator_levels(x: np.ndarray, length: float, levels: int) -> np.ndarray:
    """The lowest eigenfunctions [level, x] of an oscillator whose ground state is exp(−x² / (2 length²))."""
    u = x / length
    table = np.zeros((levels, x.size))
    table[0] = np.exp(-(u**2) / 2) / math.sqrt(math.sqrt(np.pi) * length)
    for n in range(1, levels):
        table[n] = math.sqrt(2 / n) * u * table[n - 1] - math.sqrt((n - 1) / n) * table[n - 2]
    return table
