"""How many births to afford: the fit whose bias and noise together are least, for the samples at hand.

A record is the classical one plus as much of the fit's difference from it as stands out from the noise; see
`health.blend`. With N samples that have become G N particles, bins of area A and a purity P,

    classical noise² = 2π / (N A P),    the difference's noise² = band · G / N,
    bias² = Σ_channels (share · ∫ error(s) · what is left of it at t · ds)².

The least mean of their sum over the records gives each period and channel its price for a birth, but for
one factor G, which is searched for. A short trial measures each G.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wbrw_mpi import tuning
from wbrw_mpi.initial import InitialState
from wbrw_mpi.stepping import jumps
from wbrw_mpi.stepping.network import Network
from wbrw_mpi.stepping.survey import Survey
from wbrw_mpi.stepping.swarm import Crowded, Roots, Swarm, Tables

_FORGETTING = 1.5  # times the damping: a third cumulant decays as the cube of an amplitude
_BAND = 8.0  # half the square of the radius that the quantum term fills, in the state's own frequencies
_STEP_ERRORS = 3e-4, 1e-2  # the steps may err by as much as the least noise, within these limits
_FACTORS = 4.0 ** np.arange(6, -4, -1)  # of the prices, from few births to many
_TRIAL = 128  # roots
_MOST_GROWTH = 150  # particles for each sample. A fit ends at the last record within that
_NEGLIGIBLE = 0.3  # of the noise: a group whose classical error is less stays classical, which is quicker
_WORTH = 0.9  # of the error: more births must lower it by so much, as they cost time and may be misjudged
_CLOSER = 0.8  # of the classical bias: the most that a fit may be foreseen to leave
_MODES = 16  # independent ones in the band, over which a measured distance is averaged


def levelled(bias: np.ndarray) -> np.ndarray:
    """Errors cease to add up as they come near W's own norm."""
    return np.sqrt(-np.expm1(-np.square(bias)))


class Offer(NamedTuple):
    """A kernel, with what is foreseen of it at each record up to its last."""

    tables: Tables
    growth: np.ndarray  # particles for each sample
    summed: np.ndarray  # the bias of the worst observed W, before it levels off
    quantum: list[int]  # the coordinates that its jumps and births act on

    @property
    def bias(self) -> np.ndarray:
        return levelled(self.summed)


