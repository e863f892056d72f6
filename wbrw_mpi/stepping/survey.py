"""What a classical pilot shows of a network: the step, which channels are seen, and their states.

It depends on the physics and on the step's accuracy alone, and not on the seed.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wbrw_mpi.fitting.pilot import instant
from wbrw_mpi.initial import InitialState
from wbrw_mpi.stepping.jumps import Coherence, tabulate
from wbrw_mpi.stepping.network import REACH, Network
from wbrw_mpi.stepping.swarm import Roots, Swarm, Tables

_PILOT, _SCOUTS = 8192, 256  # particles: for the states, and for the step and the choice of channels
_SNAPSHOTS = 4  # in a period
_FITS, _PERIODS = 64, (2, 8)  # periods times groups, which sets the time that fitting takes; and the periods
_MOST_GROUPS = 48
_ALIKE = 0.2  # of a state's width: channels whose means and widths agree so well share their fits
_UNSEEN = 0.2  # of the observed coordinates' own y: what is quantum goes as its cube, and is then under 1%
_NUDGE = 0.1  # of a displacement, to stay linear
_WINDOW = 24  # the step is tried for as long as the state takes to move by so many times its size
_SETTLING = 8  # times the memory of damped modes, after which the step is tried again
_STEP_SHARE = 0.5  # of the particles' shifts, that shows in W
_MOST_DECAY = 0.1  # by the bath in one step, which keeps the splitting's error in its variances near 0.1%
_FEWEST_STEPS = 48  # in a run: a step has one jump at most, and fewer steps leave a fit too few
_MOST_STEPS = 1 << 14  # in that window
_GOLDEN = (5**0.5 - 1) / 2


class Group(NamedTuple):
    """Lines of one channel bundle that share their fits. The first stands for them all."""

    bundle: int
    lines: list[int]
    seen: np.ndarray  # [period]: the deviation of the y that the observed coordinates feel


def classical(network: Network, step: float, steps: int, noisy: bool = True) -> Tables:
    none = tabulate(network.kicks([], step, steps), np.zeros(steps), np.zeros(0), [], step)
    return Tables(*network.steps(step, steps, network.diffusion() + (0 if noisy else np.nan)), none)


class Survey:
    """``allowed`` is the error of W that the steps may make. It looks as far as the problem's end."""

    def __init__(self, network: Network, allowed: float) -> None:
        self.network, problem, frame = network, network.problem, network.frame
        state = InitialState.of(problem)
        self._scouts = Roots.drawn(state, frame, math.ceil(_SCOUTS * state.envelope), 0)
        self._deviations = self._scouts.places.std(axis=1)
        longest, error = self._longest_step(allowed, self._scouts)
        if problem.modes:  # a drive may fill them, and they then turn faster
            settling = min(_SETTLING * problem.dynamics.memory, problem.time.end)
            steps = math.ceil(settling / longest)
            swarm = Swarm(classical(network, settling / steps, steps), len(self._scouts.signs)).start(
                self._scouts
            )
            settled = self._scouts._replace(places=swarm.walk(steps))
            longest, error = min((longest, error), self._longest_step(allowed, settled))
        self.step = problem.record_interval / math.ceil(
            max(problem.record_interval / longest - 1e-9, _FEWEST_STEPS / problem.records)
        )
        self.step_error = error * (self.step / longest) ** 2
        self.records = np.rint(problem.record_times / self.step).astype(int)  # the steps at which they fall
        self.steps = int(self.records[-1])
        self.classical = classical(network, self.step, self.steps)

        self.groups = self._group()
        periods = min(int(np.clip(_FITS // max(len(self.groups), 1), *_PERIODS)), self.steps)
        self.edges = np.rint(np.linspace(0, self.steps, periods + 1)).astype(int)  # of the periods, in steps
        self.groups = [
            g._replace(seen=g.seen[np.arange(periods) * len(g.seen) // periods]) for g in self.groups
        ]
        self._look(state)

    def _longest_step(self, allowed: float, scouts: Roots) -> tuple[float, float]:
        """With its error. That is of second order, and so 4/3 of the difference from half of it."""
        problem, places, dynamics = self.network.problem, scouts.places, self.network.problem.dynamics

        def flown(time: float, steps: int) -> np.ndarray:
            swarm = Swarm(classical(self.network, time / steps, steps, noisy=False), places.shape[1])
            return swarm.start(scouts).walk(steps)

        brief = instant(problem, self.network.frame, self._deviations)
        pace = (np.sqrt(np.square(flown(brief, 1) - places).mean(axis=1)) / self._deviations).max() / brief
        decay = dynamics.damping + dynamics.friction
        window = min(_WINDOW / (pace or 1e-300), problem.time.end) if problem.is_static else problem.time.end
        if problem.modes:  # with no noise, a damped one would shrink to a point
            window = min(window, 2 / (decay.max() + 1e-300))
        lasting = max(min(problem.time.end, 2 / (decay.min() + 1e-300)) / window, 1)
        steps = max(math.ceil(window * decay.max() / _MOST_DECAY), 4)
        while True:
            coarse, fine = flown(window, steps), flown(window, 2 * steps)
            error = (
                4 / 3 * lasting * _change(fine[:, kept], (coarse - fine)[:, kept])
                if (kept := self._on_grid(fine)).sum() > 8
                else 0
            )
            if error <= allowed or steps >= _MOST_STEPS:
                return window / steps, error
            steps = math.ceil(steps * np.clip(1.03 * math.sqrt(error / allowed), 1.05, 4))

    def _on_grid(self, places: np.ndarray) -> np.ndarray:
        """Whether each particle is within the `bounds`. One that has escaped says nothing of the state."""
        lower, upper = bounds(self.network).T[:, :, None]
        return ((places >= lower) & (places < upper)).all(axis=0)

    def _moments(self, count: int) -> Iterator[int]:
        """Steps spread over the run, at uneven times, lest they fall in step with a vibration."""
        return (round(self.steps * (i + (i + 1) * _GOLDEN % 1) / count) for i in range(count))

    def _quantum_terms(self, x: np.ndarray, shift: np.ndarray) -> tuple[float, float]:
        """Along ``shift``: the square of the channels' sum, and the sum of their squares."""
        scaled = (shift / self._deviations[:, None])[self.network.frame.read]
        y, terms = shift / (np.linalg.norm(scaled, axis=0) + 1e-30), [0 * x[:1]]
        for bundle in self.network.channels:
            r, along = bundle.along(x) - bundle.centres[:, None], bundle.along(y)
            whole, half = (
                bundle.value(r + along * part) - bundle.value(r - along * part) for part in (0.5, 0.25)
            )
            terms.append(np.nan_to_num(whole - 2 * half))
        return float(np.square(np.vstack(terms).sum(axis=0)).sum()), float(np.square(np.vstack(terms)).sum())

    def _group(self) -> list[Group]:
        """An error at y on a channel shows in the observed W if a displacement of that W moves its r by y."""
        network, scouts, periods = self.network, self._scouts, _PERIODS[1]
        observed = np.isin(np.arange(network.problem.coordinates), network.problem.observed)
        widths = self._deviations.reshape(-1, 2)
        own = np.where(observed[:, None], widths / np.sqrt(widths.prod(axis=1, keepdims=True)), 0).ravel()
        nudges = _NUDGE * own[:, None] * np.random.default_rng(0).standard_normal(scouts.places.shape)
        both = [
            Swarm(self.classical, len(scouts.signs)).start(one)
            for one in (scouts, scouts._replace(places=scouts.places + nudges))
        ]
        measures: list[list[np.ndarray]] = [[] for _ in network.channels]
        together = apart = 1e-300
        for step in self._moments(periods * _SNAPSHOTS):
            places, nudged = (swarm.walk(step) for swarm in both)
            kept = self._on_grid(places)
            x, shift = (
                (places[:, kept], (nudged - places)[:, kept])
                if kept.sum() > 1
                else (scouts.places, 0 * nudges)
            )
            together, apart = np.add((together, apart), self._quantum_terms(x, shift))
            for found, bundle in zip(measures, network.channels, strict=True):
                r, moved = bundle.along(x), np.median(np.abs(bundle.along(shift)), axis=1) / 0.6745 / _NUDGE
                found.append(np.array([r.mean(axis=1) - bundle.centres, r.std(axis=1), moved]))

        self.uncancelled = min(math.sqrt(together / apart), 1.0)
        """The share of the channels' quantum terms that their sum keeps: a split polynomial's cancel."""

        candidates = []
        groups: list[Group] = []
        for b, (bundle, found) in enumerate(zip(network.channels, measures, strict=True)):
            means, deviations, moved = np.transpose(found, (1, 2, 0))
            seen = np.maximum.accumulate(moved, axis=1)[:, ::-_SNAPSHOTS]  # by the time that is left
            seen[observed[bundle.support.owners].any(axis=1)] = np.inf
            least = _UNSEEN * own[::2].max() * np.abs(bundle.support.factors).max()
            baths = np.round(network.diffusion()[bundle.support.owners, 1, 1].sum(axis=1), 12)
            candidates += [
                (b, m, seen[m], (b, baths[m], np.isinf(seen[m, 0])), np.array([means[m], deviations[m]]))
                for m in np.flatnonzero(seen[:, 0] > least).tolist()
            ]
        firsts: list[tuple[tuple, np.ndarray]] = []
        for b, m, seen_m, sort, state in sorted(candidates, key=lambda one: -one[2][0]):
            distances = [
                np.sqrt(np.square((state - other) / other[1]).mean()) if kind == sort else np.inf
                for kind, other in firsts
            ]
            nearest, full = min(distances, default=np.inf), len(groups) == _MOST_GROUPS
            if nearest < (np.inf if full else _ALIKE):
                groups[distances.index(nearest)].lines.append(m)
            elif not full:
                groups.append(Group(b, [m], seen_m + 1e-30))
                firsts.append((sort, state))
        return groups

    def _look(self, state: InitialState) -> None:
        """Fly the whole pilot, for each group's coherence and the observed coordinates' purity and extent."""
        network, periods = self.network, len(self.edges) - 1
        firsts = [network.channels[group.bundle].only(group.lines[:1]) for group in self.groups]
        watched = np.array(network.problem.observed[:_MOST_GROUPS])
        axes, moments = (2 * watched[:, None] + [0, 1]).ravel(), list(self._moments(periods * _SNAPSHOTS))
        size = math.ceil(max(min(_PILOT, 2**20 // network.frame.axes), _SCOUTS) * state.envelope)
        swarm, signs, pieces = Swarm(self.classical, size), [], []
        for turn in range(math.ceil(_PILOT * state.envelope / size)):
            roots, views = Roots.drawn(state, network.frame, size, 1, turn), []
            swarm.start(roots)
            for step in moments:
                z = swarm.walk(step)
                rows = [row for b in firsts for row in (b.along(z) - b.centres, b.across(z))]
                views.append(
                    np.where(self._on_grid(z), np.vstack([*rows, z[axes]]), np.nan).astype(np.float32)
                )
            signs.append(roots.signs)
            pieces.append(views)
        weights, seen = np.concatenate(signs), np.concatenate(pieces, axis=2)
        enough = (
            np.isfinite(seen[:, 0]).sum(axis=1) > _SCOUTS
        )  # once nearly all have left, the start stands in
        seen = np.where(enough[:, None, None], seen, seen[0])
        by_period = seen.reshape(periods, _SNAPSHOTS, *seen.shape[1:])
        self.coherences = [
            [
                Coherence.of_pilot(one[:, 2 * g], one[:, 2 * g + 1], weights, group.seen[p])
                for p, one in enumerate(by_period)
            ]
            for g, group in enumerate(self.groups)
        ]
        self.watched = seen[:, 2 * len(firsts) :]
        """``[snapshot, axis, particle]`` for the first observed coordinates; NaN where it has left."""
        purities = [
            [_purity(plane, weights) for plane in view.reshape(-1, 2, len(weights))] for view in self.watched
        ]
        self.purities = np.array([np.interp(self.records, moments, one) for one in np.transpose(purities)])
        """``[those coordinates, record]``"""


def bounds(network: Network) -> np.ndarray:
    """``[axis, 2]``: where a particle counts: on the grid if observed, and far beyond it if not."""
    frame, problem = network.frame, network.problem
    middle, half = (frame.lower + frame.upper) / 2, (frame.upper - frame.lower) / 2
    half = half * np.where(np.isin(np.arange(frame.axes) // 2, problem.observed), 1, REACH)
    return np.column_stack([middle - half, middle + half]).astype(np.float32)


def _change(places: np.ndarray, shifts: np.ndarray) -> float:
    """About the greatest relative change of a reduced W, if its particles are shifted.

    W changes by its own size over about its own width. A few wild shifts count for little.
    """
    squares = (
        np.square(shifts / places.std(axis=1, keepdims=True)).reshape(-1, 2, places.shape[1]).sum(axis=1)
    )
    return _STEP_SHARE * float(np.fmin(np.sqrt(squares / 2), 1).mean(axis=1).max())


def _purity(plane: np.ndarray, signs: np.ndarray) -> float:
    """2π ∫ W², from how often two particles share a small cell."""
    kept = np.isfinite(plane[0])
    sums, x, k = np.histogram2d(plane[0, kept], plane[1, kept], bins=24, weights=signs[kept])
    pairs = (np.square(sums).sum() - kept.sum()) / float(signs.sum(dtype=int)) ** 2
    return float(np.clip(2 * np.pi * pairs / ((x[1] - x[0]) * (k[1] - k[0])), 1e-9, 1))
