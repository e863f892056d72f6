"""The Wigner equation itself, with friction and diffusion, by Fourier splitting in a 2D phase space."""

import functools
from collections.abc import Iterator

import numpy as np
from scipy import fft, special

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.parts import Part
from wbrw_mpi.reference import potentials, states
from wbrw_mpi.reference.mesh import TIME_STEP, Knob, Lattice, Mesh
from wbrw_mpi.reference.solver import MeshSolver
from wbrw_mpi.reference.timeline import Instant

CUTOFF = 0.75
"""The potential's cut-off as a part of the Nyquist wavevector: W also holds the potential's waves."""

STEP, POINT, PRODUCT, SAMPLE = 6e-5, 1e-8, 6e-11, 1.4e-7
"""The measured seconds of: a step, and a point in it; a term of a contraction; a sample of V or of W."""

BOX_IN_K = Knob("box in k", "wider", (1,))


class Spectral(MeshSolver):
    """∂f/∂t + (ħk/m) ∂f/∂x = Θ[V] f + η ∂(k f)/∂k + D ∂²f/∂k². A state is the real array f[x, k].

    The drift shifts each column in x, by a phase in Fourier space. The kick acts on
    g(x, y) = ∫ f exp(−iky) dk, which obeys

        ∂g/∂t + η y ∂g/∂y = (i [V(x + y/2) − V(x − y/2)] / ħ − D y²) g.

    That is solved along the characteristics y ∝ exp(ηt): exactly for the friction and the diffusion, and
    with the potential taken at the mean y of the step. Lindblad damping adds to both, and puts the like for x
    into the drift.
    """

    name = "spectral"

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self._x, self._k = mesh.lattices
        self._damping = problem.dynamics.damping[0]
        self._friction = problem.dynamics.friction[0] + self._damping / 2
        self._x_diffusion, k_diffusion = self._damping / 2 * problem.dynamics.variances[:, 0]
        self._diffusion = problem.dynamics.diffusion[0] + k_diffusion
        super().__init__(problem, mesh)

    @staticmethod
    def first_mesh(problem: Problem) -> Mesh:
        if problem.coordinates > 1:
            raise problem.refusal(
                "bodies",
                f"the spectral solver takes one coordinate (count × dimension), not {problem.coordinates}",
                "Use the contracted solver.",
            )
        low, high, wavevector, coherence = (float(value[0]) for value in states.first_extent(problem))
        x = Lattice.covering(low, high, CUTOFF * np.pi / wavevector)
        k = Lattice.covering(-wavevector, wavevector, np.pi / coherence)
        return Mesh.first(problem, (x, k), np.array([CUTOFF * x.nyquist]))

    @staticmethod
    def knobs(problem: Problem) -> list[Knob]:
        return [
            Knob("box in x", "wider", (0,)),
            Knob("spacing in x", "finer", (0,)),
            BOX_IN_K,
            Knob("spacing in k", "finer", (1,)),
            TIME_STEP,
        ]

    @staticmethod
    def refined(mesh: Mesh, knob: Knob) -> Mesh:
        """A wave p of the potential moves weight by ±p/2 in k, which must not come round the box."""
        mesh = mesh.refined(knob)
        x, k = mesh.lattices
        return mesh if k.length > 1.15 * CUTOFF * x.nyquist else mesh.refined(BOX_IN_K)

    def output(self) -> dict[str, Lattice]:
        return {"x1": self._x, "k1": self._k}

    def seconds(self, steps: int, records: int) -> float:
        per_point = POINT + PRODUCT * sum(self._contracted) + self._moving * SAMPLE / 2
        per_point += 0 if self.problem.is_static else POINT / 2
        step = STEP * (1 + 15 * self._moving) + per_point * self.mesh.points
        setting_up = SAMPLE * self.mesh.points * (1 + len(self.problem.parts))
        return (steps + records) * step + setting_up + self._binning(records)

    def largest_array(self) -> int:
        return max(self.mesh.points, max(self._contracted) ** 2 // 2)

    @property
    def _contracted(self) -> tuple[int, int]:
        """The points of each lattice, if it takes a matrix to contract it."""
        return self._x.size * bool(self._damping), self._k.size * bool(self._friction)

    @functools.cached_property
    def _y(self) -> np.ndarray:
        return 2 * np.pi * fft.rfftfreq(self._k.size, self._k.spacing)

    def initial(self) -> Iterator[np.ndarray]:
        g = states.density_matrix(self.problem, self._x.points[:, None], -self._y)
        yield fft.irfft(g * np.exp(1j * self._k.start * self._y)) / self._k.spacing

    def drift(self, state: np.ndarray, duration: float) -> np.ndarray:
        if self._damping:
            real, imaginary = np.split(self._cached(self._drawing_transform, duration) @ state, 2)
            spectrum = real + 1j * imaginary
        else:
            spectrum = fft.rfft(state, axis=0)
        spectrum *= self._cached(self._shift, duration)
        return fft.irfft(spectrum, axis=0, overwrite_x=True)

    @functools.cached_property
    def _p(self) -> np.ndarray:
        return 2 * np.pi * fft.rfftfreq(self._x.size, self._x.spacing)

    def _drawing_transform(self, duration: float) -> np.ndarray:
        """The ``rfft`` along x after damping has drawn every x in, as real rows above imaginary ones."""
        centre = self.problem.dynamics.centre[0]
        x = centre + (self._x.points - centre) * np.exp(-self._damping / 2 * duration)
        matrix = np.exp(-1j * np.outer(self._p, x - self._x.start))
        return np.vstack([matrix.real, matrix.imag])

    def _shift(self, duration: float) -> np.ndarray:
        decay = self._damping / 2 * duration
        distances = self.problem.dynamics.speeds[0] * self._k.points * duration * special.exprel(-decay)
        blur = self._x_diffusion * self._p**2 * duration * special.exprel(-2 * decay)
        return np.exp(-1j * np.outer(self._p, distances) - blur[:, None])

    def kick(self, state: np.ndarray, duration: float, instant: Instant) -> np.ndarray:
        if self._friction:
            g = (state @ self._cached(self._contracting_transform, duration)).view(complex)
        else:
            g = fft.rfft(state)
        steady, phases = self._cached(self._kick_factors, duration)
        g *= steady
        if phases.varying:
            g *= np.exp(1j * phases.change(instant))
        return fft.irfft(g, overwrite_x=True)

    def _contracting_transform(self, duration: float) -> np.ndarray:
        """The ``rfft`` of f after friction has shrunk every k, as interleaved real and imaginary columns."""
        k = self._k.points * np.exp(-self._friction * duration)
        return np.exp(-1j * np.outer(k - self._k.start, self._y)).view(float)

    def _kick_factors(self, duration: float) -> tuple[np.ndarray, potentials.Field]:
        """The factor of the diffusion and the static terms, and the phases of all the terms."""
        decay = self._friction * duration
        ends = self._x.points[:, None] + np.array([0.5, -0.5])[:, None, None] * self._y * special.exprel(
            -decay
        )

        def phase(part: Part, time: float) -> np.ndarray:
            right, left = self._part(part, ends, time)
            return (right - left) * (duration / self.problem.hbar)

        phases = potentials.Field(self.problem, phase)
        damping = self._diffusion * self._y**2 * duration * special.exprel(-2 * decay)
        return np.exp(1j * phases.static - damping), phases

    def _part(self, part: Part, x: np.ndarray, time: float) -> np.ndarray:
        return potentials.on_points(self.problem, part, [x], [CUTOFF * self._x.nyquist], time)

    def density(self, state: np.ndarray, first: str, second: str) -> np.ndarray:
        plane = state[self.windows["x1"].part, self.windows["k1"].part]
        return plane if first == "x1" else plane.T

    def weight_within_k(self, state: np.ndarray) -> float:
        return float(state.sum(axis=0) @ self.windows["k1"].shares) * self._x.spacing * self._k.spacing

    @functools.cached_property
    def _potential(self) -> potentials.Field:
        return potentials.Field(
            self.problem, lambda part, time: self._part(part, self.windows["x1"].points, time)
        )

    def potential_energy(self, state: np.ndarray, instant: Instant) -> float:
        weights = self.windows["x1"].whole * self._potential.at(instant)
        return float(weights @ self.density(state, "x1", "k1") @ self.windows["k1"].whole)

    @functools.cached_property
    def _first(self) -> np.ndarray:
        return next(self.initial())

    def survival(self, state: np.ndarray) -> float:
        return 2 * np.pi * float(np.vdot(self._first, state)) * self._x.spacing * self._k.spacing
