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
from wbrw_mpi.stepping.network import Bundle, Network
from wbrw_mpi.stepping.survey import Survey
from wbrw_mpi.stepping.swarm import Crowded, Roots, Swarm, Tables

CEILING = 0.8
"""About the most by which a classical W is off: it keeps the true one's outline, and lacks its fringes."""

_FORGETTING = 1.5  # times the damping: a third cumulant decays as the cube of an amplitude
_BAND = 8.0  # half the square of the radius that the quantum term fills, in the state's own frequencies
_STEP_SHARE, _STEP_ERRORS = 0.4, (2e-4, 4e-3)  # of W's least noise, for the steps' error; and its limits
_RUNG, _RUNGS = 4.0, (4, -4, 12)  # between two factors of the prices; its usual first, last and highest power
_LEAP = 4  # in growth between two rungs, beyond which one is put between them
_TRIAL = 128  # roots
_MOST_GROWTH = 150  # particles for each sample. A fit ends at the last record within that
_NEGLIGIBLE = 0.3  # of the noise: a group whose classical error is less stays classical, which is quicker
_WORTH = 0.9  # of the error: more births must lower it by so much, as they cost time and may be misjudged
_CLOSER = 0.8  # of the classical bias: the most that a fit may be foreseen to leave
_SURE = 0.3  # a control that leaves less doubt will do
_SMALL = 0.45  # nor may it leave more than this: errors so large no longer add, and a fit can do harm
_CLEAR = 2.0  # times the noise's square that a gain's must be, once births have multiplied the noise as much
_MODES = 16  # independent ones in the band, over which a measured distance is averaged


def levelled(bias: np.ndarray) -> np.ndarray:
    """Errors cease to add up as they come near the `CEILING`."""
    return CEILING * np.sqrt(-np.expm1(-np.square(bias / CEILING)))


def _drawn(bundle: Bundle) -> np.ndarray:
    """The projector on a line's jumps, in its coordinate's plane; or 0 if the bath cannot pay for them."""
    support, jump = bundle.support, np.zeros(2)
    if support.owners.shape[1] > 1 or bundle.part.modulation:
        return np.zeros((2, 2))
    jump[(support.axes[0] ^ 1) % 2] = support.pushes
    return np.outer(jump, jump) / (jump @ jump)


class Offer(NamedTuple):
    """A kernel, with what is foreseen of it at each record up to its last."""

    tables: Tables
    growth: np.ndarray  # particles for each sample
    summed: np.ndarray  # the bias of the worst observed W, before it levels off
    quantum: list[int]  # the coordinates that its jumps and births act on

    @property
    def bias(self) -> np.ndarray:
        return levelled(self.summed)

    def until(self, failing: np.ndarray) -> "Offer":
        """Without the first record that is marked, and those after it."""
        end = min([len(failing), *np.flatnonzero(failing)])
        return self._replace(growth=self.growth[:end], summed=self.summed[:end])


