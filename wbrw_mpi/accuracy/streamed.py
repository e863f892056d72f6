"""The model of error and cost for the stepped walk, whose `Budget` has foreseen the errors already.

Such a run walks its samples in *chunks*, each from t = 0 to the end. It walks them with the classical
kernel, and with the fit, if there is one. Fewer samples with a closer fit measure the bias.
"""

import math
import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wbrw_mpi import tuning
from wbrw_mpi.accuracy.model import LIBRARIES, Model
from wbrw_mpi.initial import InitialState
from wbrw_mpi.kinds import kind_of
from wbrw_mpi.kinds.base import Cores
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.changes import Changes
from wbrw_mpi.stepping.budget import Budget, Offer
from wbrw_mpi.stepping.network import Network

MOST_BY_EVENTS = 16
"""Bodies that the other walk can take: it is compiled for each count, and its matrices are dense."""

_SHARP = 0.7  # of the bias: if so much lies between a fit's nodes, more births are of no use
_GROUPS = 16  # of chunks, at least: their scatter gives a mean's noise to a fifth
_NUMBERS, _FEWEST = 1 << 18, 256  # in a chunk at its end: so that it stays in the cache, yet fills the loops
_SURVEYED = 25  # groups of channels that double a survey's time
_WITNESS = 1 / 3  # of the samples: beside a fit with no births, the classical kernel only shows its own error
_CONTROL = 0.3  # of the run's work, for the closer fit
_TRIFLE = 1e9  # steps of one coordinate, which take about a second: the closer fit may always have so many
_WORTH_MEASURING = 0.5  # of the noise: a smaller bias could not be told from it


class Share(NamedTuple):
    """One kernel's part of the run."""

    offer: Offer
    proposals: int  # that roots are drawn from
    chunks: int


class StreamedModel(Model):
    def __init__(self, problem: Problem) -> None:
        import scipy.optimize  # noqa: F401 - its BLAS must be loaded before it can be limited
        from threadpoolctl import threadpool_limits

        started = time.perf_counter()
        with threadpool_limits(1):  # the bits must not depend on a rank's threads
            self._plan(problem)
        self.setup_seconds = time.perf_counter() - started

    def _plan(self, problem: Problem) -> None:
        self.problem, self.kind, method = problem, kind_of(problem), problem.method
        self.budget = budget = Budget(Network(problem, self.kind.frame))
        self.asked, self._tolerance = method.kernel, method.tolerance
        offer = budget.classical
        if method.kernel != "classical":
            offer = (
                budget.within(method.tolerance)
                if method.tolerance
                else budget.best(method.kernel == "fitted")
            )
        self.offer = offer
        self.name = "classical" if offer is budget.classical else "fitted"
        self.problem = problem.settled(method={"kernel": self.name})
        self.growth, self.epochs = float(offer.growth[-1]), 1
        self.births = math.log(self.growth) / 2
        self.fastest = self.births / problem.time.end
        self.groups = method.replicas * math.ceil(_GROUPS / method.replicas)

        samples, survey = method.samples * method.replicas, budget.survey
        fitted = offer is not budget.classical
        floor = _WITNESS if fitted and self.growth == 1 and len(offer.growth) == len(survey.records) else 1
        self.shares = {"classical": self._share(budget.classical, floor * samples)}
        if fitted:
            self.shares["fit"] = self._share(offer, samples)
        work = _CONTROL * samples * (floor * len(survey.records) + fitted * offer.growth.sum())
        particles = max(
            work, min(10 * work, _TRIFLE * len(survey.records) / survey.steps / problem.coordinates)
        )
        noise, bias = budget.errors(offer)
        if (bias > _WORTH_MEASURING * noise).any() and (closer := budget.control(offer, particles)):
            self.shares["closer"] = self._share(closer, particles / closer.growth.sum())
        self.amounts = self._amounts()

    def _share(self, offer: Offer, samples: float) -> Share:
        proposals = samples * InitialState.of(self.problem).envelope
        roots = max(_NUMBERS // self.kind.frame.axes, _FEWEST) / offer.growth[-1]
        chunks = self.groups * math.ceil(proposals / max(roots, 1) / self.groups)
        return Share(offer, max(math.ceil(proposals - 1e-6), chunks), chunks)

    def _amounts(self) -> dict[str, float]:
        survey, sites = self.budget.survey, self.problem.coordinates
        amounts = dict.fromkeys(("site steps", "line steps", "site records"), 0.0)
        for offer, proposals, _ in self.shares.values():
            (cubics, others, fits), particles = (
                offer.tables,
                proposals * offer.growth.sum() / len(survey.records),
            )
            amounts["site steps"] += (
                particles
                * survey.steps
                * (sites + (1 + cubics.mirrored) * (cubics.bonds / 2 + 2 * others.number))
            )
            amounts["line steps"] += particles * survey.steps * fits.lines.number
            amounts["site records"] += (particles * len(survey.records) + 2 * proposals) * sites
        return amounts | {
            "runs": 1,
            "surveys": 1 + len(survey.groups) / _SURVEYED,
            "designs": self.budget.solved,
        }

    def memory(self, cores: Cores) -> float:
        """The sums of all groups and shares are held twice, and a thread's swarms have room to spare."""
        scalars = 8 * self.groups * (self.problem.records + 1) * self.kind.frame.axes
        swarms = 16 * max(_NUMBERS, _FEWEST * self.kind.frame.axes) * cores.threads
        planes = self.bytes_of_records * max(self.problem.method.replicas, 2)
        return LIBRARIES + len(self.shares) * (2 * scalars + planes + swarms)

    def forecast(self) -> dict[str, float]:
        """At the worst record."""
        noise, bias = self.budget.errors(self.offer)
        worst = np.hypot(noise, bias).argmax()
        return {
            "error": math.hypot(noise[worst], bias[worst]),
            "noise": noise[worst],
            "blur": 0,
            "fit": bias[worst],
        }

    @property
    def too_sharp(self) -> bool:
        """Whether the error is mostly from features of the potential that a fit cannot resolve."""
        foreseen = self.forecast()
        return bool(self.budget.unresolved > max(foreseen["noise"], _SHARP * foreseen["fit"]))

    def remark(self, unit: str) -> str:
        classical = f"; classical would be off by roughly {self.budget.classical.bias.max():.1g}"
        sharp = "; the potential is too sharp for a closer fit" if self.too_sharp else ""
        return f", in {self.budget.survey.steps} steps" + (classical if self.name == "fitted" else "") + sharp

    def control(self, cause: str, health: Mapping[str, float]) -> Changes:
        tolerance = float(f"{self.offer.bias.max() / 3 + 1e-9:.1g}")
        return {"method.kernel": "fitted", "method.tolerance": tolerance} if cause == "fit" else {}

    def remedy(self, cause: str, health: Mapping[str, float]) -> Changes:
        """More samples lower the noise, and pay for more births."""
        if cause == "fit" and self.too_sharp and self.problem.bodies.count <= MOST_BY_EVENTS:
            return {"method.kernel": "exact", "resampling.kind": "adaptive"}
        if cause == "fit" and self._tolerance:
            return {"method.tolerance": float(f"{self._tolerance / 4:.1g}")}
        if cause == "fit" and self.asked == "classical":
            return {"method.kernel": "auto"}
        return self.more_samples(health["noise"])

    def bound(self, record: int) -> float:
        """The bias, if errors made at different times and places never cancelled."""
        offer = self.offer if record < len(self.offer.growth) else self.budget.classical
        return float(offer.summed[record]) / tuning.STEPPED_SHARE
