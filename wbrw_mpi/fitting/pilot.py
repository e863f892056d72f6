"""A few thousand classical particles, which show where the state will go and how long a step may be.

They depend on the physics alone: not on the seed, the samples or ``time.end``. The run is cut into
*periods*, each half as long as all those before it, and the pilot is seen at many times in each.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from wbrw_mpi.fitting.escape import Escapes, without
from wbrw_mpi.initial import InitialState
from wbrw_mpi.problem import Problem
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.modulation import tabulate
from wbrw_mpi.vector.jit import Bound, Stage
from wbrw_mpi.walk.life import NEVER
from wbrw_mpi.walk.queues import AXES, BATCH, KEY, LIFE, new_work

Motion: TypeAlias = Callable[[float, float, float, bool], Stage]
"""The stage of flight, from the start, the duration, the longest step, and whether they diffuse."""

TYPICAL = 2048
"""The particles that are drawn from the state. As many again follow them, and stand for its tails."""

_GROWTH = 1.5  # of the time, in a period: a state changes its shape less and less as it ages
_PERIODS_AHEAD = 12  # that estimates look at, which reach 86 times as far as the first
_SNAPSHOTS = 24  # in a period, at uneven times, lest they fall in step with a vibration
_HOT_SHARE, _HOT_KICK = 0.02, 1.2  # the tails' weight, and their extra spread
_MOST_STEPS = 2048  # in the first period's length
_PULSED = 4  # times its mean size: such a modulation needs steps that the rest of its period would not show
_KEYS_AT_ONCE = 1024  # the order in which keys are drawn is part of every fit with an environment
_PACERS, _NUDGE = 256, 1e-3  # the particles whose speeds are taken, and the distance for a slope
_SETTLED, _COHERENT = 4, 1.5  # memories, after which damped modes are no finer than so many bath deviations
_GOLDEN = (5**0.5 - 1) / 2


class Period(NamedTuple):
    start: float
    end: float
    times: np.ndarray
    places: np.ndarray  # [time, axis, particle]
    step: float  # with which they were moved

    @property
    def span(self) -> tuple[float, float]:
        return self.start, self.end - self.start


def crossing_time(problem: Problem, frame: Frame) -> float:
    """The time in which the initial state's speed would take it across the grid."""
    points = _initial(problem, frame, np.random.default_rng(0))
    if problem.modes:
        return 1 / _fastest_turn(problem, frame, points)
    speeds = problem.dynamics.speeds * np.sqrt(np.square(points[:, 1::2]).mean(axis=0))
    return float(((frame.upper - frame.lower)[::2] / speeds).min())


def instant(problem: Problem, frame: Frame, deviations: np.ndarray) -> float:
    """A time in which a state with these deviations barely moves."""
    if problem.modes:
        return 1e-3 * crossing_time(problem, frame)
    return 1e-3 * float((deviations[::2] / deviations[1::2] / problem.dynamics.speeds).min())


def _fastest_turn(problem: Problem, frame: Frame, points: np.ndarray) -> float:
    """The greatest speed of modes along any axis, in ranges of the grid. Modulations count as 1."""
    z, speeds = (points[:_PACERS] + frame.origin).T, np.zeros((frame.axes, _PACERS))
    for part in problem.parts:
        r = np.einsum("s,msp->mp", part.support.factors[0], z[part.support.sites])[..., None]
        slopes = (part.value(r + _NUDGE) - part.value(r - _NUDGE)) / (2 * _NUDGE)
        np.add.at(speeds, part.support.axes ^ 1, part.support.pushes[:, None] * slopes[:, None])
    squares = np.square(speeds) + np.square(z * problem.dynamics.damping.repeat(2)[:, None])
    return float((np.sqrt(squares.mean(axis=1)) / (frame.upper - frame.lower)).max()) or 1 / problem.time.end


def _initial(problem: Problem, frame: Frame, rng: np.random.Generator) -> np.ndarray:
    """``[particle, axis]``, drawn from |W|."""
    state, points = InitialState.of(problem), np.empty((0, frame.axes))
    while len(points) < 2 * TYPICAL:
        points = np.concatenate([points, state.sample(rng, 2 * TYPICAL)[0]])
    return rng.permutation(points)[: 2 * TYPICAL] - frame.origin


