"""Where to spend: from one trial's errors, the settings that reach a goal, and what they cost.

    noise² ∝ particles · births / samples²,    blur ∝ bin width⁴,    fit ∝ tolerance.

Each bias gets a fixed share of the goal, and noise the rest. Where a bias has no setting of its own, as in
the stepped walk, more samples lower it slowly.
"""

import math
from typing import NamedTuple

import numpy as np

from wbrw_mpi import tuning
from wbrw_mpi.kinds.histogram import Histogram
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.solving import controls
from wbrw_mpi.solving.bins import Frequencies
from wbrw_mpi.solving.job import Job
from wbrw_mpi.solving.setup import Settings, Walk, most_bins

_BLUR_SHARES, _FIT_SHARE = (0.3, 0.65), 0.4  # of the goal. Bins cost far more in two coordinates than in one
_INTERPOLATION_SHARE = 0.1
_ORDERS = 4, 3  # of the blur in the bins' width. Noise hides the slopes in a sparse histogram, which are lost
_SPARSE_POWER = 0.25  # of the bins for each sample, for the same reason
_BY_BIRTHS = 0.15  # of the blur in k, where only children move along it
_MOST_SHOWN = 1.6  # times the guessed width, for a window's bins: a noisy trial misses faint fringes
_COARSEST = 1.45  # radians a bin: beyond that a control could not tell how much is lost
_MOST_COARSER, _MOST_LOOSER, _TOLERANCES = 1.4, 2.0, (2e-4, 0.08)  # than the trial
_FIT_POWER, _BIRTHS_POWER = 0.8, -0.25  # of the tolerance
_SHARPER = 0.3  # the power of the bins by which the noise's square grows besides, as they blur less of it
_STEPPED_POWER = -0.25  # of the samples, for the stepped walk's bias
_FACTORS = np.geomspace(0.25, 1e7, 240)  # of the samples
_LEAP, _TRIAL_SHARE = 40, 0.1  # a run of more samples than the trial by that is tried with this share first
_LEISURELY, _LEISURE = (0.6, 0.75, 0.87), 2.0  # closer goals, for runs within so many times their set-up
_GOALS = np.geomspace(1, 300, 60)


class Proposal(NamedTuple):
    settings: Settings
    shortfall: float
    seconds: float  # with its controls


