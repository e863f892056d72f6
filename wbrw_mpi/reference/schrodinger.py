"""The Schrödinger equation by the split-operator method, for up to three coordinates."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np
from scipy import fft

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.ensemble import Unsolved
from wbrw_mpi.reference import potentials, sink, states, window
from wbrw_mpi.reference.mesh import TIME_STEP, Knob, Lattice, Mesh
from wbrw_mpi.reference.solver import BATCH_POINTS, KEPT_POINTS, MeshSolver
from wbrw_mpi.reference.timeline import Instant
from wbrw_mpi.reference.window import Window

STEP, POINT, ROW, PLANE, PRODUCT, SAMPLE, OPERATOR = 3.5e-5, 2e-8, 6e-6, 1.3e-8, 1e-9, 8e-8, 7e-7
"""The measured seconds of: a step, and a point in it; a row of a Wigner function, and a point in it; a
term of a reduced density matrix; a sample of the potential; and an element of the grid's operator."""


class Schrodinger(MeshSolver):
    """iħ ∂ψ/∂t = (Σ ħ²k²/2m + V) ψ in a periodic box. A state is an array [member, x1, x2, ...].

    Only what falls for ever is absorbed: two parts of ψ that have left the grid on opposite sides still
    leave their fringes in the middle of the Wigner function. Densities are quadratic in ψ, so they are
    given on lattices of half the spacing, in x and in k.

    A density counts only what is on the grid in every coordinate. For a coordinate that it does not show,
    that is exact. For a joint density, each axis's partner is cut off by the symmetrised product with a
    projector, which moves weight only within a wavelength of the grid's edge.

    In a magnetic field each coordinate is worked on in a gauge of its own, in which its canonical k is the
    kinetic one. So the lattices need hold only kinetic wavevectors, however wide the box.
    """

    name = "schrodinger"

    @staticmethod
    def first_mesh(problem: Problem) -> Mesh:
        if problem.dynamics.is_open:
            raise problem.refusal(
                "environment",
                "the Schrödinger solver cannot describe an environment",
                "Use the spectral or the contracted solver, or remove the environment.",
            )
        if problem.coordinates > 3:
            raise problem.refusal(
                "bodies",
                f"the Schrödinger solver takes at most 3 coordinates, not {problem.coordinates}",
                "Use the contracted solver.",
            )
        if any(isinstance(member, Unsolved) for _, member in problem.ensemble()):
            message = "the Schrödinger solver takes an eigenstate of one or two coordinates"
            raise problem.refusal("initial", message, "Use the contracted solver.")
        if states.too_hot(problem):
            raise problem.refusal(
                "initial",
                f"the thermal state fills more than the Schrödinger solver's {states.HIGHEST_LEVEL} levels",
                "Lower the temperature or, with one coordinate, use the spectral solver.",
            )
        low, high, wavevector, _ = states.first_extent(problem)
        lattices = tuple(map(Lattice.covering, low, high, np.pi / wavevector))
        return Mesh.first(problem, lattices, np.array([x.nyquist for x in lattices]))

    @staticmethod
    def knobs(problem: Problem) -> list[Knob]:
        every = tuple(range(problem.coordinates))
        return [Knob("box", "wider", every), Knob("spacing", "finer", every), TIME_STEP]

    def output(self) -> dict[str, Lattice]:
        return window.doubled(self.mesh.lattices)

    def seconds(self, steps: int, records: int) -> float:
        sizes, members = (
            np.array([x.size for x in self.mesh.lattices]),
            states.count_wavefunctions(self.problem),
        )
        points, several = float(self.mesh.points) * members, len(sizes) > 1
        passes = (3 if self._turning else 1) + (0 if self.problem.is_static else 0.9)
        step = passes * (STEP + POINT * points) + self._moving * POINT * (3 * self.mesh.points + 20_000)
        rows = np.array([len(self.windows[f"x{d + 1}"].indices) for d in range(len(sizes))])
        record = rows @ (ROW + PLANE * sizes * (1 + members / 20)) + (
            PRODUCT * points * sizes.sum() if several else 0
        )
        filtering = SAMPLE * sum(potentials.samples(self.problem, part, sizes) for part in self.problem.parts)
        operators = OPERATOR * (sizes**2.0).sum() if several else 0
        return float(steps * step + records * record + filtering + operators + self._binning(records))

    def largest_array(self) -> int:
        sizes = [len(each.indices) for each in self.windows.values()]
        return max(self.mesh.points, *(x * k // 2 for x, k in zip(sizes[::2], sizes[1::2], strict=True)))

    def initial(self) -> Iterator[np.ndarray]:
        members = states.wavefunctions(self.problem, [x.points for x in self.mesh.lattices])
        while batch := list(itertools.islice(members, max(BATCH_POINTS // self.mesh.points, 1))):
            yield np.array(batch, complex)

    def drift(self, state: np.ndarray, duration: float) -> np.ndarray:
        if self._turning:
            return self._gyrate(state, duration)
        axes = tuple(range(1, state.ndim))
        spectrum = fft.fftn(state, axes=axes, overwrite_x=True)
        spectrum *= self._cached(self._kinetic_factor, duration)
        return fft.ifftn(spectrum, axes=axes, overwrite_x=True)

    def _gyrate(self, state: np.ndarray, duration: float) -> np.ndarray:
        """The coordinates' kinetic energies do not commute, so they act in turn, there and back."""
        *outer, last = range(1, state.ndim)
        for d in (*outer, last, *reversed(outer)):
            factor = self._cached(self._kinetic_factors, duration if d == last else duration / 2)[d - 1]
            spectrum = fft.fft(state * self._gauges[d - 1], axis=d, overwrite_x=True) * _along(
                factor, d, state
            )
            state = fft.ifft(spectrum, axis=d, overwrite_x=True) * self._gauges[d - 1].conj()
        return state

    @functools.cached_property
    def _turning(self) -> bool:
        return bool(self.problem.dynamics.gauge.any())

    @functools.cached_property
    def _gauges(self) -> list[np.ndarray]:
        return [
            self._gauge(d, [x.points for x in self.mesh.lattices])
            for d in range(1, len(self.mesh.lattices) + 1)
        ]

    def _gauge(self, d: int, points: list[np.ndarray]) -> np.ndarray:
        """The factor that takes ψ at ``points`` into coordinate ``d``'s own gauge."""
        if not self._turning:
            return np.ones(())
        offsets = np.ix_(*(along - middle for along, middle in zip(points, self.problem.middle, strict=True)))
        return np.exp(
            -1j * offsets[d - 1] * sum(map(np.multiply, self.problem.dynamics.gauge[d - 1], offsets))
        )

    def _kinetic_factors(self, duration: float) -> list[np.ndarray]:
        return [
            np.exp(-0.5j * duration * speed * (2 * np.pi * fft.fftfreq(x.size, x.spacing)) ** 2)
            for x, speed in zip(self.mesh.lattices, self.problem.dynamics.speeds, strict=True)
        ]

    def _kinetic_factor(self, duration: float) -> np.ndarray:
        return functools.reduce(np.multiply.outer, self._kinetic_factors(duration))

    def kick(self, state: np.ndarray, duration: float, instant: Instant) -> np.ndarray:
        if instant.strengths.size:
            state *= np.exp(
                -1j * duration / self.problem.hbar * self._potential.at(instant) - duration * self._sink
            )
        else:
            state *= self._cached(self._static_factor, duration)
        return state

    def _static_factor(self, duration: float) -> np.ndarray:
        return np.exp(-1j * duration / self.problem.hbar * self._potential.static - duration * self._sink)

    @functools.cached_property
    def _sink(self) -> np.ndarray:
        return sink.absorption(self.problem, [x.points for x in self.mesh.lattices])

    @functools.cached_property
    def _potential(self) -> potentials.Field:
        points = np.ix_(*(x.points for x in self.mesh.lattices))
        cutoffs = [x.nyquist for x in self.mesh.lattices]
        return potentials.Field(
            self.problem, lambda part, time: potentials.on_points(self.problem, part, points, cutoffs, time)
        )

    def density(self, state: np.ndarray, first: str, second: str) -> np.ndarray:
        if first[1:] != second[1:]:
            return self._joint(state, first, second)
        d = int(first[1:])
        plane = window.wigner(*self._reduced(state, d), self.windows[f"x{d}"], self.windows[f"k{d}"])
        return plane if first[0] == "x" else plane.T

    def _reduced(self, state: np.ndarray, d: int) -> tuple[np.ndarray, np.ndarray]:
        """Columns F and signs s such that F s F† is coordinate ``d``'s density matrix."""

        def columns(psi: np.ndarray) -> np.ndarray:
            return np.moveaxis(psi * self._gauges[d - 1], d, 0).reshape(state.shape[d], -1)

        if state.ndim == 2 and len(state) < state.shape[1]:
            return columns(state), np.ones(len(state))
        rho = columns(self._on_grid(state, d)) @ columns(state).conj().T * self._volume_without(d)
        return window.factored(rho)

    def _on_grid(self, state: np.ndarray, *spared: int) -> np.ndarray:
        """ψ under the operator of the grid's rectangle in the phase plane of each coordinate not spared."""
        for d in range(1, state.ndim):
            if d not in spared:
                gauge = self._gauges[d - 1]
                state = (
                    np.moveaxis(np.tensordot(self._rectangles[d - 1], state * gauge, (1, d)), 0, d) / gauge
                )
        return state

    @functools.cached_property
    def _rectangles(self) -> list[np.ndarray]:
        numbers = range(1, len(self.mesh.lattices) + 1)
        return [window.weyl(self.windows[f"x{d}"].shares, self.windows[f"k{d}"].shares) for d in numbers]

    def _within(self, state: np.ndarray, name: str) -> np.ndarray:
        """ψ projected on the grid's range of one axis."""
        d = int(name[1:])
        shares, gauge = _along(self.windows[name].shares, d, state), self._gauges[d - 1]
        if name[0] == "x":
            return states.downsampled(states.upsampled(state * gauge, d) * shares, d) / gauge
        padded = fft.ifft(fft.fft(state * gauge, len(shares), axis=d) * fft.ifftshift(shares, 0), axis=d)
        return padded.take(range(state.shape[d]), axis=d) / gauge

    def _joint(self, state: np.ndarray, *names: str) -> np.ndarray:
        """Axes of different coordinates commute, so their density is a marginal of some |ψ|²."""
        kept = [int(name[1:]) for name in names]
        counted = self._on_grid(state, *kept)
        for name in names:
            counted = self._within(counted, {"x": "k", "k": "x"}[name[0]] + name[1:])
        density = (self._amplitudes(state, names).conj() * self._amplitudes(counted, names)).real
        return np.einsum(density, range(state.ndim), kept) * self._volume_without(*kept)

    def _amplitudes(self, state: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
        """ψ at the points of the windows of some axes. Positions come first, as a gauge needs them."""
        points = [x.points for x in self.mesh.lattices]
        for name in sorted(names, reverse=True):
            d = int(name[1:])
            x, shown = self.mesh.lattices[d - 1], self.windows[name]
            state = state * self._gauge(d, points)
            if name[0] == "x":
                points[d - 1] = shown.points
                state = states.upsampled(state, d).take(shown.indices, axis=d) / self._gauge(d, points)
            else:
                points[d - 1] = self.problem.middle[d - 1 : d]
                state = fft.fftshift(fft.fft(state, 2 * x.size, axis=d), d) * (x.spacing / np.sqrt(2 * np.pi))
                state = state.take(shown.indices, axis=d)
        return state

    def _volume_without(self, *kept: int) -> float:
        return float(np.prod([x.spacing for d, x in enumerate(self.mesh.lattices, 1) if d not in kept]))

    def _density_within_k(self, state: np.ndarray) -> np.ndarray:
        counted = functools.reduce(self._within, (f"k{d}" for d in range(1, state.ndim)), state)
        return (state.conj() * counted).real.sum(axis=0)

    def weight_within_k(self, state: np.ndarray) -> float:
        return float(self._density_within_k(state).sum()) * self._volume_without()

    def potential_energy(self, state: np.ndarray, instant: Instant) -> float:
        energy = self._density_within_k(state) * self._potential.at(instant)
        for shown in map(Window, self.mesh.lattices, self.problem.x_axes):
            energy = np.tensordot(shown.whole, energy[shown.part], axes=1)
        return float(energy)

    @functools.cached_property
    def _first(self) -> list[np.ndarray] | None:
        """The initial state, unless it is too large to keep."""
        small = states.count_wavefunctions(self.problem) * self.mesh.points <= KEPT_POINTS
        return list(self.initial()) if small else None

    def survival(self, state: np.ndarray) -> float:
        rows = state.reshape(len(state), -1).conj()
        overlaps = (first.reshape(len(first), -1) @ rows.T for first in self._first or self.initial())
        return sum(float(np.linalg.norm(block)) ** 2 for block in overlaps) * self._volume_without() ** 2


def _along(values: np.ndarray, d: int, state: np.ndarray) -> np.ndarray:
    """``values`` in the shape that multiplies a state along its axis ``d``."""
    return values.reshape(-1, *[1] * (state.ndim - 1 - d))
