"""The six schemes, each a rule for life-lengths and a rule for births.

=======  ===============================  ==================================================
scheme   life-length                      births
=======  ===============================  ==================================================
sp1      exponential, majorant rate       thinning (or, as Algorithm 1, with chance ξ/γ)
wp, sp2  exponential, rate γ              a pair in every channel, of weight ξ/γ (see `Branching`)
sp0      exponential, ξ at the start      one pair
sp0-i    exponential, ξ at the start      ξ(here) / ξ(at the start) pairs on average
rc       whole steps                      thinning
=======  ===============================  ==================================================

In free flight, sp1 takes the shorter way of `straight`.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.tabulation import modulation
from wbrw_mpi.tabulation.channels import Channels
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.jumps import tabulate_jumps
from wbrw_mpi.tabulation.placement import divide
from wbrw_mpi.tabulation.spectrum import Spectrum
from wbrw_mpi.tabulation.tables import Jumps, Profile, Rates
from wbrw_mpi.tabulation.waves import WaveKernel
from wbrw_mpi.vector.jit import Stage
from wbrw_mpi.vector.keys import place_steps
from wbrw_mpi.walk import life, straight
from wbrw_mpi.walk.births import branching, thinning
from wbrw_mpi.walk.births.waves import count_events, thin_waves
from wbrw_mpi.walk.deposits import Deposits
from wbrw_mpi.walk.flight.motion import Flight
from wbrw_mpi.walk.sources import Strata

_QUICK_TRIALS = 3  # for wp and sp2: one pair in eight then falls back, which adds 3% to the births' variance
_MOST_RATIO = 64  # of the majorant to sp0-i's rate: without a floor it would miss a term that switches on


class Rules(NamedTuple):
    """A scheme's stages for one epoch."""

    stages: list[Stage]  # as a rule, those for life-lengths, flight and births
    most_pairs: int  # that a particle can bear in one pass through them
    for_roots: Sequence[Stage] = ()  # stages for the new roots, as a batch of their own


class Kernel(ABC):
    """The problem's scheme, with one of the kernels for the terms that are not linear or harmonic."""

    name: str

    def __init__(self, problem: Problem, frame: Frame) -> None:
        self.problem, self.scheme = problem, problem.method.scheme
        own, self.general = divide(problem, frame)
        self.channels = Channels(frame, own)
        self.waves: WaveKernel | None = None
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


class ExactKernel(Kernel):
    """With the paper's kernel."""

    name = "exact"

    def __init__(self, problem: Problem, frame: Frame) -> None:
        super().__init__(problem, frame)
        method, channels = problem.method, self.channels
        self.weighted = not self.deposits.whole
        self.reads_gamma = self.weighted or (self.scheme == "sp1" and method.births == "algorithm1")
        self._fallback = self.weighted and method.births != "algorithm1"
        self.waves = WaveKernel(problem, frame, self.general) if self.general else None
        self.spectra = [
            Spectrum(term, channels.dimension, channels.span(t), channels.longest_jump, problem.hbar)
            for t, term in enumerate(channels.terms)
        ]

    @functools.cached_property
    def jumps(self) -> Jumps:
        return tabulate_jumps(self.channels, self.spectra)

    @functools.cached_property
    def profile(self) -> Profile:
        """ξ as a share of each term's majorant, as `branching.Branching` needs it."""

        def share(t: int, r: np.ndarray) -> np.ndarray:
            chance = np.clip(self.spectra[t].acceptance(r), 1e-9, 1)
            return chance if self._fallback else chance / (1 - (1 - chance) ** branching.MOST_TRIALS)

        return self.channels.profile(share, 8192, Channels.MARGIN)

    def unmodulated_majorants(self, start: float, duration: float) -> np.ndarray:
        return np.array([self.spectra[t].rate for t in self.channels.term])

    def greatest_xi(self, majorants: np.ndarray) -> np.ndarray:
        """Each channel's sup ξ; the paper's ξ̌ is the largest of them."""
        if not len(majorants):
            return majorants
        return majorants * self.profile.values.max(axis=1)[self.channels.term]

    def gamma(self, majorants: np.ndarray) -> float:
        """The constant γ, for a scheme that `reads_gamma`."""
        method = self.problem.method
        return float(method.gamma or (method.gamma_factor or 0) * self.greatest_xi(majorants).max(initial=0))

    def channels_birth_rate(self, start: float, duration: float) -> float:
        """At its greatest."""
        majorants, _ = self.majorants(start, duration)
        if self.weighted:
            return len(majorants) * self.gamma(majorants)
        return 2 / np.pi * float(majorants.sum())  # far from a term, |sin| has the mean 2/π

    def rules(self, start: float, duration: float) -> Rules:
        flight = self.flight.stages(start, duration)
        thins = self.scheme == "sp1" and not self.reads_gamma
        majorants, rates = self.majorants(start, duration)
        total, step = float(majorants.sum()), float(self.problem.time.step or 0)
        if thins and (self.waves or not self.flight.linear.free):
            return self.thinning(start, duration, flight, (thinning.thin, self.jumps))
        if total * duration < 1e-12:
            return self.without_births(flight)
        if thins:
            free = straight.FreeFlight(tuple(self.flight.linear.speeds), 1 / total)
            births = straight.bear_and_launch, free, self.jumps, rates
            return Rules([births], 1, [(straight.launch_roots, free)])
        if self.scheme == "rc":
            mean_steps = -1 / math.log1p(-total * step) if total * step < 1 else 0.0
            return Rules(
                [(life.whole_steps, step, mean_steps), *flight, (thinning.thin, self.jumps, rates)], 1
            )

        def branch(reading: int, mean_life: float = 0.0) -> Stage:
            trials = _QUICK_TRIALS if self._fallback else branching.MOST_TRIALS
            how = branching.Branching(reading, mean_life, trials, self._fallback)
            return branching.branch, how, self.jumps, rates, self.profile

        xi, channels = (rates, self.profile, self.couplings.geometry), len(self.channels)
        if self.scheme == "sp0":
            lives = life.local_rate, step, life.NEVER, *xi
            return Rules([lives, *flight, (life.rate_at_event, *xi), branch(branching.AS_SHARE)], 2)
        if self.scheme == "sp0-i":
            lives = life.local_rate, step, _MOST_RATIO / total, *xi
            return Rules([lives, *flight, branch(branching.AS_PAIRS)], channels + _MOST_RATIO)
        mean_life = 1 / self.gamma(majorants)
        rule = branch(branching.AS_WEIGHT if self.weighted else branching.AS_PAIRS, mean_life)
        return Rules(
            [(life.constant_rate, mean_life), *flight, rule], channels + math.ceil(total * mean_life)
        )
