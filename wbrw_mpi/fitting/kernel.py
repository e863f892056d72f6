"""The signed walk with the fitted kernel, or with the classical one, which has no births."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wbrw_mpi.fitting.envelope import Envelope
from wbrw_mpi.fitting.fit import Fit
from wbrw_mpi.fitting.ghosts import ghosts
from wbrw_mpi.fitting.pilot import TYPICAL, Period, Pilot
from wbrw_mpi.fitting.profile import Potential
from wbrw_mpi.fitting.tables import tabulate_forces, tabulate_jumps
from wbrw_mpi.problem import Problem
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.modulation import curves, tabulate
from wbrw_mpi.tabulation.slopes import SlopeTables
from wbrw_mpi.tabulation.tables import FittedJumps, Forces
from wbrw_mpi.tabulation.waves import WaveKernel
from wbrw_mpi.vector.jit import Stage
from wbrw_mpi.walk.births.fitted import thin_fitted
from wbrw_mpi.walk.kernel import Kernel, Rules

DEFAULT_TOLERANCE = 0.02
PERIODS_AHEAD = 12
_STEP_SHARES = {"fitted": 0.5, "classical": 0.1}  # of the tolerance, for the flight's steps


class Fitted(NamedTuple):
    """The kernel for some periods of the run."""

    fits: list[Fit]
    envelopes: list[Envelope | None]
    allowed: np.ndarray  # for each channel, the rate at which its error may grow, unmodulated
    forces: Forces
    step: float
    majorants: np.ndarray  # for each channel, unmodulated
    jumps: FittedJumps | None


class FittedKernel(Kernel):
    """Each period's fit may add ``tolerance`` to the bound on the error, in each channel.

    General parts are not fitted: they keep the exact kernel, or are a force in the classical one.
    """

    def __init__(self, problem: Problem, frame: Frame, kernel: str) -> None:
        super().__init__(problem, frame)
        self.name, self.tolerance = kernel, problem.method.tolerance or DEFAULT_TOLERANCE
        channels = self.channels
        self.potentials = [
            Potential(term, channels.dimension, channels.span(t), channels.longest_jump, problem)
            for t, term in enumerate(channels.terms)
        ]
        classical = [Fit.classical(potential) for potential in self.potentials]
        self._classical = [classical[t] for t in channels.term]
        self._classical_forces = tabulate_forces(channels, self._classical)
        self._slopes = SlopeTables(problem, frame, self.general) if self.general else None
        if self.general and kernel == "fitted":
            self.waves = WaveKernel(problem, frame, self.general)
        motion = functools.partial(self._motion, self._classical_forces, self._slopes)
        self.pilot = Pilot(problem, frame, motion, _STEP_SHARES[kernel] * self.tolerance)
        self.fitted = functools.lru_cache(64)(self._fitted)

    def during(self, start: float, duration: float) -> Fitted:
        """The kernel for a walk. One that only just overhangs a period needs no other."""
        return self.fitted(self.pilot.index(start + duration / 8), self.pilot.index(start + duration * 7 / 8))

    def unmodulated_majorants(self, start: float, duration: float) -> np.ndarray:
        return self.during(start, duration).majorants

    def channels_birth_rate(self, start: float, duration: float) -> float:
        """Their mean over the state."""
        return float(
            (
                self.mean_strengths(start, duration) * [f.births for f in self.during(start, duration).fits]
            ).sum()
        )

    def birth_rates(self, end: float) -> Iterator[tuple[float, float]]:
        """Period by period. Beyond the first twelve, the last of those stands for the rest."""
        last = min(self.pilot.index(end), PERIODS_AHEAD - 1)
        for index in range(last + 1):
            period = self.pilot.period(index)
            yield (
                (end if index == last else period.end) - period.start,
                self.birth_rate(period.start, period.end - period.start),
            )

    def error_rates(self, start: float, duration: float) -> np.ndarray:
        """For each channel, a bound on the rate at which the fit's error grows."""
        return self.mean_strengths(start, duration) * [fit.error for fit in self.during(start, duration).fits]

    def error_rates_for(self, time: float, densities: np.ndarray) -> np.ndarray:
        """As `error_rates`, with the kernel in use just before ``time``, for a state of these ``densities``.

        They are each channel's weights, none negative, in equal cells over its span.
        """
        period = self.pilot.period(self.pilot.index(time * (1 - 1e-9)))
        start, length = period.start, period.end - period.start
        fitted, rates = self.during(start, length), np.zeros(len(self.channels))
        for m, (fit, weights, t) in enumerate(zip(fitted.fits, densities, self.channels.term, strict=True)):
            if (filled := np.flatnonzero(weights)).size:
                low, high = self.channels.span(t, 0)
                spacing, cells = (high - low) / len(weights), np.arange(len(weights))
                cells = cells[max(filled[0] - 2, 0) : filled[-1] + 3]
                foreseen, n = fitted.envelopes[m], weights[cells] / spacing
                shape = foreseen[2:] if foreseen else (spacing, np.linspace(-1, 1, 24))
                envelope = Envelope(low + (cells + 0.5) * spacing, np.outer(n, n), *shape)
                rates[m] = fit.error_for(self.potentials[t], envelope, fit.error or fitted.allowed[m])
        return rates * self.mean_strengths(start, length)

    def mean_strengths(self, start: float, duration: float) -> np.ndarray:
        """The mean size of each channel's modulation."""
        means = tabulate([term.modulation for term in self.channels.terms], start, duration)
        return np.abs(means).mean(axis=1)[self.channels.term]

    def rules(self, start: float, duration: float) -> Rules:
        if not duration:
            return self.without_births(self.flight.stages(start, duration))
        fitted, slopes = self.during(start, duration), None if self.waves else self._slopes
        flight = self.flight.sorted(self._motion(fitted.forces, slopes, start, duration, fitted.step, True))
        return self.thinning(start, duration, flight, (thin_fitted, self.couplings, fitted.jumps))

    def _motion(
        self,
        forces: Forces,
        slopes: SlopeTables | None,
        start: float,
        duration: float,
        step: float,
        noisy: bool,
    ) -> Stage:
        forces = forces._replace(
            slopes=(slopes.during(start, duration),) if slopes else (),
            **curves(self.channels.terms, self.channels.term, start, duration),
        )
        return self.flight.under(forces, start, duration, step, noisy)

    def _fitted(self, first: int, last: int) -> Fitted:
        periods = [self.pilot.period(index) for index in range(first, last + 1)]
        places, step = np.concatenate([period.places for period in periods]), min(p.step for p in periods)
        times = np.concatenate([period.times for period in periods])
        whole = Period(periods[0].start, periods[-1].end, times, places, step)
        length = whole.end - whole.start
        allowed = (
            self.tolerance
            * len(periods)
            / length
            / np.maximum(self.mean_strengths(whole.start, length), 1e-30)
        )
        envelopes = [self._envelope(m, whole) for m in range(len(self.channels))]
        fits = [self._fit(m, envelope, allowed[m]) for m, envelope in enumerate(envelopes)]
        forces = tabulate_forces(self.channels, fits)
        if self.name == "fitted":
            step = self.pilot.longest_step(whole, functools.partial(self._motion, forces, None))
        majorants, jumps = tabulate_jumps(fits) if fits else (np.zeros(0), None)
        return Fitted(fits, envelopes, allowed, forces, step, majorants, jumps)

    def _fit(self, m: int, envelope: Envelope | None, allowed: float) -> Fit:
        classical, potential = self._classical[m], self.potentials[self.channels.term[m]]
        if envelope is None:
            return classical
        if self.name == "fitted":
            return Fit.within(allowed, potential, envelope)
        return classical._replace(error=classical.error_for(potential, envelope, allowed))

    def _envelope(self, m: int, period: Period) -> Envelope | None:
        coupling, channels = self._classical_forces.coupling[m], self.channels
        r = np.einsum("ac,tcp->tap", coupling, period.places[:, ::2]) - channels.centre[m][:, None]
        k = (
            np.einsum("ac,tcp->tap", coupling, period.places[:, 1::2, :TYPICAL])
            / np.square(coupling[0]).sum()
        )
        finest = 0.5 / min(float(np.sqrt(k.var(axis=2).mean())), channels.longest_jump / 4)
        low, high = channels.span(channels.term[m], 0)
        if channels.dimension > 1:
            return Envelope.of_particles(r, self.pilot.weights, (low, high), finest)
        if not ((r >= low) & (r <= high)).any():
            return None
        # Weight that has left still has fringes on the grid. On a slope, fitting those would cost too much.
        potential, beyond = self.potentials[channels.term[m]], (high - low) / 2
        seen = np.clip(r[:, :, :TYPICAL], low, high)
        low -= beyond * potential.is_level(low, potential.span[0], seen)
        high += beyond * potential.is_level(high, potential.span[1], seen)
        faint = ghosts(self.problem, channels.frame, period, coupling[0]) - channels.centre[m]
        return Envelope.of_particles(r, self.pilot.weights, (low, high), finest, faint)
