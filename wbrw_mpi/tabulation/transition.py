"""The affine flow of `problem.dynamics`, solved in closed form for `affine.fly_by_flow`.

Over a time τ the mean moves by exp(Aτ), and gains the covariance Σ(τ) = ∫ exp(As) Q exp(Aᵀs) ds. That is
the Ornstein–Uhlenbeck process; see Risken, The Fokker–Planck Equation (1989), chapter 3.
"""

import functools

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.tabulation import modulation
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.tables import TERMS, Drive, Springs, Transition

_SPLIT_PHASE = 0.05  # radians in a hop, when a stiffness is modulated: an error of 1e-4 for each radian
_ROUNDING = 1e-11  # of an axis's variance: no more is left once other axes' noises explain it


def _square_roots(covariances: np.ndarray) -> np.ndarray:
    """Cholesky's factors of ``[time, axis, axis]``, in one order, so that they vary smoothly with the time.

    A coordinate with no bath of its own gets noise late and faintly, or never. So it comes last.
    """
    in_k = np.diagonal(covariances, 0, 1, 2)[:, 1::2]
    lateness = np.log10((in_k[-1] + 1e-300) / (in_k[0] + 1e-300)).round()
    rest, roots = covariances.copy(), np.zeros_like(covariances)
    for axis in np.argsort(lateness.repeat(2), kind="stable"):
        if (rest[:, axis, axis] > _ROUNDING * covariances[:, axis, axis]).all():
            roots[:, :, axis] = column = rest[:, axis] / np.sqrt(rest[:, axis, [axis]])
            rest -= column[:, :, None] * column[:, None]
        rest[:, axis] = rest[:, :, axis] = 0
    return roots


class LinearMotion:
    """The motion under the terms that are at most quadratic, and under the environment."""

    def __init__(self, problem: Problem, frame: Frame) -> None:
        self.speeds, self._axes = problem.dynamics.speeds, frame.axes
        self._generator, self._noise, modulated = problem.dynamics.flow(problem.parts, frame.origin)
        self._turns = frame.sides > 1  # so that x does not simply move with k
        self._forces = [pair for pair in modulated if not pair[1][:, :-1].any()]
        self._springs = [pair for pair in modulated if pair[1][:, :-1].any()]
        self._pace = self._frequency(self._generator) + self._other_rates()  # radians per unit time
        self.conservative = not (
            self._turns or modulated or self._noise.any() or self._generator[1::2, 1::2].any()
        )
        self.free = self.conservative and not self._generator[1::2].any()
        self.transition = functools.lru_cache(8)(self._transition)

    def _other_rates(self) -> float:
        """Friction, damping, gyration, and the rate at which the noise in k outgrows that in x."""
        rate = float(np.abs(self._generator[1:-1:2, 1:-1:2]).sum(axis=1).max())
        in_x, in_k = self._noise.diagonal().reshape(-1, 2).T
        return rate + float((np.sqrt(in_k / np.where(in_x, in_x, np.inf)) * self.speeds).max())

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
            swing = 2 * np.abs(np.diff(factor)).sum() / (peak or 1)
            radians += self._frequency(part * peak) * duration + swing
        return radians / _SPLIT_PHASE

    def _frequency(self, generator: np.ndarray) -> float:
        """A bound on the normal modes' frequencies."""
        if self._turns:
            return float(np.abs(generator[:-1, :-1]).sum(axis=1).max())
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
        pieces = zip(*map(self._propagator, nodes * hop), strict=True)
        changes, covariances = (np.array(piece) / nodes[:, None, None] for piece in pieces)
        values, noisy = np.concatenate([changes, _square_roots(covariances)], axis=2), bool(self._noise.any())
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
