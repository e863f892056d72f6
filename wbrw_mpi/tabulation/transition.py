"""The classical part of the Wigner equation, solved in closed form for `affine.bend`.

Linear and harmonic terms, friction η and diffusion D give the linear Langevin equation

    dx = (ħk / m) dt,    dk = (−∇V / ħ − ηk) dt + √(2D) dW,

or dz = A z dt + noise once z is extended by a constant 1. Over a time τ its mean moves by
exp(Aτ), and it gains the covariance Σ(τ) = ∫ exp(As) Q exp(Aᵀs) ds, with Q = 2D on the k axes.
"""

from typing import Any

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.tabulation import modulation
from wbrw_mpi.tabulation.channels import Channels
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.tables import TERMS, Drive, Transition

_SPLIT_PHASE = 0.05  # radians in a hop, when a stiffness is modulated: an error of 1e-4 for each radian


class LinearMotion:
    """The motion under the terms that are at most quadratic, and under the environment."""

    def __init__(self, problem: Problem, frame: Frame) -> None:
        self._problem, self._axes = problem, 2 * problem.coordinates
        self.speeds = problem.hbar / problem.masses
        channels = Channels(problem, frame, [term for term in problem.potential if term.classical])
        self.free = not (len(channels) or problem.friction or problem.diffusion)

        x, k = np.arange(0, self._axes, 2), np.arange(1, self._axes, 2)
        self._generator = np.zeros((self._axes + 1, self._axes + 1))
        self._generator[x, k], self._generator[k, k] = self.speeds, -problem.friction
        self._forces: list[tuple[Any, np.ndarray]] = []  # modulated terms: the formula, and the part of A
        self._springs: list[tuple[Any, np.ndarray]] = []
        for t, term in enumerate(channels.terms):
            part = self._part(channels, t)
            if term.modulation is None:
                self._generator += part
            else:
                (self._forces if term.kind == "linear" else self._springs).append((term.modulation, part))
        self._pace = self._frequency(self._generator) + problem.friction  # radians per unit time

    def _part(self, channels: Channels, t: int) -> np.ndarray:
        """Term ``t``'s share of A."""
        term, part = channels.terms[t], np.zeros_like(self._generator)
        for coupling, centre in zip(
            channels.coupling[channels.term == t], channels.centre[channels.term == t], strict=True
        ):
            if term.kind == "linear":
                part[1:-1:2, -1] += np.kron(coupling, term.force)
            else:
                part[1:-1:2, 0:-1:2] -= term.stiffness * np.kron(
                    np.outer(coupling, coupling), np.eye(len(centre))
                )
                part[1:-1:2, -1] += term.stiffness * np.kron(coupling, centre)
        return part / self._problem.hbar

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
        spread = np.diag(np.arange(n) % 2 * 2.0 * self._problem.diffusion * time)
        covariance = np.zeros((n, n))
        for order in range(1, 30):
            power = np.einsum("ij,jk->ik", a, power) / order
            change, covariance = change + power, covariance + spread
            half = np.einsum("ij,jk->ik", a[:n, :n], spread)
            spread = (half + half.T) / (order + 1)
        return change[:n], covariance

    def transition(self, hop: float) -> Transition:
        """The exact motion, without the modulated terms, over any time up to ``hop``."""
        nodes = (1 + np.polynomial.chebyshev.chebpts1(TERMS)) / 2
        noisy, samples = self._problem.diffusion > 0, []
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
        path = np.zeros((len(pushes) + 1, n))
        for cell, push in enumerate(pushes):
            path[cell + 1] = whole @ path[cell] + push
        return path.T