def _with_tails(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """``[axis, particle]``, with the second half spread by more than a minimal packet's widths."""
    deviations = points.std(axis=0).reshape(-1, 2)
    minimal = np.sqrt(deviations / deviations[:, ::-1] / 2).ravel()
    points[TYPICAL:] += _HOT_KICK * minimal * rng.standard_normal(points[TYPICAL:].shape)
    return points.T.astype(np.float32)


class Pilot:
    """``allowed`` is the error of W that the flight's steps may add in a period."""

    def __init__(self, problem: Problem, frame: Frame, motion: Motion, allowed: float) -> None:
        self._frame, self._motion, self._allowed = frame, motion, allowed
        self._memory = problem.dynamics.memory
        self._longest_flight = self._memory if problem.is_static else math.inf  # a longer one shows no more
        self._bath = np.sqrt(problem.dynamics.variances.T.ravel())
        self._work, self._rng = new_work(frame.axes, 0), np.random.default_rng(0)
        self._now = _with_tails(_initial(problem, frame, self._rng), self._rng)
        self.weights = np.repeat([1 - _HOT_SHARE, _HOT_SHARE], TYPICAL) / TYPICAL
        self._periods: list[Period] = []
        self._escaped: list[np.ndarray] = []  # in each period
        self.period = functools.cache(self._period)
        self._escapes = Escapes(problem, frame, self._now)
        self._modulations = [part.modulation for part in problem.parts if part.modulation and not part.linear]

        deviations = self._now[:, :TYPICAL].std(axis=1)
        brief = instant(problem, frame, deviations)
        moved = (self._moved(self._now, motion(0, brief, brief, False), brief) - self._now)[:, :TYPICAL]
        self.first = 2 * brief / float((np.sqrt(np.square(moved).mean(axis=1)) / deviations).max() or 1e-3)
        """The first period's length: the time in which the state moves by twice its own size."""

    def index(self, time: float) -> int:
        """Of the period that holds this time."""
        return 0 if time < self.first else 1 + int(math.log(time / self.first, _GROWTH))

    def _period(self, index: int) -> Period:
        """Once particles begin to escape, those that will by the next period's end are left out."""
        period = self._flown(index)
        if not np.any(self._escaped[: index + 1]):
            return period
        self._flown(index + 1)
        return period._replace(places=without(period.places, self._escaped[index] | self._escaped[index + 1]))

    def _flown(self, index: int) -> Period:
        while len(self._periods) <= index:
            self._periods.append(self._next_period())
        return self._periods[index]

    @property
    def steps(self) -> float:
        """Those that a particle has been flown so far."""
        return sum(period.span[1] / period.step for period in self._periods)

    def until(self, end: float, start: float = 0.0) -> Iterator[tuple[Period, float]]:
        """The periods up to this time, and where each ends. Of a long run, the last stands for the rest."""
        first = self.index(start)
        for index in range(first, count := min(self.index(end) + 1, first + _PERIODS_AHEAD)):
            yield self.period(index), self.period(index).end if index < count - 1 else end

    def _next_period(self) -> Period:
        """A step that proves too long for the places reached is shortened, and the period flown again."""
        start, step = (
            (self._periods[-1].end, self._periods[-1].step) if self._periods else (0, self.first / 4)
        )
        end, counts = self.first * _GROWTH ** len(self._periods), np.arange(_SNAPSHOTS)
        times = [start, *(start + (end - start) * (counts + (counts + 1) * _GOLDEN % 1) / _SNAPSHOTS), end]
        while True:
            places, escaped = [self._now], np.zeros(2 * TYPICAL, bool)
            for time, duration in zip(times, np.diff(times), strict=False):
                flight = min(duration, self._longest_flight)
                places.append(self.flown(places[-1], time, flight, step, self._rng))
                escaped |= self._escapes.replace(places[-1], time + duration)
            period = Period(start, end, np.array(times[1:-1]), np.array(places[1:-1]), step)
            tried, step = step, self.longest_step(period)
            if step > 0.4 * tried:
                self._now = places[-1]
                self._escaped.append(escaped)
                return period._replace(step=step)

    def flown(
        self, places: np.ndarray, start: float, duration: float, step: float, rng: np.random.Generator
    ) -> np.ndarray:
        """``[axis, particle]`` after a classical flight, with the bath's noise."""
        return self._moved(places, self._motion(start, duration, step, True), duration, rng)

    def longest_step(self, period: Period, motion: Motion | None = None) -> float:
        """The longest step whose error, measured against half of it, is within what is allowed."""
        particles, motion = np.arange(0, 2 * TYPICAL, 2), motion or self._motion
        places = period.places[particles // 2 % len(period.places), :, particles].T
        weights, length = 2 * self.weights[particles], min(period.end - period.start, self._memory)
        weights = weights * ((self._frame.lower <= places.T) & (self._frame.upper >= places.T)).all(axis=1)
        # W changes by its own size over a distance of about one over the deviation of the conjugate axis.
        deviations = np.minimum(
            period.places[:, :, :TYPICAL].std(axis=2).mean(axis=0), self._frame.upper - self._frame.lower
        )
        if period.start > _SETTLED * self._memory:
            deviations = np.minimum(deviations, _COHERENT * self._bath)
        scales, window = 2**0.5 * deviations.reshape(-1, 2)[:, ::-1].reshape(-1, 1), min(length, self.first)

        def error(start: float, window: float, steps: int) -> float:
            coarse, fine = (
                self._moved(places, motion(start, window, window / n, False), window)
                for n in (steps, 2 * steps)
            )
            squares = np.square((coarse - fine) * scales).reshape(-1, 2, TYPICAL).sum(axis=1)
            return math.sqrt((np.fmin(squares, 1) * weights).sum(axis=1).max())

        steps, allowed = max(round(window / period.step / 4), 1), self._allowed * math.sqrt(window / length)
        while steps < _MOST_STEPS and error(period.start, window, steps) > allowed:
            steps = math.ceil(1.3 * steps)
        step = window / steps
        if pulse := self._pulse(period):
            # It is worst timed in the middle of a step, and there half the step times it best.
            middle, width, count = pulse
            while step > window / _MOST_STEPS:
                before = math.ceil(width / step - 0.5) + 0.5
                if (
                    error(middle - before * step, 2 * before * step, round(2 * before))
                    <= self._allowed / count**0.5
                ):
                    break
                step /= 1.3
        return step

    def _pulse(self, period: Period) -> tuple[float, float, float] | None:
        """The middle and the width of the period's strongest pulse, and how many such it has, if any."""
        means = np.abs(tabulate(self._modulations, *period.span))
        sizes = (means / (means.mean(axis=1, keepdims=True) + 1e-300)).max(axis=0, initial=0)
        if sizes.max() < _PULSED:
            return None
        strong, peak, cell = sizes > sizes.max() / 2, sizes.argmax(), period.span[1] / len(sizes)
        weak = np.flatnonzero(np.pad(~strong, 1, constant_values=True)) - 1
        first, last = weak[weak < peak][-1] + 1, weak[weak > peak][0]
        return period.start + cell * (first + last) / 2, cell * (last - first), strong.sum() / (last - first)

    def _moved(
        self, places: np.ndarray, stage: Stage, duration: float, rng: np.random.Generator | None = None
    ) -> np.ndarray:
        work, moved = self._work._replace(horizon=float(duration)), np.empty_like(places)
        move, count = Bound(stage[0], work, *stage[1:]), places.shape[1]
        if rng:
            words = rng.integers(0, 1 << 32, (count // _KEYS_AT_ONCE, 2, _KEYS_AT_ONCE), np.uint32)
            keys = np.hstack(list(words)).view(np.float32)
        for first in range(0, count, BATCH):
            rows = work.live.rows[:, : min(BATCH, count - first)]
            work.live.size[0], rows[LIFE], rows[AXES:] = (
                rows.shape[1],
                NEVER,
                places[:, first : first + BATCH],
            )
            if rng:
                rows[KEY : KEY + 2] = keys[:, first : first + BATCH]
            move()
            moved[:, first : first + BATCH] = rows[AXES:]
        return np.clip(np.nan_to_num(moved, nan=1e15), -1e15, 1e15)
