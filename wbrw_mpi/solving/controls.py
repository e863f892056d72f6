"""The runs that measure a bias: the same run with more of it, and with fewer samples. See `errors`."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from wbrw_mpi.advice import Plan
from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.changes import Changes, on_axes, resized
from wbrw_mpi.solving.setup import Setup, Walk
from wbrw_mpi.storage import Result

SAMPLES = 0.3
"""Of the run's. A control of one number has as many as the run, as its noise is not averaged over bins."""

_COARSER, _LOOSER = 1.5, 4.0  # the bins, and the tolerance
_FEWER = 7.0  # particles with no grid, which then cancel over larger cells
_FEW_BIRTHS = 0.5  # in the whole run: a looser fit would be classical, and so no worse
_LEAST_RATIO = 1.6
_MOST_RATIO, _MOST_BY_BINS = 2.3, 2.9
"""Of a control's bias to the run's. Theory has 4 or 5, but what both have lost does not show."""


class Control(NamedTuple):
    cause: str
    problem: Problem
    plan: Plan

    def ratio(self, run: Result, own: Result) -> float:
        """Of its bias to the run's, from what each reckons."""
        ratio = own.health[self.cause].max() / (run.health[self.cause].max() + 1e-300)
        if self.cause == "fit" and ratio < 1:
            return min(float(ratio), 1 / _MOST_RATIO)
        by_bins = self.cause == "blur" and run.problem.resampling.binned
        return float(np.clip(ratio, _LEAST_RATIO, _MOST_BY_BINS if by_bins else _MOST_RATIO))


def control(walk: Walk, cause: str, setup: Setup, of_numbers: bool) -> Control | None:
    """None if no run differs enough in that bias."""
    problem, kernel, method = walk.problem, walk.plan.model.kernel, walk.problem.method
    if cause == "blur" and problem.resampling.binned:  # it is compared on its own bins
        problem = problem.whole.updated({"domain": None})
    replicas, turn = max(method.replicas, 2), 1 + (cause == "fit")
    same = {"method.seed": (method.seed + turn * 1_000_003) % 2**63, "method.replicas": replicas}
    for changes, share in _changes(walk, problem, cause):
        share = 1 if of_numbers and changes else share
        with suppress(InputError):  # a fit that the scheme has no form for, say
            other = problem.updated(same | changes | resized(problem, share * method.replicas / replicas))
            plan = setup.assessed(other)
            own, its = (one.accrued(0, problem.time.end)[2] + 1e-300 for one in (kernel, plan.model.kernel))
            if plan.choices.walk == "events" and (
                cause == "blur" or max(its / own, own / its) > _LEAST_RATIO
            ):
                return Control(cause, other, plan)
    return None


def _changes(walk: Walk, problem: Problem, cause: str) -> Iterator[tuple[Changes, float]]:
    """Each with its share of the samples, in the order to try them. Coarser bins hold as many each."""
    if cause == "fit":
        tolerance = getattr(walk.plan.model.kernel, "tolerance", 0.0)
        if walk.plan.model.births > _FEW_BIRTHS:
            yield {"method.tolerance": tolerance * _LOOSER}, SAMPLES
        yield {"method.kernel": "fitted", "method.tolerance": tolerance / _LOOSER}, SAMPLES
    elif problem.resampling.binned:
        coarser = on_axes(problem, "xk", lambda axis: {"bins": max(round(axis.bins / _COARSER), 1)})
        yield coarser, _COARSER ** (-2 * problem.coordinates)
    else:
        yield {}, 1 / _FEWER
