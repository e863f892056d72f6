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
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.tabulation import modulation
from wbrw_mpi.tabulation.channels import Channels
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.jumps import tabulate_jumps
from wbrw_mpi.tabulation.spectrum import Spectrum
from wbrw_mpi.tabulation.tables import Profile, Rates
from wbrw_mpi.vector.jit import Stage
from wbrw_mpi.walk import life
from wbrw_mpi.walk.births import branching, thinning
from wbrw_mpi.walk.deposits import Deposits
from wbrw_mpi.walk.flight.motion import Flight

_QUICK_TRIALS = 3  # for wp and sp2: one pair in eight then falls back, which adds 3% to the births' variance
_MOST_RATIO = 64  # of the majorant to sp0-i's rate: without a floor it would miss a term that switches on


class Rules(NamedTuple):
    """A scheme's stages for one epoch."""

    life: Stage
    births: list[Stage]
    most_pairs: int  # that one event can bear


class Scheme:
    """The problem's scheme, with the tables of the terms that cause births."""

    def __init__(self, problem: Problem, frame: Frame) -> None:
        method = problem.method
        self.problem, self.name = problem, method.scheme
        self.weighted = self.name in ("wp", "sp2")
        self.reads_gamma = self.weighted or (self.name == "sp1" and method.births == "algorithm1")
        self._fallback = self.weighted and method.births != "algorithm1"
        self.channels = Channels(problem, frame, [term for term in problem.potential if not term.classical])
        dimension = problem.bodies.dimension
        longest = np.linalg.norm((frame.upper - frame.lower)[1::2].reshape(-1, dimension), axis=1).max()
        self.spectra = [
            Spectrum(term, dimension, self.channels.span(t), longest, problem.hbar)
            for t, term in enumerate(self.channels.terms)
        ]
        self.jumps = tabulate_jumps(self.channels, self.spectra)
        self.deposits = Deposits.of(self.name)
        self.flight = Flight(problem, frame, notes=self.name.startswith("sp0"), keys=self.deposits.by_sign)

    @functools.cached_property
    def profile(self) -> Profile:
        """ξ as a share of each term's majorant, as `branching.Branching` needs it."""

        def share(t: int, r: np.ndarray) -> np.ndarray:
            chance = np.clip(self.spectra[t].acceptance(r), 1e-9, 1)
            return chance if self._fallback else chance / (1 - (1 - chance) ** branching.MOST_TRIALS)

        return self.channels.profile(share, 8192, Channels.MARGIN)

    def majorants(self, start: float, duration: float) -> tuple[np.ndarray, Rates]:
        """Each channel's majorant of ξ over an interval, and the same as kernels take it."""
        means = modulation.tabulate([term.modulation for term in self.channels.terms], start, duration)
        bounds = np.abs(means).max(axis=1)
        per_term = bounds * [spectrum.rate for spectrum in self.spectra]
        majorants = per_term[self.channels.term]
        shares = (np.cumsum(majorants) / (majorants.sum() or 1)).astype(np.float32)
        cells = means.shape[1] if any(term.modulation for term in self.channels.terms) else 0
        scaled = (means / np.where(bounds > 0, bounds, 1)[:, None]).astype(np.float32)
        rates = Rates(self.channels.per_channel(per_term), shares, cells, cells / (duration or 1), scaled)
        return majorants, rates

    def greatest_xi(self, majorants: np.ndarray) -> np.ndarray:
        """Each channel's sup ξ; the paper's ξ̌ is the largest of them."""
        if not len(majorants):
            return majorants
        return majorants * self.profile.values.max(axis=1)[self.channels.term]

    def gamma(self, majorants: np.ndarray) -> float:
        """The constant γ, for a scheme that `reads_gamma`."""
        method = self.problem.method
        return float(method.gamma or (method.gamma_factor or 0) * self.greatest_xi(majorants).max(initial=0))

    def growth_rate(self, start: float, duration: float) -> float:
        """About the greatest rate at which the logarithm of the particle count can grow."""
        majorants, _ = self.majorants(start, duration)
        if self.weighted:
            return 2 * len(majorants) * self.gamma(majorants)
        return 4 / np.pi * float(majorants.sum())  # far from a term, |sin| has the mean 2/π

    def rules(self, start: float, duration: float) -> Rules:
        majorants, rates = self.majorants(start, duration)
        total, step = float(majorants.sum()), float(self.problem.time.step or 0)
        if total * duration < 1e-12:
            return Rules((life.constant_rate, life.NEVER), [], 0)

        thin = [(thinning.thin, self.jumps, rates)]
        if self.name == "rc":
            mean_steps = -1 / math.log1p(-total * step) if total * step < 1 else 0.0
            return Rules((life.whole_steps, step, mean_steps), thin, 1)
        if self.name == "sp1" and not self.reads_gamma:
            return Rules((life.constant_rate, 1 / total), thin, 1)

        def branch(reading: int, mean_life: float = 0.0) -> Stage:
            trials = _QUICK_TRIALS if self._fallback else branching.MOST_TRIALS
            how = branching.Branching(reading, mean_life, trials, self._fallback)
            return branching.branch, how, self.jumps, rates, self.profile

        xi, channels = (rates, self.profile, self.jumps.geometry), len(self.channels)
        if self.name == "sp0":
            lives = life.local_rate, step, life.NEVER, *xi
            return Rules(lives, [(life.rate_at_event, *xi), branch(branching.AS_SHARE)], 2)
        if self.name == "sp0-i":
            lives = life.local_rate, step, _MOST_RATIO / total, *xi
            return Rules(lives, [branch(branching.AS_REPLICAS)], channels + _MOST_RATIO)
        mean_life = 1 / self.gamma(majorants)
        rule = branch(branching.AS_WEIGHT if self.weighted else branching.AS_REPLICAS, mean_life)
        return Rules((life.constant_rate, mean_life), [rule], channels + math.ceil(total * mean_life))