class Effort:
    """``shares`` are the trial's errors in units of the aim. A forecast has no ``frequencies``."""

    def __init__(
        self,
        job: Job,
        trial: Walk,
        shares: dict[str, float],
        frequencies: Frequencies | None = None,
        crowding: float = 1.0,
    ) -> None:
        self._crowding = crowding
        self._job, self._trial, self._shares, self._frequencies = job, trial, shares, frequencies
        self._problem, self._model = trial.problem.whole, trial.plan.model
        self._box = Box.of(self._problem)
        self._stepped = trial.plan.choices.walk == "steps"
        self._controls = 0 if self._stepped else 1 + bool(trial.settings.tolerance)
        self._set_up = self._model.seconds(math.inf) * (1 + self._controls)

    def within(self, goal: float, seconds: float) -> Proposal:
        """For this goal; or for the least that can be had in the time."""
        for factor in _LEISURELY:
            proposal = self._for(goal * factor, self._job.cores)
            if proposal.shortfall <= goal * factor and self._for(goal * factor, 1).seconds < min(
                _LEISURE * self._set_up, seconds
            ):
                return proposal
        for factor in _GOALS:
            proposal = self._for(goal * factor, self._job.cores)
            if proposal.seconds <= seconds and proposal.shortfall <= 1.001 * goal * factor:
                return proposal
        return Proposal(self._trial.settings, math.inf, math.inf)

    def unlimited(self, goal: float) -> Proposal:
        """With the seconds of one core."""
        return self._for(goal, 1)

    def trial_before(self, settings: Settings, doubtful: bool) -> Settings | None:
        """A cheaper run on the same bins, if much rests on this trial and a run outweighs its set-up."""
        factor, fixed = settings.samples / self._trial.settings.samples, self._model.seconds(math.inf)
        if (
            (doubtful or factor > _LEAP)
            and factor * (self._model.seconds(1) - fixed) > 6 * fixed
            and factor > 3
        ):
            return settings._replace(
                samples=max(_TRIAL_SHARE * settings.samples, self._trial.settings.samples)
            )
        return None

    def _for(self, goal: float, cores: int) -> Proposal:
        settings, given = self._trial.settings, self._job.draft.given
        (box, shown, of_bins), (tolerance, of_tolerance, births) = self._bins(goal), self._tolerance(goal)
        blur, fit = np.array(of_bins), np.array(of_tolerance)
        factors = np.ones(1) if given("method.samples") else _FACTORS
        if not self._problem.resampling.binned:  # cells shrink as the particles grow in number
            blur = blur * factors ** -min(2 / self._problem.coordinates, 0.5)
        elif self._problem.coordinates > 1:
            blur = blur * (box.bins.prod() / self._box.bins.prod() / factors) ** _SPARSE_POWER
        if self._stepped and given("method.kernel") != "classical":
            fit = fit * factors**_STEPPED_POWER
        roots = self._roots(box, factors) / self._roots(self._box, np.ones(1))
        noise = self._shares["noise"] * np.sqrt(roots * births * self._finer(box, shown)) / factors
        totals = np.sqrt(noise**2 + blur**2 + fit**2 + self._shares["lost"] ** 2)
        best = int(np.argmax(totals <= goal)) if totals[-1] <= goal else 0
        settings = settings._replace(
            box=box, shown=shown, samples=settings.samples * factors[best], tolerance=tolerance
        )
        return Proposal(
            settings, float(totals[best]), self._seconds(box, roots[best] * births, births, cores)
        )

    def _bins(self, goal: float) -> tuple[Box, np.ndarray, float]:
        """The domain, the window's widths, and the blur. Each axis blurs as much as any other."""
        settings, blur, known = self._trial.settings, self._shares["blur"], self._frequencies
        box, least = settings.box, self._job.guess.least.width
        shown = (
            np.minimum(known.showing(self._box), _MOST_SHOWN * self._job.guess.box.width)
            if known
            else settings.shown
        )
        if self._job.draft.given("domain"):
            return self._box, shown, blur
        if not self._problem.resampling.binned:
            width = (
                np.minimum(shown, self._interpolable(known, goal))
                if known and self._job.draft.given("grid")
                else shown
            )
            box = box._replace(width=width).capped(most_bins(settings.kind, len(shown)))
            return box, box.width, blur
        order, phases = (
            2 if self._model.kind.heats else 4,
            known.blurring if known else np.ones(shown.shape),
        )
        moved = self._model.kernel.pushing or self._problem.dynamics.is_open or self._problem.magnetic
        weights = phases**order * [1, 1 if moved else _BY_BIRTHS]
        weights /= weights.sum(axis=1, keepdims=True)
        order = min(order, _ORDERS[self._problem.coordinates > 1])
        wanted = goal * _BLUR_SHARES[self._problem.coordinates > 1]
        scales = np.minimum((wanted / (2 * weights * blur + 1e-300)) ** (1 / order), _MOST_COARSER)
        width = np.fmin(box.width * np.minimum(scales, _COARSEST / phases), least * max(goal, 1))
        if known and self._job.draft.given("grid"):
            width = np.minimum(width, self._interpolable(known, goal))
        box = box._replace(width=width).capped(most_bins(settings.kind, len(shown)))
        return box, shown, blur * float((weights * (box.width / self._box.width) ** order).sum(axis=1).max())

    def _interpolable(self, known: Frequencies, goal: float) -> np.ndarray:
        """The widths from which a window can be interpolated."""
        allowed = _INTERPOLATION_SHARE * goal * self._job.aims.of_wigner
        return self._box.width * np.minimum((allowed / (known.aliased + 1e-30)) ** 0.2, _MOST_COARSER)

    def _tolerance(self, goal: float) -> tuple[float | None, float, float]:
        """With the fit's error, and the factor of the births."""
        old, fit = self._trial.settings.tolerance, self._shares["fit"]
        if not old or self._job.draft.given("method.tolerance"):
            return old, fit, 1.0
        new = np.clip(
            old * min((goal * _FIT_SHARE / (fit + 1e-300)) ** (1 / _FIT_POWER), _MOST_LOOSER), *_TOLERANCES
        )
        new = old if 0.8 < new / old < 1.5 else float(new)  # so that the trial's fits serve again
        return new, fit * (new / old) ** _FIT_POWER, (new / old) ** _BIRTHS_POWER

    def _roots(self, box: Box, factors: np.ndarray) -> np.ndarray:
        """The particles of a replica, which on a histogram are partly noise."""
        samples = self._problem.method.samples * factors
        if not isinstance(kind := self._model.kind, Histogram):
            return samples
        return kind.roots_on(float(box.bins.prod()), samples, self._model.growth)

    def _finer(self, box: Box, shown: np.ndarray) -> float:
        """The factor of the noise's square: it goes by the coarser of the window's bins and the domain's."""
        window = Box.of(self._trial.problem).width
        now = np.maximum(window if self._job.draft.given("grid") else shown, box.width)
        sharper = (self._box.width / box.width).clip(1) ** (_SHARPER * self._problem.resampling.binned)
        factors = np.maximum(window, self._box.width) / now * sharper
        return float(factors.prod(axis=1)[self._problem.observed].max())

    def _seconds(self, box: Box, particles: float, births: float, cores: int) -> float:
        model, fixed = self._model, self._model.seconds(math.inf)
        bins = tuning.PRICES["bins"] * model.amounts.get("bins", 0)
        work = (model.seconds(1, self._crowding) - fixed - bins) * particles ** (1.15 if self._stepped else 1)
        work += bins * box.bins.prod() / self._box.bins.prod() if bins else 0
        share = 1 if self._job.aims.named else controls.SAMPLES
        return self._set_up + work * (1 + share * self._controls) / cores
