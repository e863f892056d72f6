"""Estimates of time. The prices are fitted to runs of all kinds on one core of a 2 GHz Xeon."""

import math
from typing import NamedTuple

import numpy as np

from wbrw_mpi.fitting.kernel import FittedKernel
from wbrw_mpi.problem import Problem
from wbrw_mpi.resampling.kinds import uses_grid
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.walk.kernel import Kernel

_ABSOLUTE_WEIGHT = 1.15  # ∫|W|, of a typical state
_NOISE_MEMORY = 2.0  # epochs whose noise is in the bins at once
_SCHEMES = {"sp2": 2.5, "wp": 1.3}  # beside sp1


class RunTime(NamedTuple):
    work: float  # in seconds of one core
    seconds: float


class Amounts(NamedTuple):
    """What there is to do in a walk. All but the first three count once for each coordinate."""

    walks: float
    modulations: float
    bins: float
    flights: float
    hops: float
    kicks: float
    moments: float
    sorted: float


_PRICES = Amounts(4e-3, 4e-3, 10e-9, 5e-9, 14e-9, 4e-9, 10e-9, 70e-9)
_START, _FITTING = 0.05, 1.0  # in seconds; the second for each channel


def run_time(problem: Problem, frame: Frame, kernel: Kernel, cores: int) -> RunTime:
    """Each walk's preparation takes as long on any number of cores."""
    costs = amounts(problem, frame, kernel) * _PRICES
    serial, parallel = costs[:2].sum(), costs[2:].sum() * _SCHEMES.get(problem.method.scheme, 1)
    serial += _START + _FITTING * len(kernel.channels) * isinstance(kernel, FittedKernel)
    return RunTime(float(serial + parallel), float(serial + parallel / cores))


def amounts(problem: Problem, frame: Frame, kernel: Kernel) -> np.ndarray:
    """The `Amounts` of the whole run."""
    total, start, births = np.zeros(len(Amounts._fields)), 0.0, 0.0
    for length, rate in kernel.birth_rates(problem.time.end):
        walks = length / problem.epoch + (length / problem.record_interval / 2) * (
            problem.records > problem.epochs
        )
        births += length * rate
        duration = problem.epoch
        if problem.resampling.kind == "none":  # each is a walk from t = 0, and the last few count most
            walks, duration = min(walks, 1 + walks / max(2 * births, 1)), problem.time.end
        walk = _walk(problem, frame, kernel, start, min(duration, problem.time.end), rate, births)
        total, start = total + walks * np.array(walk), start + length
    return problem.method.replicas * total


def _walk(
    problem: Problem, frame: Frame, kernel: Kernel, start: float, duration: float, rate: float, births: float
) -> Amounts:
    kind, linear, exponent = problem.resampling.kind, kernel.flight.linear, min(2 * rate * duration, 300)
    growth = math.exp(exponent)
    roots = _population(problem, frame, growth, max(births - exponent / 2, 0)) * problem.coordinates
    fitted = isinstance(kernel, FittedKernel)
    span = (start, duration) if fitted else (0, problem.time.end)
    events = duration * max(kernel.majorants(*span)[0].sum(), kernel.birth_rate(*span))
    if problem.method.scheme.startswith("sp0"):
        events += duration / (problem.time.step or 1)
    flights = roots * (growth + events * ((growth - 1) / exponent if exponent else 1))

    steps = (
        math.ceil(duration / kernel.during(start, duration).step) if isinstance(kernel, FittedKernel) else 0
    )
    bends = not linear.free or (steps and not problem.is_static)
    hops = max(linear.hops(0, problem.time.end) * duration / problem.time.end, steps, 1) if bends else 0
    forces = len(kernel.channels) * kernel.channels.dimension + 8 * len(kernel.general)
    return Amounts(
        walks=1,
        modulations=not problem.is_static,
        bins=frame.size * (1 + 4 * (kind == "moments")) * uses_grid(problem, frame),
        flights=flights,
        hops=flights * hops,
        kicks=flights * fitted * (hops or 4 * steps) * forces / problem.coordinates,
        moments=roots * growth * (kind == "moments"),
        sorted=roots * growth * (kind == "adaptive"),
    )


def _population(problem: Problem, frame: Frame, growth: float, births: float) -> float:
    """The particles after a resampling, once each has had so many ``births``."""
    kind, samples = problem.resampling.kind, problem.method.samples
    if kind == "none":
        return samples
    signal, uncancelled = _ABSOLUTE_WEIGHT * samples, samples * math.exp(min(2 * births, 300))
    if kind == "adaptive":
        return min(problem.resampling.max_particles or 0, uncancelled, samples * (1 + problem.coordinates))
    # Births of variance v leave about √(bins · v) particles of noise, and v grows with the particles.
    room = _NOISE_MEMORY * frame.size * (growth - 1) / 4**problem.coordinates
    return min((math.sqrt(room) / 2 + math.sqrt(room / 4 + signal)) ** 2, uncancelled)
