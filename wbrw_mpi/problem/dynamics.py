"""The Wigner equation of an input, as the solvers take it. Masses, charges and temperatures end here.

All that is linear is one affine flow on phase space, z = (x1, k1, x2, …, 1), with its noise:

    dz = A z dt + dW,    ⟨dW dWᵀ⟩ = Q dt.

With v = ħk/m, the gauge S, and the terms of the potential U that are at most quadratic, that is

    dx = (v − γ(x − centre)/2) dt + noise,    dk = (−∇U/ħ − 2Sv − (η + γ/2) k) dt + noise.

Friction η and diffusion D, for which Q has 2D on the k axes, are those of Caldeira and Leggett, Physica A 121
(1983). Damping γ is Lindblad's, Commun. Math. Phys. 48 (1976): it adds γ times the covariance of its
equilibrium to Q. Bosonic modes have no v. Their Hamiltonian H depends on k too, and adds ∂H/∂k to dx/dt.
Each other part of the potential acts through channels, which `parts` describes.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from wbrw_mpi.problem.parts import Part
from wbrw_mpi.problem.sections.settings import Bodies, Environment, Magnetic
from wbrw_mpi.problem.sections.units import SYSTEMS, Units


class Flow(NamedTuple):
    generator: np.ndarray  # A, without the modulated terms
    noise: np.ndarray  # Q
    modulated: list[tuple[Any, np.ndarray]]  # each such term's formula in t, and its share of A


class Dynamics:
    """Each array has a value for each coordinate."""

    def __init__(
        self, units: Units, bodies: Bodies, field: Magnetic | None, bath: Environment | None, modes: bool
    ) -> None:
        system, bath, hbar = SYSTEMS[units], bath or Environment.model_validate({}), SYSTEMS[units].hbar
        masses = np.repeat(np.resize(bodies.mass, bodies.count), bodies.dimension) * system.electron_mass

        def each(values: tuple[float, ...] | None) -> np.ndarray:
            return np.resize(values or 0.0, len(masses))

        self.hbar = hbar
        self.speeds = np.zeros(len(masses)) if modes else hbar / masses
        """x moves by these times k in unit time."""
        self._bodies, self._field, self._lorentz = bodies, field, system.lorentz

        heat, omega = system.boltzmann * each(bath.temperature), each(bath.frequency or (1.0,))
        self.friction, self.damping, self.centre = each(bath.friction), each(bath.damping), each(bath.center)
        self.diffusion = each(bath.diffusion) + self.friction * masses * heat / hbar**2
        with np.errstate(divide="ignore"):
            quanta = 0.5 / np.tanh(hbar * omega / (2 * heat)) + each(bath.occupation)
        self.variances = quanta * (hbar / (masses * omega)) ** np.array([[1], [-1]])
        """Those of x and of k to which damping leads: n + ½ times ħ/mω and mω/ħ."""
        self.is_open = bool(np.any([self.friction, self.diffusion, self.damping]))
        self.memory = 2 / self.damping.min() if modes and self.damping.all() else np.inf
        """The time in which damped modes forget an error: that in which their amplitudes decay."""

    @functools.cached_property
    def gauge(self) -> np.ndarray:
        """S, with S x = q B × x / 2ħ. A wavefunction has the canonical k + S (x − the grid's middle)."""
        (count, dimension), field = (self._bodies.count, self._bodies.dimension), self._field
        x, y, z = (0.0, 0.0, *(field.field if field else (0.0,)))[-3:]
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])[:dimension, :dimension]
        charges = np.broadcast_to(field.charge if field else 0.0, count)
        return np.kron(np.diag(charges), cross) * (self._lorentz / (2 * self.hbar))

    def remembered(self, duration: float) -> float:
        """The share that is left of an error which was made evenly over so long a time."""
        lapse = duration / self.memory
        return -math.expm1(-lapse) / lapse if lapse else 1.0

    def kinetic(self, squares: np.ndarray | float) -> np.ndarray:
        """Each coordinate's kinetic energy, for these values of k²."""
        return self.hbar * self.speeds * squares / 2

    def frequencies(self, stiffness: float) -> np.ndarray:
        """Each coordinate's angular frequency in a harmonic trap."""
        return np.sqrt(stiffness * self.speeds / self.hbar)

    def repeats(self, period: int) -> bool:
        """Whether each group of so many coordinates has the same bath."""
        bath = np.vstack([self.friction, self.diffusion, self.damping, self.centre, self.variances])
        return not np.ptp(bath.reshape(len(bath), -1, period), axis=1).any()

    def flow(self, parts: Iterable[Part], origin: np.ndarray) -> Flow:
        """With the linear ones of these parts, and with z measured from ``origin``, whose k are 0."""
        n = len(origin)
        x, k = np.arange(0, n, 2), np.arange(1, n, 2)
        generator, shear = np.zeros((n + 1, n + 1)), np.eye(n)
        generator[1:n:2, 1:n:2] -= 2 * self.gauge * self.speeds
        generator[x, k], generator[k, k] = self.speeds, -self.friction - self.damping / 2
        generator[x, x] -= self.damping / 2
        generator[x, n] += self.damping / 2 * (self.centre - origin[::2])
        shear[1::2, ::2] = -self.gauge  # damping acts on the canonical k
        noise = np.einsum("ia,a,ja->ij", shear, (self.damping * self.variances).T.ravel(), shear)
        noise[k, k] += 2.0 * self.diffusion

        modulated: dict[tuple[int, Any], np.ndarray] = defaultdict(lambda: np.zeros_like(generator))
        for part in (part for part in parts if part.linear and (part.stiffness or any(part.force))):
            share, force = np.zeros_like(generator), np.zeros(part.dimension) + (part.force or 0.0)
            read = np.arange(0, n, 2 // part.support.sides)
            for rows, centre in zip(part.maps, part.centres, strict=True):
                offset = centre - np.einsum("cd,d->c", rows, origin[read])
                pushes = rows * (1 - 2 * (read % 2))
                share[np.ix_(read ^ 1, read)] -= part.stiffness * np.einsum("cd,ce->de", pushes, rows)
                share[read ^ 1, -1] += np.einsum("cd,c->d", pushes, force + part.stiffness * offset)
            (modulated[part.index, part.modulation] if part.modulation else generator)[:] += share / self.hbar
        return Flow(generator, noise, [(formula, share) for (_, formula), share in modulated.items()])


dynamics_of = functools.lru_cache(16)(Dynamics)
