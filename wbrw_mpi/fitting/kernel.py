"""The signed walk with the fitted kernel, or with the classical one, which has no births."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wbrw_mpi import tuning
from wbrw_mpi.fitting.branches import SLOW, Branches, branches
from wbrw_mpi.fitting.envelope import Envelope, Floor
from wbrw_mpi.fitting.fit import Fit
from wbrw_mpi.fitting.ghosts import ghosts
from wbrw_mpi.fitting.pilot import TYPICAL, Period, Pilot
from wbrw_mpi.fitting.profile import Potential
from wbrw_mpi.fitting.tables import tabulate_forces, tabulate_jumps, turns
from wbrw_mpi.fitting.weak import force_error
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.changes import Changes
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.modulation import curves, tabulate
from wbrw_mpi.tabulation.slopes import SlopeTables
from wbrw_mpi.tabulation.tables import FittedJumps, Forces
from wbrw_mpi.tabulation.waves import WaveKernel
from wbrw_mpi.vector.jit import Stage
from wbrw_mpi.walk.births.fitted import thin_fitted
from wbrw_mpi.walk.kernel import Kernel, Rules

_TOLERANCE = 0.02  # by default: it leaves an error of a few percent after some vibrations
_IN_STEP = 2  # the errors of a mode's lines add up in step, so that a tolerance leaves so many times as much
_ON_RATES = 0.05  # of a fit's error, in the rates of switching: 0.01 to 0.1 in bistable Kerr modes
_DEAREST_FLOOR = 5  # pairs in a memory, for one line: bistable Kerr modes need 3, and at 12 one diverged
_FEW_CHANNELS = 12  # up to so many, all are fitted, as a fitted force errs less than −∇V
_WEAK_FIT = 0.03  # the cost of judging a channel that needs no fit, beside that of fitting it
_PILOT_STEPS = 1e4  # under one force, with the trials of their length, that cost as much as a fit
_GLIMPSES = 4  # of each particle in a period, to judge a weak channel by
_TABLE_KICK = 8  # the cost of a general part's force, which is interpolated in several directions
_ABOVE_NOISE = 3  # times the most negative density, which can only be noise
_NEIGHBOURS = 17  # cells that are summed, to tell a faint density from noise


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

    So may each stretch of a period that is as long as the dynamics' ``memory``.

    General parts are not fitted: they keep the exact kernel.
    """

    name, bears = "fitted", True
    likely_share = tuning.FITTED_SHARE
    step_share = 0.5  # of the tolerance, for the flight's steps

    def __init__(self, problem: Problem, frame: Frame) -> None:
        super().__init__(problem, frame)
        # With no grid, the further births of a closer fit would blur more than it gains.
        factor = _IN_STEP if problem.modes and self.bears and problem.resampling.binned else 1
        self.tolerance, channels = problem.method.tolerance or _TOLERANCE / factor, self.channels
        self.pushing, self.forces = (
            problem.parts,
            [channels.dimension] * len(turns(channels)) + [_TABLE_KICK] * len(self.general),
        )
        self.potentials = [
            Potential(term, channels.dimension, channels.span(t), channels.longest_jump, problem)
            for t, term in enumerate(channels.terms)
        ]
        classical = [Fit.classical(potential) for potential in self.potentials]
        self._classical = [classical[t] for t in channels.term]
        self._classical_forces = tabulate_forces(channels, self._classical)
        self._slopes = SlopeTables(problem, frame, self.general) if self.general else None
        if self.general and self.bears:
            self.waves = WaveKernel(problem, frame, self.general)
        motion = functools.partial(self._motion, self._classical_forces, self._slopes)
        self.pilot = Pilot(problem, frame, motion, self.step_share * factor * self.tolerance)
        self.fitted, self._rates = functools.lru_cache(64)(self._fitted), functools.cache(self._rates_in)
        self._scouted = functools.cache(lambda at: branches(self.pilot, frame, at, problem.dynamics.memory))

    def branches(self, period: Period) -> Branches | None:
        """Those of damped modes, in a period that is long enough to feel them."""
        if period.span[1] < (long := SLOW * self.problem.dynamics.memory):
            return None
        return self._scouted(2 * long if self.problem.is_static else period.start)

    def during(self, start: float, duration: float) -> Fitted:
        """The kernel for a walk. One that only just overhangs a period needs no other."""
        return self.fitted(self.pilot.index(start + duration / 8), self.pilot.index(start + duration * 7 / 8))

    def unmodulated_majorants(self, start: float, duration: float) -> np.ndarray:
        return self.during(start, duration).majorants

    def channels_birth_rate(self, start: float, duration: float) -> float:
        """Their mean over the state."""
        births = [fit.births for fit in self.during(start, duration).fits]
        return float((self.mean_strengths(start, duration) * births).sum())

    def birth_rates(self, end: float) -> Iterator[tuple[float, float]]:
        for index, (period, until) in enumerate(self.pilot.until(end)):
            yield until - period.start, self._rates(index)[0]

    def unmodulated_births(self, start: float, end: float) -> Iterator[tuple[float, np.ndarray]]:
        for period, _ in self.pilot.until(end, start):
            yield period.start, np.array([fit.births for fit in self.during(*period.span).fits])

    def events_and_steps(self, start: float, duration: float) -> tuple[float, int]:
        rate = max(self.majorants(start, duration)[0].sum(), self.birth_rate(start, duration))
        return duration * rate, math.ceil(duration / self._step(start, duration))

    def fits(self, start: float, duration: float) -> float:
        envelopes = self.during(start, duration).envelopes
        flown = self.pilot.steps * sum(self.forces) / _PILOT_STEPS
        return flown + len(self.general) + sum(1 if envelope else _WEAK_FIT for envelope in envelopes)

    def spread(self, time: float) -> float:
        if self.problem.coordinates > 1 or self.problem.dynamics.is_open:
            return 1.0
        frame, places = self.channels.frame, self.pilot.period(self.pilot.index(time)).places[:, :, :TYPICAL]
        places = places.clip(frame.lower[:, None], frame.upper[:, None])
        return float(np.mean([2 * np.sqrt(abs(np.linalg.det(np.cov(one)))) for one in places]))

    def _step(self, start: float, duration: float) -> float:
        """Between pulses it is longer than its period's, as its error goes as the force times its square."""
        step, formulas = (
            self.during(start, duration).step,
            [p.modulation for p in self.pushing if not p.linear],
        )
        if not formulas or not all(formulas):
            return step
        now = np.abs(tabulate(formulas, start, duration)).max(axis=1)
        period = self.pilot.period(self.pilot.index(start + duration / 2))
        usual = np.abs(tabulate(formulas, *period.span)).mean(axis=1)
        return step / math.sqrt(np.clip((now / (usual + 1e-300)).max(), 1e-30, 1))

    def _rates_in(self, index: int) -> tuple[float, np.ndarray]:
        """In a period: the rate of births, and a bound on the rate at which each channel's error grows."""
        start, length = self.pilot.period(index).span
        errors = self.mean_strengths(start, length) * [fit.error for fit in self.during(start, length).fits]
        return self.birth_rate(start, length), errors

    def accrued(self, start: float, end: float) -> tuple[float, float, float]:
        """A reduced W feels only the channels on its body, and little of those beyond one dimension."""
        births, bounds = 0.0, np.zeros(len(self.channels))
        for index in range(self.pilot.index(start), self.pilot.index(end * (1 - 1e-9)) + 1):
            period, (birth_rate, error_rates) = self.pilot.period(index), self._rates(index)
            length = min(period.end, end) - max(period.start, start)
            births, bounds = births + length * birth_rate, bounds + length * error_rates
        coupling, sides = self.channels.coupling, self.problem.sides
        touched = coupling.reshape(len(coupling), coupling.shape[1] // sides, sides).any(axis=2)
        felt = np.sqrt(np.square(bounds) @ touched).max() / self.channels.dimension**2
        if self.problem.modes:  # the lines that lie in one mode's plane err in step
            felt = max(felt, (bounds @ (touched & (touched.sum(axis=1, keepdims=True) == 1))).max())
        return births, float(bounds.sum()), self.likely_share * felt

    def excess(self, time: float, densities: np.ndarray) -> float:
        """With the fit in use just before ``time``. The densities are in equal cells over each span."""
        start, length = self.pilot.period(index := self.pilot.index(time * (1 - 1e-9))).span
        fitted, rates = self.during(start, length), np.zeros(len(self.channels))
        for m, (fit, t) in enumerate(zip(fitted.fits, self.channels.term, strict=True)):
            if (filled := np.flatnonzero(weights := _without_noise(densities[m]))).size:
                low, high = self.channels.span(t, 0)
                spacing, cells = (high - low) / len(weights), np.arange(len(weights))
                cells = cells[max(filled[0] - 2, 0) : filled[-1] + 3]
                foreseen, n = fitted.envelopes[m], weights[cells] / spacing
                if not foreseen and (coefficients := self.channels.terms[t].coefficients):
                    r = low + (cells + 0.5) * spacing
                    rates[m] = force_error(coefficients, r[:, None], r, np.outer(n, n)) / self.problem.hbar
                    continue
                shape = foreseen[2:5] if foreseen else (spacing, np.linspace(-1, 1, 24), None)
                envelope = Envelope(low + (cells + 0.5) * spacing, np.outer(n, n), *shape).worn()
                rates[m] = fit.error_for(self.potentials[t], envelope, fit.error or fitted.allowed[m])
        lasting = min(length, self.problem.dynamics.memory)
        allowed = np.maximum(self._rates(index)[1], self.tolerance / lasting)
        return float(np.linalg.norm(rates * self.mean_strengths(start, length)) / np.linalg.norm(allowed))

    def less_error(self, excess: float) -> Changes:
        return {"method.tolerance": float(f"{self.tolerance / max(2 * excess, 5):.1g}")}

    def remark(self, unit: str) -> str:
        return f", with a tolerance of {self.tolerance:g}" if self.bears else ""

    def mean_strengths(self, start: float, duration: float) -> np.ndarray:
        """The mean size of each channel's modulation."""
        means = tabulate([term.modulation for term in self.channels.terms], start, duration)
        return np.abs(means).mean(axis=1)[self.channels.term]

    def rules(self, start: float, duration: float) -> Rules:
        if not duration:
            return self.without_births(self.flight.stages(start, duration))
        fitted, slopes = self.during(start, duration), None if self.waves else self._slopes
        step = self._step(start, duration)
        flight = self.flight.sorted(self._motion(fitted.forces, slopes, start, duration, step, True))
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
            **curves(self.channels.terms, self.channels.term[turns(self.channels)], start, duration),
        )
        return self.flight.under(forces, start, duration, step, noisy)

    def _fitted(self, first: int, last: int) -> Fitted:
        periods = [self.pilot.period(index) for index in range(first, last + 1)]
        places, step = np.concatenate([period.places for period in periods]), min(p.step for p in periods)
        times = np.concatenate([period.times for period in periods])
        whole = Period(periods[0].start, periods[-1].end, times, places, step)
        strengths = np.maximum(self.mean_strengths(*whole.span), 1e-30)
        lasting = min(whole.span[1], len(periods) * self.problem.dynamics.memory)
        allowed = self.tolerance * len(periods) / lasting / strengths
        weak = self._weak_fits(whole, allowed)
        envelopes = [None if m in weak else self._envelope(m, whole) for m in range(len(self.channels))]
        fits = [weak.get(m) or self._fit(m, envelope, allowed[m]) for m, envelope in enumerate(envelopes)]
        all_weak = bool(weak) and len(weak) == len(fits)
        forces = self._classical_forces if all_weak else tabulate_forces(self.channels, fits)
        motion = functools.partial(self._motion, forces, None)
        if self.bears and not all_weak:
            step = self.pilot.longest_step(whole, motion)
        if found := self.branches(whole):
            step = min(step, self.pilot.longest_step(found.scouts, motion))
        majorants, jumps = tabulate_jumps(fits) if fits else (np.zeros(0), None)
        return Fitted(fits, envelopes, allowed, forces, step, majorants, jumps)

    def _weak_fits(self, period: Period, allowed: np.ndarray) -> dict[int, Fit]:
        """Of many channels, the polynomials in which the force alone will do."""
        channels, fits = self.channels, {}
        if len(channels) <= _FEW_CHANNELS:
            return {}
        # Each particle is seen at a few of the times, with its neighbour.
        x, times = period.places[:, channels.frame.read].transpose(1, 0, 2), np.arange(2 * TYPICAL) // 2
        x = x[:, (times + 7 * np.arange(_GLIMPSES)[:, None]) % len(period.times), np.arange(2 * TYPICAL)]
        for m, t in enumerate(channels.term):
            if coefficients := channels.terms[t].coefficients:
                r = np.einsum("c,ctp->tp", channels.coupling[m], x) - channels.centre[m]
                r = r.clip(*channels.span(t, 0))
                error = force_error(coefficients, r[:, ::2], r[:, 1::2], self.pilot.weights[::2])
                if (error := error / self.problem.hbar) <= allowed[m] or not self.bears:
                    fits[m] = self._classical[m]._replace(error=error)
        return fits

    def _fit(self, m: int, envelope: Envelope | None, allowed: float) -> Fit:
        potential = self.potentials[self.channels.term[m]]
        if not envelope:
            return self._classical[m]
        fit = Fit.within(allowed, potential, envelope)
        if envelope.floor and fit.births * self.problem.dynamics.memory > _DEAREST_FLOOR:
            return Fit.within(allowed, potential, envelope._replace(floor=None))
        return fit

    def _envelope(self, m: int, period: Period) -> Envelope | None:
        coupling, channels = self._classical_forces.coupling[m], self.channels
        read = np.arange(channels.frame.axes)[channels.frame.read]
        r = np.einsum("ac,tcp->tap", coupling, period.places[:, read]) - channels.centre[m][:, None]
        k = np.einsum("ac,tcp->tap", coupling * (1 - 2 * (read % 2)), period.places[:, read ^ 1, :TYPICAL])
        k /= np.square(coupling[0]).sum()
        finest = 0.5 / min(float(np.sqrt(k.var(axis=2).mean())), channels.longest_jump / 4)
        low, high = channels.span(channels.term[m], 0)
        if channels.dimension > 1:
            return Envelope.of_particles(r, self.pilot.weights, (low, high), finest)
        if not ((r >= low) & (r <= high)).any():
            return None
        if self.problem.modes:
            return self._of_modes(m, period, r, k[:, 0], finest)
        # Weight that has left still has fringes on the grid. On a slope, fitting those would cost too much.
        potential, beyond = self.potentials[channels.term[m]], (high - low) / 2
        seen = np.clip(r[:, :, :TYPICAL], low, high)
        low -= beyond * potential.is_level(low, potential.span[0], seen)
        high += beyond * potential.is_level(high, potential.span[1], seen)
        faint = ghosts(self.problem, channels.frame, period, coupling[0]) - channels.centre[m]
        return Envelope.of_particles(r, self.pilot.weights, (low, high), finest, faint)

    def _of_modes(
        self, m: int, period: Period, r: np.ndarray, k: np.ndarray, finest: float
    ) -> Envelope | None:
        """Their ghosts are the scouts of their branches, over which a floor holds the rates of switching."""
        channels, dynamics, found, faint = self.channels, self.problem.dynamics, self.branches(period), None
        coupling, span = channels.coupling[m], channels.span(channels.term[m], 0)
        if found:
            faint = np.einsum("c,tcp->tp", coupling, found.scouts.places) - channels.centre[m]
            faint = np.resize(faint, (len(r), faint.shape[1]))
        if not (envelope := Envelope.of_particles(r, self.pilot.weights, span, finest, faint)):
            return None
        diffusion = coupling**2 @ (dynamics.damping * dynamics.variances[0] / 2).repeat(2)
        envelope = envelope.in_a_bath(r[:, 0, :TYPICAL], k, diffusion * period.start)
        if not found or not self.bears:
            return envelope
        lasting = min(found.lifetime, period.span[1]) / dynamics.memory
        variance = coupling**2 @ dynamics.variances[0].repeat(2) / np.square(coupling).sum() ** 2
        return envelope._replace(floor=Floor((_ON_RATES * lasting) ** 2, variance))


class ClassicalKernel(FittedKernel):
    """The force −∇V alone: the truncated Wigner method, as in Polkovnikov, Ann. Phys. 325 (2010)."""

    name, bears = "classical", False
    likely_share = tuning.CLASSICAL_SHARE
    step_share = 0.1  # with no births, steps are cheap

    def less_error(self, excess: float) -> Changes:
        return {"method.kernel": "auto", "resampling.every": "auto"}

    def _fit(self, m: int, envelope: Envelope | None, allowed: float) -> Fit:
        fit, potential = self._classical[m], self.potentials[self.channels.term[m]]
        return fit._replace(error=fit.error_for(potential, envelope, allowed)) if envelope else fit


def _without_noise(density: np.ndarray) -> np.ndarray:
    """A cell counts if it stands out from the noise, by itself or with its faint neighbours."""
    clear = density > -_ABOVE_NOISE * density.min(initial=0)
    faint = np.convolve(np.where(clear, 0, density), np.ones(_NEIGHBOURS), "same")
    return np.where(clear | (faint > -_ABOVE_NOISE / 2 * faint.min(initial=0)), np.maximum(density, 0), 0)
