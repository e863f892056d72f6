"""The exact kernel, in the six schemes of Xiong and Shao, Commun. Comput. Phys. 25 (2019).

A scheme is a rule for life-lengths and a rule for births. Particles are signed (sp) or weighted (wp), and rc
is the random cloud model.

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

import numpy as np

from wbrw_mpi.phrases import counted
from wbrw_mpi.problem import Problem
from wbrw_mpi.tabulation.channels import Channels
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.jumps import tabulate_jumps
from wbrw_mpi.tabulation.spectrum import Spectrum
from wbrw_mpi.tabulation.tables import Jumps, Profile
from wbrw_mpi.tabulation.waves import WaveKernel
from wbrw_mpi.vector.jit import Stage
from wbrw_mpi.walk import life, straight
from wbrw_mpi.walk.births import branching, thinning
from wbrw_mpi.walk.kernel import Kernel, Rules

_QUICK_TRIALS = 3  # for wp and sp2: one pair in eight then falls back, which adds 3% to the births' variance
_MOST_RATIO = 64  # of the majorant to sp0-i's rate: without a floor it would miss a term that switches on


class ExactKernel(Kernel):
    name = "exact"

    def __init__(self, problem: Problem, frame: Frame) -> None:
        super().__init__(problem, frame)
        method, channels = problem.method, self.channels
        self.weighted = not self.deposits.whole
        self.reads_gamma = self.weighted or (self.scheme == "sp1" and method.births == "algorithm1")
        self._fallback = self.weighted and method.births != "algorithm1"
        self.waves = WaveKernel(problem, frame, self.general) if self.general else None
        self.spectra = [
            Spectrum(*channels.felt(t), channels.dimension, channels.longest_jump, problem.hbar)
            for t in range(len(channels.terms))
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

    def events_and_steps(self, start: float, duration: float) -> tuple[float, int]:
        time = self.problem.time
        rate = max(self.majorants(start, duration)[0].sum(), self.birth_rate(start, duration))
        return duration * (rate + (1 / (time.step or 1) if self.scheme.startswith("sp0") else 0)), 0

    def check(self) -> None:
        problem, (majorants, _) = self.problem, self.majorants(0, self.problem.time.end)
        if self.scheme == "rc" and (chance := majorants.sum() * (problem.time.step or 0)) > 1:
            message = f"rc would give births with a probability of {chance:.3g} in each step"
            raise problem.refusal(
                "time.step", message, f"Use a step of at most {0.995 / majorants.sum():.3g}."
            )
        if self.reads_gamma and majorants.any():
            greatest = self.greatest_xi(majorants).max()
            least = greatest if self.weighted else greatest / (branching.MOST_PAIRS - 1)
            if self.gamma(majorants) < 0.998 * least:  # so that the four digits below will do
                key, value = ("gamma", least) if problem.method.gamma else ("gamma_factor", least / greatest)
                message = (
                    f"is too small for {self.scheme}, as ξ̌ is {greatest:.4g} / {problem.unit_names.time}"
                )
                raise problem.refusal(f"method.{key}", message, f"The smallest valid value is {value:.4g}.")

    def remark(self, unit: str) -> str:
        if not (majorants := self.majorants(0, self.problem.time.end)[0]).any():
            return ""
        xi, gamma = self.greatest_xi(majorants), f"; γ = {self.gamma(majorants):.4g} / {unit}"
        text = f"; ξ̌ = {xi.max():.4g} / {unit}, in M = {counted(len(xi), 'channel')}"
        return text + gamma if self.reads_gamma else text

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
