"""What every kernel provides: the stages of a walk, and what it knows of its own cost and error.

A kernel carries the parts of the potential that are not linear, by births and perhaps by forces.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.changes import Changes
from wbrw_mpi.tabulation import modulation
from wbrw_mpi.tabulation.channels import Channels
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.placement import divide
from wbrw_mpi.tabulation.tables import Rates
from wbrw_mpi.tabulation.waves import WaveKernel
from wbrw_mpi.vector.jit import Stage
from wbrw_mpi.vector.keys import place_steps
from wbrw_mpi.walk import life
from wbrw_mpi.walk.births.waves import count_events, thin_waves
from wbrw_mpi.walk.deposits import Deposits
from wbrw_mpi.walk.flight.motion import Flight
from wbrw_mpi.walk.sources import Strata


class Rules(NamedTuple):
    """A scheme's stages for one epoch."""

    stages: list[Stage]  # as a rule, those for life-lengths, flight and births
    most_pairs: int  # that a particle can bear in one pass through them
    for_roots: Sequence[Stage] = ()  # stages for the new roots, as a batch of their own


class Kernel(ABC):
    """For one problem. The methods that are not abstract describe a kernel with no forces and no error."""

    name: str
    forces: Sequence[float] = ()
    """For each force by which it moves particles, the cost of a kick beside that of a line."""
    fits_tried = 0  # and passed over, before this kernel was chosen

    def __init__(self, problem: Problem, frame: Frame) -> None:
        self.problem, self.scheme = problem, problem.method.scheme
        own, self.general = divide(problem, frame)
        self.channels = Channels(frame, own)
        self.waves: WaveKernel | None = None
        self.pushing = [part for part in problem.parts if part.linear]
        self.couplings = self.channels.couplings()
        self.strata = Strata(problem.method.births != "algorithm1", place_steps(frame.axes))
        self.deposits = Deposits.of(self.scheme)
        self.flight = Flight(problem, frame, notes=self.scheme.startswith("sp0"), keys=self.deposits.by_sign)

    @abstractmethod
    def rules(self, start: float, duration: float) -> Rules: ...

    @abstractmethod
    def unmodulated_majorants(self, start: float, duration: float) -> np.ndarray:
        """The rate at which each channel proposes jumps."""

    @abstractmethod
    def channels_birth_rate(self, start: float, duration: float) -> float: ...

    def birth_rate(self, start: float, duration: float) -> float:
        """About how many pairs a particle bears in unit time. The particles multiply at twice this rate."""
        general = self.waves.birth_rate(start, duration) if self.waves else 0.0
        return self.channels_birth_rate(start, duration) + general

    def birth_rates(self, end: float) -> Iterator[tuple[float, float]]:
        """The time from 0 to ``end`` in pieces: each one's length, and its `birth_rate`."""
        yield end, self.birth_rate(0, end)

    def unmodulated_births(self, start: float, end: float) -> Iterator[tuple[float, np.ndarray]]:
        """An interval in pieces: where each begins, and each channel's rate of births with no modulation."""
        proposals, births = (
            self.majorants(start, end - start)[0],
            self.channels_birth_rate(start, end - start),
        )
        yield start, self.unmodulated_majorants(start, end - start) * births / (proposals.sum() or 1)

    def birth_profile(self, start: float, duration: float) -> np.ndarray:
        """The `birth_rate` on equal cells of an interval, which are fine enough to show every pulse."""
        terms, general = self.channels.terms, self.waves.parts if self.waves else ()
        means = np.abs(modulation.tabulate([part.modulation for part in (*terms, *general)], start, duration))
        rates = np.zeros(means.shape[1])
        for begin, births in self.unmodulated_births(start, start + duration):
            first = max(round((begin - start) / duration * len(rates)), 0)
            by_term = np.bincount(self.channels.term, births, len(terms))
            rates[first:] = np.einsum("t,tc->c", by_term, means[: len(terms), first:])
        if self.waves:
            rates += np.einsum("t,tc->c", self.waves.unmodulated_births(start, duration), means[len(terms) :])
        return rates

    @abstractmethod
    def events_and_steps(self, start: float, duration: float) -> tuple[float, int]:
        """A particle's events in a walk, and the steps of each of its flights."""

    def fits(self, start: float, duration: float) -> float:
        """The work of making the kernel for a walk, beside that of fitting one channel."""
        return self.fits_tried

    def spread(self, time: float) -> float:
        """The state's area in phase space, in minimal packets, if it knows that and the state stays pure."""
        return 1.0

    def accrued(self, start: float, end: float) -> tuple[float, float, float]:
        """In an interval: a particle's births, a bound on the error of W, and the likely error."""
        return self.birth_rate(start, end - start) * (end - start) if end else 0.0, 0.0, 0.0

    def excess(self, time: float, densities: np.ndarray) -> float:
        """How much faster than foreseen it errs, on a state with these densities of each channel's r."""
        return 0.0

    def less_error(self, excess: float) -> Changes:
        return {}

    def check(self) -> None:  # noqa: B027
        """Refuse settings that it cannot work with."""

    def remark(self, unit: str) -> str:
        """What `check` says of it, after the births. ``unit`` is that of time."""
        return ""

    def majorants(self, start: float, duration: float) -> tuple[np.ndarray, Rates]:
        """Each channel's majorant of ξ over an interval, and the same as routines take it."""
        unmodulated = self.unmodulated_majorants(start, duration)
        return modulation.rates(self.channels.terms, self.channels.term, unmodulated, start, duration)

    def thinning(self, start: float, duration: float, flight: list[Stage], stage: Stage) -> Rules:
        """The signed walk. ``stage`` bears the channels' pairs, given the rates as its last argument."""
        majorants, rates = self.majorants(start, duration)
        total = own = float(majorants.sum())
        births = [(*stage, rates)]
        if self.waves and duration:
            general, waves, wave_rates = self.waves.during(start, duration)
            total = own + general
            if general:
                channels = [(*stage, modulation.weakened(rates, own / total))] if own else []
                last = thin_waves, waves, modulation.weakened(wave_rates, general / total)
                births = [(count_events, not own), *channels, last]
        if total * duration < 1e-12:
            return self.without_births(flight)
        return Rules([(life.constant_rate, 1 / total), *flight, *births], min(len(births), 2))

    @staticmethod
    def without_births(flight: list[Stage]) -> Rules:
        return Rules([(life.constant_rate, life.NEVER), *flight], 0)