class Budget:
    def __init__(self, network: Network) -> None:
        self.network, problem = network, network.problem
        self._samples = problem.method.samples * problem.method.replicas
        areas = network.frame.width.reshape(-1, 2).prod(axis=1)[problem.observed]
        variances = 2 * np.pi / (self._samples * areas)
        # Users of modes want means, whose noise is that of bins as large as a minimal packet.
        self._felt = min(math.sqrt(areas.min() / (2 * np.pi)), 1.0) if problem.modes else 1.0
        allowed = _STEP_SHARE * self._felt * variances.max() ** 0.5
        self.survey = survey = Survey(network, float(np.clip(allowed, *_STEP_ERRORS)))
        self.noise = np.sqrt((variances[: len(survey.purities), None] / survey.purities).max(axis=0))
        """Of the classical kernel, at each record."""
        self._bundles = [network.channels[group.bundle].only(group.lines) for group in survey.groups]
        self._weigh()
        rows = zip(self._bundles, survey.coherences, strict=True)
        designs = [jumps.Design(b, one, 0, problem.hbar) for b, row in rows for one in row]
        self._errors, unresolved = (
            np.reshape(errors, (-1, len(survey.edges) - 1))
            for errors in ([d.classical.error for d in designs], [d.unresolved for d in designs])
        )
        self.unresolved = float(levelled(self._summed(unresolved)).max())
        """The bias that every fit keeps, as the potential is too sharp for its nodes."""
        # What a fit leaves does not cancel so, unless it is a share of each line's own term, as for modes.
        summed = (1 if problem.modes else survey.uncancelled) * self._summed(self._errors)
        self.classical = Offer(survey.classical, np.ones(len(summed)), summed, [])
        shares = (self._left * self._errors[:, None]).sum(axis=2) ** 2 * self._shown.max(axis=1)[:, None]
        least = (_NEGLIGIBLE * self._felt * self.noise) ** 2
        self._fitted = np.flatnonzero((shares * len(shares) > least).any(axis=1))
        self._share_the_bath()
        self.solved = 0  # designs, so far
        self._at = functools.cache(self._offer)

    def _weigh(self) -> None:
        """How much of each group's error in each period is left at each record, and in which observed W.

        The bath wears an error down. So do the other coordinates, as they take the purity.
        """
        problem, survey = self.network.problem, self.survey
        lines = self.network.kicks(self._bundles, survey.step, survey.steps)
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
            rate = _FORGETTING * decay[bundle.support.owners].mean() + 1e-9 / problem.time.end
            self._left[g] = mixed * np.exp(-rate * (times - ends)) * -np.expm1(-rate * self._before) / rate
            self._left[g] /= math.sqrt(bundle.support.owners.shape[1])  # one coordinate shows only its part
            if (curve := lines.curve[g]) >= 0:
                sizes = np.abs(lines.strengths.reshape(-1, lines.times)[curve])
                self._strengths[g] = np.add.reduceat(sizes, survey.edges[:-1]) / np.diff(survey.edges)
                self._most[g] = max(sizes.max(), 1e-30)
            touches = np.bincount(bundle.support.owners.ravel(), minlength=problem.coordinates)[
                problem.observed
            ]
            self._shown[g] = touches if touches.any() else len(bundle.centres) / len(problem.observed)
        self._left *= tuning.STEPPED_SHARE * self._strengths[:, None]
        self._left *= tuning.MODES_FACTOR * survey.uncancelled if problem.modes else 1

    def _summed(self, errors: np.ndarray) -> np.ndarray:
        """The bias at each record, from the rates ``errors[group, period]``."""
        squares = np.square((self._left * errors[:, None]).sum(axis=2))
        return np.sqrt(np.einsum("gt,go->to", squares, self._shown).max(axis=1))

    def _share_the_bath(self) -> None:
        """A steady channel on one coordinate may use that coordinate's diffusion. Several share it.

        Three lines of a mode that are 60° apart each get two thirds of it, and together use it all.
        """
        network, bundles = self.network, [self._bundles[g] for g in self._fitted]
        unused, demand, self._designs = network.diffusion(), 0 * network.diffusion(), []
        for bundle in bundles:
            np.add.at(demand, bundle.support.owners[:, 0], _drawn(bundle))
        shares = unused[:, 1, 1] / np.maximum(np.linalg.eigvalsh(demand)[:, -1], 1)
        for g, bundle in zip(self._fitted, bundles, strict=True):
            sites, square = bundle.support.owners[:, 0], np.square(bundle.support.factors).sum()
            used = float(shares[sites].min()) if _drawn(bundle).any() else 0.0
            np.subtract.at(unused, sites, used * _drawn(bundle))
            design = functools.partial(
                jumps.Design, bundle, diffusion=used / square, hbar=network.problem.hbar
            )
            self._designs.append(list(map(design, self.survey.coherences[g])))
        self._steps = network.steps(self.survey.step, self.survey.steps, unused)

    def _prices(self) -> np.ndarray:
        """``[group, period]``, if G were 1: the noise that a birth adds, over the bias that an error does."""
        noise = 2 * _BAND / self._samples * self._before.sum(axis=0) * self._strengths
        bias = (self._left * self._left.sum(axis=2, keepdims=True)).sum(axis=1)
        lines = np.array([len(bundle.centres) for bundle in self._bundles])
        return (noise + 1e-300) / (bias * (self._shown.mean(axis=1) / lines)[:, None] + 1e-200)

    def _offer(self, factor: float) -> Offer | None:
        """None if its families outgrow their bounds before the first record."""
        network, survey, periods = self.network, self.survey, np.arange(len(self.survey.edges) - 1)
        prices, most = self._prices()[self._fitted] * factor, self._most[self._fitted] * survey.step
        fits = [
            [d.solve(prices[g, p], 1 / most[g]) for p, d in enumerate(row)]
            for g, row in enumerate(self._designs)
        ]
        bundles, errors = [self._bundles[g] for g in self._fitted], self._errors.copy()
        errors[self._fitted] = [[fit.error for fit in row] for row in fits]
        self.solved += sum(map(len, fits))
        lines = network.kicks(bundles, survey.step, survey.steps)
        table, flat = lines.shape * len(periods) + periods[:, None], [fit for row in fits for fit in row]
        fitted = jumps.tabulate(lines, periods.repeat(np.diff(survey.edges)), table, flat, survey.step)
        tables = Tables(*self._steps, fitted)
        acting = [b for b, row in zip(bundles, fits, strict=True) if any(fit.rates.any() for fit in row)]
        quantum = sorted({site for bundle in acting for site in bundle.support.owners.ravel().tolist()})
        growth = self._trial(tables) if fitted.births.any() else self.classical.growth
        return (
            Offer(tables, growth, self._summed(errors)[: len(growth)], quantum) if len(growth) > 1 else None
        )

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
        (first, last, highest), growth = _RUNGS, 1.0

        def reached(power: float) -> float:
            offer = self._at(_RUNG**power)
            return offer.growth[-1] if offer else np.inf

        if not self._designs:
            return
        yield from self._if_closer(np.inf)
        while first < highest and reached(first) > _LEAP:
            first += 1
        for power in range(first, last - 1, -1):
            if reached(power) > _LEAP * growth:
                yield from self._if_closer(power + 0.5)
            if (growth := reached(power)) == np.inf:
                return
            yield from self._if_closer(power)

    def _if_closer(self, power: float) -> Iterator[Offer]:
        """The fit, for as many records as it is clearly closer than the classical kernel."""
        if offer := self._at(_RUNG**power):
            offer = offer.until(
                offer.bias > np.minimum(_CLOSER * self.classical.bias[: len(offer.bias)], _SMALL)
            )
            if len(offer.growth) > 1:
                yield offer

    def errors(self, offer: Offer, felt: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """The noise and the bias at every record, once the fit is blended with the classical kernel.

        Only the share ``felt`` of the classical noise counts.
        """
        noise, bias, end = felt * self.noise, self.classical.bias, len(offer.growth)
        scatter = _BAND * offer.growth / self._samples
        gain = np.maximum(bias[:end] - offer.bias, 0)
        trust = gain**2 / (gain**2 + scatter)
        noise[:end] = np.sqrt(noise[:end] ** 2 + trust**2 * scatter)
        bias[:end] -= trust * gain
        return noise, bias

    def within(self, tolerance: float) -> Offer:
        """The fewest births whose bias is within this; else the closest of the fits that reach furthest."""
        best = self.classical
        for offer in self.ladder():
            if best is not self.classical and len(offer.growth) < len(best.growth):
                break
            best = offer
            if len(offer.growth) == len(self.noise) and offer.bias.max() <= tolerance:
                break
        return best

    def best(self, fitted: bool) -> Offer:
        """The fewest births that give about the least error. Classical competes, unless ``fitted``."""
        best, stale, floor = self.classical, 0, self._overall(self._felt * self.noise, 0 * self.noise)
        least = np.inf if fitted else self._overall(*self.errors(best, self._felt))
        offers = self.ladder()
        while stale < 2 and floor < _WORTH * least and (offer := next(offers, None)):
            offer = offer if fitted else self._while_clear(offer)
            error = self._overall(*self.errors(offer, self._felt)) if len(offer.growth) > 1 else np.inf
            if error < _WORTH * least:
                best, least, stale = offer, error, 0
            elif offer.growth[-1] > 2 * best.growth[-1]:
                stale += 1
        return best

    def _while_clear(self, offer: Offer) -> Offer:
        """Up to the first record at which noise would hide its gain, and might be taken for it."""
        return offer.until(self.clearness(offer) < 1)

    def clearness(self, offer: Offer) -> np.ndarray:
        """At each record: 1 if the fit's gain stands well out from its births' noise, and less if not."""
        gain = self.classical.bias[: len(offer.growth)] - offer.bias
        ratio = gain**2 / (_CLEAR * _BAND * offer.growth / self._samples)
        return np.where(offer.growth > _CLEAR, np.minimum(ratio, 1), 1)

    @staticmethod
    def _overall(noise: np.ndarray, bias: np.ndarray) -> float:
        """The records' geometric mean, or the late ones that no fit can help would hide the early."""
        return float(np.exp(np.log(np.hypot(noise, bias)[1:]).mean()))

    def control(self, offer: Offer, particles: float) -> Offer | None:
        """The closer fit that best measures this one's bias, if it may bring so many particles to records."""
        best, least = None, 1.0
        for other in (other for other in self.ladder() if other.growth[-1] >= offer.growth[-1]):
            end = min(len(offer.growth), len(other.growth))
            bias, left = offer.bias[1:end] + 1e-30, other.bias[1:end]
            scatter = _BAND * other.growth[1:end] * other.growth.sum() / particles
            doubts = np.hypot(scatter / _MODES**0.5 / (np.maximum(bias - left, 0) ** 2 + 1e-60), left / bias)
            if (doubt := np.append(np.minimum(doubts, 1), np.ones(len(offer.growth) - end)).mean()) < least:
                best, least = other, doubt
            if best is not None and (least < _SURE or other.growth[-1] > 2 * best.growth[-1]):
                break
        return best
