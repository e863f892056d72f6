"""The work of a run, counted from its settings in the amounts that `tuning.PRICES` puts a price on."""

import math
from collections import defaultdict

from wbrw_mpi.kinds import Kind
from wbrw_mpi.walk.kernel import Kernel
from wbrw_mpi.walk.schedule import Stretch

_SCHEMES = {"sp2": 2.5, "wp": 1.3}  # a particle's cost beside sp1's: `python -m benchmarks schemes`
_BY_BIRTH, _BY_BINS = 0.35, 0.5  # bounds on ∫|W|: what a fitted birth adds, and of √(2π / a bin's area)
SERIAL = ("runs", "fits", "surveys", "designs", "walks", "modulations")
"""The amounts that take as long on any number of cores."""


def multiplied(births: float) -> float:
    """The particles that one becomes, if each bears so many pairs. It is capped far beyond any use."""
    return math.exp(min(2 * births, 300))


def amounts(kind: Kind, kernel: Kernel, stretches: list[Stretch]) -> dict[str, float]:
    """Those of the whole run."""
    problem, births = kind.problem, 0.0
    fits = sum(kernel.fits(one.start, one.duration) for one in stretches) / len(stretches)
    total = defaultdict(float, runs=1.0, fits=fits)
    for start, duration, rate, walks in stretches:
        length, duration = walks * duration, min(duration, problem.time.end)
        if problem.records > problem.epochs:  # a record within an epoch is half a walk, on average
            walks += length / problem.record_interval / 2
        births += length * rate
        if not problem.resampling.cancels:  # each is a walk from t = 0, and the last few count most
            walks, duration = min(walks, 1 + walks / max(2 * births, 1)), problem.time.end
        for name, amount in _walk(kind, kernel, start, duration, rate, births).items():
            factor = 1 if name in SERIAL else _SCHEMES.get(kernel.scheme, 1)
            total[name] += problem.method.replicas * walks * amount * factor
    return dict(total)


def _walk(kind: Kind, kernel: Kernel, start: float, duration: float, rate: float, births: float) -> dict:
    problem, linear, growth = kind.problem, kernel.flight.linear, multiplied(rate * duration)
    roots = kind.roots(growth, problem.method.samples * multiplied(max(births - rate * duration, 0)))
    roots *= _fringed(kind, kernel, start + min(duration, problem.time.end - start) / 2, births)
    events, steps = kernel.events_and_steps(start, duration)
    flights = roots * (growth + events * ((growth - 1) / math.log(growth) if growth > 1 else 1))
    hops = 0.0
    if not linear.free or (steps and not problem.is_static):
        hops = max(linear.hops(0, problem.time.end) * duration / problem.time.end, steps, 1)
    return kind.work(roots * growth) | {
        "walks": 1,
        "modulations": 0 if problem.is_static else 1,
        "flights": flights * problem.coordinates,
        "hops": flights * hops * problem.coordinates,
        "kicks": flights * (hops or 4 * steps) * sum(kernel.forces),  # a symplectic step has four
    }


def _fringed(kind: Kind, kernel: Kernel, time: float, births: float) -> float:
    """∫|W|, which no resampling lowers. A pure state that is spread over n minimal packets has about √n."""
    if not (kind.problem.resampling.cancels and kind.uses_grid):
        return 1.0
    resolved = _BY_BINS * math.sqrt(2 * math.pi / kind.frame.width.prod())
    return max(min(math.sqrt(kernel.spread(time)), 1 + _BY_BIRTH * births, resolved), 1.0)