class Budget:
    def __init__(self, network: Network) -> None:
        self.network, problem = network, network.problem
        self._samples = problem.method.samples * problem.method.replicas
        areas = network.frame.width.reshape(-1, 2).prod(axis=1)[problem.observed]
        variances = 2 * np.pi / (self._samples * areas)
        self.survey = survey = Survey(network, float(np.clip(variances.max() ** 0.5, *_STEP_ERRORS)))
        self.noise = np.sqrt((variances[: len(survey.purities), None] / survey.purities).max(axis=0))
        """Of the classical kernel, at each record."""
        self._bundles = [network.channels[group.bundle].only(group.lines) for group in survey.groups]
        self._weigh()
        rows = zip(self._bundles, survey.coherences, strict=True)
        errors = [jumps.Design(b, one, 0, problem.hbar).classical.error for b, row in rows for one in row]
        self._errors = np.reshape(errors, (-1, len(survey.edges) - 1))
        summed = survey.uncancelled * self._summed(self._errors)  # what a fit leaves does not cancel so
        self.classical = Offer(survey.classical, np.ones(len(summed)), summed, [])
        shares = (self._left * self._errors[:, None]).sum(axis=2) ** 2 * self._shown.max(axis=1)[:, None]
        self._fitted = np.flatnonzero((shares * len(shares) > (_NEGLIGIBLE * self.noise) ** 2).any(axis=1))
        self._share_the_bath()
        self._at = functools.cache(self._offer)

    def _weigh(self) -> None:
        """How much of each group's error in each period is left at each record, and in which observed W.

        The bath wears an error down. So do the other coordinates, as they take the purity.
        """
        problem, survey = self.network.problem, self.survey
        lines = self.network.kicks(self._bundles, 0, survey.step, survey.steps)
        decay, times = problem.dynamics.damping + problem.dynamics.friction, problem.record_times[:, None]
        starts, ends = (
            np.minimum(edges * survey.step, times) for edges in (survey.edges[:-1], survey.edges[1:])
        )
        purity = survey.purities.mean(axis=0)
        mixed = np.minimum(purity[:, None] / np.interp((starts + ends) / 2, times[:, 0], purity), 1)
        self._before = ends - starts  # [record, period]
        self._left, self._most = np.zeros((len(self._bundles), *starts.shape)), np.ones(len(self._bundles))
        self._shown = np.zeros((len(self._bundles), len(problem.observed)))
        self._strengths = np.ones((len(self._bundles), starts.shape[1]))
        for g, bundle in enumerate(self._bundles):
            rate = _FORGETTING * decay[bundle.support.sites].mean() + 1e-9 / problem.time.end
            self._left[g] = mixed * np.exp(-rate * (times - ends)) * -np.expm1(-rate * self._before) / rate
            if (curve := lines.curve[g]) >= 0:
                sizes = np.abs(lines.strengths.reshape(-1, lines.times)[curve])
                self._strengths[g] = np.add.reduceat(sizes, survey.edges[:-1]) / np.diff(survey.edges)
                self._most[g] = max(sizes.max(), 1e-30)
            touches = np.bincount(bundle.support.sites.ravel(), minlength=problem.coordinates)[
                problem.observed
            ]
            self._shown[g] = touches if touches.any() else len(bundle.centres) / len(problem.observed)
        self._left *= tuning.STEPPED_SHARE * self._strengths[:, None]

    def _summed(self, errors: np.ndarray) -> np.ndarray:
        """The bias at each record, from the rates ``errors[group, period]``."""
        squares = np.square((self._left * errors[:, None]).sum(axis=2))
        return np.sqrt(np.einsum("gt,go->to", squares, self._shown).max(axis=1))

    def _share_the_bath(self) -> None:
        """A steady channel on one coordinate may use that coordinate's diffusion. Several share it equally."""
        network, bundles = self.network, [self._bundles[g] for g in self._fitted]
        whole, users = network.diffusion(), np.zeros(network.problem.coordinates)
        paid = [bundle.support.sites.shape[1] == 1 and not bundle.part.modulation for bundle in bundles]
        for bundle in (bundle for bundle, pays in zip(bundles, paid, strict=True) if pays):
            users[bundle.support.sites[:, 0]] += 1
        self._unused, self._designs = whole.copy(), []
        for g, bundle, pays in zip(self._fitted, bundles, paid, strict=True):
            sites, factor = bundle.support.sites[:, 0], bundle.support.factors[0, 0]
            used = float((whole[sites] / users[sites]).min()) if pays else 0.0
            self._unused[sites] -= used
            design = functools.partial(
                jumps.Design, bundle, diffusion=used / factor**2, hbar=network.problem.hbar
            )
            self._designs.append(list(map(design, self.survey.coherences[g])))

    def _prices(self) -> np.ndarray:
        """``[group, period]``, if G were 1: the noise that a birth adds, over the bias that an error does."""
        noise = 2 * _BAND / self._samples * self._before.sum(axis=0) * self._strengths
        bias = (self._left * self._left.sum(axis=2, keepdims=True)).sum(axis=1)
        lines = np.array([len(bundle.centres) for bundle in self._bundles])
        return (noise + 1e-300) / (bias * (self._shown.mean(axis=1) / lines)[:, None] + 1e-200)

    def _offer(self, factor: float) -> Offer | None:
        """It ends before the first record at which it is not clearly closer; None if it outgrows the first."""
        from threadpoolctl import threadpool_limits

        network, survey, periods = self.network, self.survey, np.arange(len(self.survey.edges) - 1)
        prices, most = self._prices()[self._fitted] * factor, self._most[self._fitted] * survey.step
        with threadpool_limits(1):  # the bits must not depend on a rank's threads
            fits = [
                [d.solve(prices[g, p], 1 / most[g]) for p, d in enumerate(row)]
                for g, row in enumerate(self._designs)
            ]
        bundles, errors = [self._bundles[g] for g in self._fitted], self._errors.copy()
        errors[self._fitted] = [[fit.error for fit in row] for row in fits]
        lines = network.kicks(bundles, 0, survey.step, survey.steps)
        table, flat = lines.shape * len(periods) + periods[:, None], [fit for row in fits for fit in row]
        fitted = jumps.tabulate(lines, periods.repeat(np.diff(survey.edges)), table, flat, survey.step)
        tables = Tables(*network.steps(0, survey.step, survey.steps, self._unused.clip(0)), fitted)
        acting = [b for b, row in zip(bundles, fits, strict=True) if any(fit.rates.any() for fit in row)]
        quantum = sorted({site for bundle in acting for site in bundle.support.sites.ravel().tolist()})
        growth = self._trial(tables) if fitted.births.any() else self.classical.growth
        summed = self._summed(errors)
        worse = np.flatnonzero(summed > _CLOSER * self.classical.summed)
        end = min([len(growth), *worse])
        return Offer(tables, growth[:end], summed[:end], quantum) if len(growth) > 1 else None

    def _trial(self, tables: Tables) -> np.ndarray:
        state, growth = InitialState.of(self.network.problem), []
        roots = Roots.drawn(state, self.network.frame, math.ceil(_TRIAL * state.envelope), 2)
        swarm = Swarm(tables, len(roots.signs) * _MOST_GROWTH).start(roots)
        try:
            for step in self.survey.records:
                growth.append(swarm.walk(step).shape[1] / len(roots.signs))
        except Crowded:
            pass
        return np.array(growth)

    def ladder(self) -> Iterator[Offer]:
        """Fits with ever more births, from none, for as long as they reach a record."""
        for factor in (np.inf, *_FACTORS) if self._designs else ():
            if (offer := self._at(factor)) is None:
                return
            if len(offer.growth) > 1:
                yield offer

    def errors(self, offer: Offer) -> tuple[np.ndarray, np.ndarray]:
        """The noise and the bias at every record, once the fit is blended with the classical kernel."""
        noise, bias, end = self.noise.copy(), self.classical.bias, len(offer.growth)
        scatter = _BAND * offer.growth / self._samples
        gain = np.maximum(bias[:end] - offer.bias, 0)
        trust = gain**2 / (gain**2 + scatter)
        noise[:end] = np.sqrt(noise[:end] ** 2 + trust**2 * scatter)
        bias[:end] -= trust * gain
        return noise, bias

    def choose(self, kernel: str | None, tolerance: float | None) -> Offer:
        """With a ``tolerance``, the fewest births whose bias is within it. Else about the least error."""
        best, least, stale = self.classical, np.inf, 0
        for offer in self.ladder() if kernel != "classical" else ():
            noise, bias = self.errors(offer)
            if tolerance and len(offer.growth) == len(bias) and offer.bias.max() <= tolerance:
                return offer
            # Each record counts by its gain, or the late ones that no fit can help would hide the early.
            error = float(np.exp(np.log(np.hypot(noise, bias)[1:]).mean()))
            if error < _WORTH * least:
                best, least, stale = offer, error, 0
            elif not tolerance and (stale := stale + (offer.growth[-1] > 2 * best.growth[-1])) == 2:
                break
        whole = np.exp(np.log(np.hypot(*self.errors(self.classical))[1:]).mean())
        return best if kernel == "fitted" or least < _WORTH * whole else self.classical

    def control(self, offer: Offer, particles: float) -> Offer | None:
        """The closer fit that best measures this one's bias, if it may walk so many particles past a record."""
        best, least = None, 1.0
        for other in (other for other in self.ladder() if other.growth[-1] >= offer.growth[-1]):
            end = min(len(offer.growth), len(other.growth))
            bias, left = offer.bias[1:end] + 1e-30, other.bias[1:end]
            scatter = _BAND * other.growth[1:end] * other.growth.sum() / particles
            doubts = np.hypot(scatter / _MODES**0.5 / (np.maximum(bias - left, 0) ** 2 + 1e-60), left / bias)
            if (doubt := np.append(np.minimum(doubts, 1), np.ones(len(offer.growth) - end)).mean()) < least:
                best, least = other, doubt
            elif best is not None and other.growth[-1] > 2 * best.growth[-1]:
                break
        return best
