"""The classical part of the Wigner equation, solved in closed form for `affine.fly_by_flow`.

Linear and harmonic terms, a magnetic field, friction η, diffusion D and damping γ give the linear equation

    dx = (v − γx/2) dt + noise,    dk = (−∇V / ħ − 2Sv − (η + γ/2) k) dt + noise,

with v = ħk / m and S the problem's gauge; or dz = A z dt + noise once z is extended by a constant 1. Over
a time τ its mean moves by exp(Aτ), and it gains the covariance Σ(τ) = ∫ exp(As) Q exp(Aᵀs) ds. Q is 2D on
the k axes, plus γ times the covariance of the damped oscillator's equilibrium.
"""

import functools
from collections import defaultdict
from typing import Any

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.parts import Part
from wbrw_mpi.tabulation import modulation
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.tables import TERMS, Drive, Springs, Transition

_SPLIT_PHASE = 0.05  # radians in a hop, when a stiffness is modulated: an error of 1e-4 for each radian


class LinearMotion:
    """The motion under the terms that are at most quadratic, and under the environment."""

    def __init__(self, problem: Problem, frame: Frame) -> None:
        self._problem, self._axes = problem, 2 * problem.coordinates
        self.speeds = problem.hbar / problem.masses
        self._origin = frame.origin[::2]
        self._generator, self._noise = self._surroundings()
        modulated: dict[tuple[int, Any], np.ndarray] = defaultdict(lambda: np.zeros_like(self._generator))
        bending = [part for part in problem.parts if part.classical and (part.stiffness or any(part.force))]
        for part in bending:
            if part.modulation is None:
                self._generator += self._share(part)
            else:
                modulated[part.index, part.modulation] += self._share(part)
        self.free = not (bending or problem.is_open or problem.gauge.any())

        # Modulated terms: the formula, and the share of A.
        shares = [(formula, share) for (_, formula), share in modulated.items()]
        self._forces = [pair for pair in shares if not pair[1][:, :-1].any()]
        self._springs = [pair for pair in shares if pair[1][:, :-1].any()]
        self._pace = self._frequency(self._generator) + self._other_rates()  # radians per unit time
        self.conservative = not (modulated or problem.is_open or problem.gauge.any())
        self.transition = functools.lru_cache(8)(self._transition)

    def _surroundings(self) -> tuple[np.ndarray, np.ndarray]:
        """A and Q without the potential. Damping acts on the canonical k of the gauge about its centre."""
        problem, n = self._problem, self._axes
        x, k = np.arange(0, n, 2), np.arange(1, n, 2)
        generator, shear = np.zeros((n + 1, n + 1)), np.eye(n)
        generator[1:n:2, 1:n:2] -= 2 * problem.gauge * self.speeds
        generator[x, k], generator[k, k] = self.speeds, -problem.friction - problem.damping / 2
        generator[x, x] -= problem.damping / 2
        generator[x, n] += problem.damping / 2 * (problem.damping_centre - self._origin)
        shear[1::2, ::2] = -problem.gauge
        noise = np.einsum("ia,a,ja->ij", shear, problem.damping * problem.damped_variances.T.ravel(), shear)
        noise[k, k] += 2.0 * problem.diffusion
        return generator, noise

    def _other_rates(self) -> float:
        """Friction, damping, gyration, and the rate at which the noise in k outgrows that in x."""
        rate = float(np.abs(self._generator[1:-1:2, 1:-1:2]).sum(axis=1).max())
        if self._problem.damping:
            in_x, in_k = self._noise.diagonal().reshape(-1, 2).T
            rate += float((np.sqrt(in_k / in_x) * self.speeds).max())
        return rate

    def _share(self, part: Part) -> np.ndarray:
        """A classical part's share of A."""
        share, force = np.zeros_like(self._generator), np.zeros(part.dimension) + (part.force or 0.0)
        for rows, centre in zip(part.maps, part.centres, strict=True):
            offset = centre - np.einsum("cd,d->c", rows, self._origin)
            share[1:-1:2, 0:-1:2] -= part.stiffness * np.einsum("cd,ce->de", rows, rows)
            share[1:-1:2, -1] += np.einsum("cd,c->d", rows, force + part.stiffness * offset)
        return share / self._problem.hbar

    def springs(self) -> Springs:
        """The forces of a motion that is ``conservative``. A uniform one joins its own axis's entry."""
        stiffness, pulls = self._generator[1:-1:2, 0:-1:2], self._generator[1:-1:2, -1]
        k, x = np.nonzero((stiffness != 0) | (np.diag(pulls) != 0))
        return Springs(len(k), 2 * k + 1, 2 * x, stiffness[k, x], pulls[k] * (k == x))

    def hops(self, start: float, duration: float) -> float:
        """How many transitions it takes to fly for this long."""
        radians = self._pace * duration
        if not self._springs:
            return radians
        means = modulation.tabulate([formula for formula, _ in self._springs], start, duration)
        for (_, part), factor in zip(self._springs, means, strict=True):
            peak = np.abs(factor).max()
            radians += self._frequency(part * peak) * duration + 2 * np.abs(np.diff(factor)).sum() / (
                peak or 1
            )
        return radians / _SPLIT_PHASE

    def _frequency(self, generator: np.ndarray) -> float:
        """A bound on the normal modes' frequencies."""
        return float(np.sqrt((np.abs(generator[1:-1:2, 0:-1:2]) * self.speeds).sum(axis=1).max()))

    def _propagator(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """exp(Aτ) − 1 and Σ(τ), from their power series, for a τ within one hop."""
        a, n = self._generator * time, self._axes
        power, change = np.eye(n + 1), np.zeros((n + 1, n + 1))
        spread = self._noise * time
        covariance = np.zeros((n, n))
        for order in range(1, 30):
            power = np.einsum("ij,jk->ik", a, power) / order
            change, covariance = change + power, covariance + spread
            half = np.einsum("ij,jk->ik", a[:n, :n], spread)
            spread = (half + half.T) / (order + 1)
            if not (power.any() or spread.any()):  # as under a uniform force alone
                break
        return change[:n], covariance

    def _transition(self, hop: float) -> Transition:
        """The exact motion, without the modulated terms, over any time up to ``hop``."""
        nodes = (1 + np.polynomial.chebyshev.chebpts1(TERMS)) / 2
        noisy, samples = bool(self._noise.any()), []
        for s in nodes:
            change, covariance = self._propagator(s * hop)
            samples.append(
                np.hstack([change / s, np.linalg.cholesky(covariance / s) if noisy else covariance])
            )
        values = np.array(samples)
        outputs, inputs = np.array(np.nonzero(np.abs(values).max(axis=0)))
        polynomials = np.linalg.solve(np.vander(nodes), values[:, outputs, inputs]).T
        return Transition(
            self._axes, hop, noisy, len(outputs), outputs, inputs, polynomials.astype(np.float32, order="C")
        )

    def drive(self, start: float, duration: float) -> Drive:
        """The modulated terms' curves."""
        means = modulation.tabulate([formula for formula, _ in self._forces + self._springs], start, duration)
        while self._forces and self._pace * duration > 0.01 * means.shape[1]:
            means = np.repeat(means, 2, axis=1)  # the response is interpolated linearly
        cells = means.shape[1]
        step = duration / cells
        curves = list(self._response(means[: len(self._forces)], step)) if self._forces else []

        ends, gains = [], []
        for (_, part), factor in zip(self._springs, means[len(self._forces) :], strict=True):
            ends += [(axis, source, len(curves)) for axis, source in np.argwhere(part)]
            gains += list(part[part != 0])
            curves.append(np.concatenate([[0], np.cumsum(factor) * step]))
        outputs, inputs, kick_curves = np.array(ends, np.int64).reshape(-1, 3).T.copy()
        return Drive(
            cells=cells,
            density=1 / step,
            curves=np.array(curves, np.float32),
            forced=bool(self._forces),
            kicks=len(gains),
            outputs=outputs,
            inputs=inputs,
            kick_curves=kick_curves,
            gains=np.array(gains, np.float32),
        )

    def _response(self, means: np.ndarray, step: float) -> np.ndarray:
        """``z[axis, cell edge]`` under the modulated forces alone, from rest."""
        n = self._axes
        half, whole = (np.eye(n) + self._propagator(time)[0][:, :n] for time in (step / 2, step))
        pushes = np.einsum("tc,ij,tj->ci", means, half, [part[:n, n] * step for _, part in self._forces])
        path, shift = np.vstack([np.zeros(n), pushes]), 1
        while shift < len(path):  # each edge takes in twice as many pushes before it, carried forward
            path[shift:] += np.einsum("ij,cj->ci", whole, path[:-shift])
            whole, shift = np.einsum("ij,jk->ik", whole, whole), 2 * shift
        return path.T
