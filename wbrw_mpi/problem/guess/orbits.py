"""Classical particles in NumPy, under forces that are smoothed over a part of the state's width."""

import math
from typing import NamedTuple

import numpy as np

from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.problem.parts import Part
from wbrw_mpi.problem.sections.states import Eigenstate, unmixed

_SMOOTHING = 0.25  # of the initial width along a channel: a wave feels no finer detail as a force
_MOVE = 0.6  # of its axis's deviation, by which a typical particle moves in a step
_FEWEST_STEPS, _MOST_STEPS = 48, 400
_WORK, _OVERHEAD = 2e7, 2000  # values of a channel, about half a second's; and so many for each call
_MOST = 0.7  # the quantile of the particles that is typical
_RUNAWAY, _BLOWN_UP = np.array([5.0, 8.0]), 200.0  # times a typical offset: in both x and k, and in either
_GLANCED = 256  # particles that show the potential where the state starts
_MOST_DOUBLINGS = 3  # of the time, that are foreseen beyond the last step
_PULSE_POINTS = 256  # at which a modulation is averaged over a step


class Orbits(NamedTuple):
    low: np.ndarray  # [coordinate, x or k, particle]: as far as each has gone
    high: np.ndarray
    means: np.ndarray  # [step, coordinate, x or k]
    deviations: np.ndarray
    purities: np.ndarray  # [step, coordinate], roughly
    escaping: float  # the share of the particles that fall for ever
    depth: float  # the potential below which one has fallen

    def box(self, tail: float, phase: float) -> Box:
        """That which all but a ``tail`` stay within at each end, with bins over which W turns by this phase.

        Over W's power, the frequency along x has the mean square 2 P² var(k), for any pure or Gaussian state.
        """
        frequencies = 2**0.5 * self.purities[..., None] * self.deviations[..., ::-1]
        return Box(
            np.quantile(self.low, tail, axis=2),
            np.quantile(self.high, 1 - tail, axis=2),
            phase / frequencies.max(axis=0),
        )


class _Forces:
    def __init__(self, problem: Description, deviations: np.ndarray) -> None:
        self._problem, self._parts = problem, problem.parts
        widths = deviations.ravel()[:: 2 // problem.sides]
        self._lengths = [_SMOOTHING * part.support.reach(widths).min(axis=0) for part in self._parts]

    def calls(self, particles: int) -> float:
        """The work of one `drift`."""
        return (
            sum(2 * p.dimension * (_OVERHEAD + len(p.centres) * particles) for p in self._parts) + _OVERHEAD
        )

    def strengths(self, start: float, step: float) -> list[float]:
        times = start + step * (np.arange(_PULSE_POINTS) + 0.5) / _PULSE_POINTS
        return [float(np.mean(part.modulation(t=times))) if part.modulation else 1.0 for part in self._parts]

    def drift(self, z: np.ndarray, time: float, strengths: list[float]) -> np.ndarray:
        dynamics, (x, k) = self._problem.dynamics, z.swapaxes(0, 1)
        speeds, damping = dynamics.speeds[:, None] * k, dynamics.damping[:, None] / 2
        force = -(dynamics.friction[:, None] + damping) * k
        if self._problem.magnetic:
            force -= 2 * np.einsum("de,ep->dp", dynamics.gauge, speeds)
        rates = np.stack([speeds - damping * (x - dynamics.centre[:, None]), force], axis=1)
        for part, lengths, strength in zip(self._parts, self._lengths, strengths, strict=True):
            slopes = _slopes(part, z.reshape(-1, z.shape[2]), lengths, time) * (strength / dynamics.hbar)
            for axes, factors in zip(part.support.axes.T, part.support.factors.T, strict=True):
                np.add.at(
                    rates, (axes // 2, 1 - axes % 2), (slopes * factors).sum(axis=2) * (2 * (axes[0] % 2) - 1)
                )
        return rates

    def stepped(self, z: np.ndarray, time: float, step: float) -> np.ndarray:
        """By Runge and Kutta's rule."""
        strengths = self.strengths(time, step)
        slopes = [self.drift(z, time, strengths)]
        for share in (0.5, 0.5, 1):
            slopes.append(self.drift(z + share * step * slopes[-1], time + share * step, strengths))
        return z + step / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])


def _slopes(part: Part, z: np.ndarray, lengths: np.ndarray, time: float) -> np.ndarray:
    """``[channel, particle, component]``, from ``z[axis, particle]``."""
    r = np.einsum("msp,as->mpa", z[part.support.axes], part.support.factors) - part.centres[:, None]
    rises = [part.unmodulated(r + y, time) - part.unmodulated(r - y, time) for y in np.diag(lengths)]
    return np.nan_to_num(np.stack(rises, axis=-1) / (2 * lengths), nan=0, posinf=0, neginf=0)


def fly(problem: Description, z: np.ndarray) -> Orbits:
    """From ``z[coordinate, x or k, particle]``. A long run is judged by its start."""
    dynamics, end, rng, count = problem.dynamics, problem.time.end, np.random.default_rng(0), z.shape[2]
    forces, first = _Forces(problem, z.std(axis=2)), z.std(axis=2)
    most = int(np.clip(_WORK / (4 * forces.calls(count)), _FEWEST_STEPS, _MOST_STEPS))
    variances = (dynamics.damping * dynamics.variances).T + 2 * np.outer(dynamics.diffusion, [0, 1])
    depth, fallen = _depth(problem, z), 0
    low, high, times, seen = z, z, [0.0], [_moments(z)]
    with np.errstate(all="ignore"):
        while not _at_rest(problem) and (time := times[-1]) < end * (1 - 1e-9) and len(times) <= most:
            step = min(end / _FEWEST_STEPS, end - time)
            rates = np.quantile(np.abs(forces.drift(z, time, forces.strengths(time, step))), _MOST, axis=2)
            step = min(step, _MOVE / float((rates / np.maximum(seen[-1][1], first)).max() + 1e-300))
            z = forces.stepped(z, time, step)
            if dynamics.is_open:
                z += np.sqrt(variances * step)[..., None] * rng.standard_normal(z.shape)
            leaving = _leaving(problem, z, first, depth, time + step)
            fallen += int(leaving[0].sum())
            if (kept := ~leaving.any(axis=0)).sum() < count / 10:
                break
            z = z[..., kept]
            low, high = np.minimum(low[..., kept], z), np.maximum(high[..., kept], z)
            times.append(time + step)
            seen.append(_moments(z))
    means, deviations, areas = map(np.array, zip(*seen, strict=True))
    ends = np.array([low, high])
    if fallen and (held := problem.potential_at(list(z[:, 0]), times[-1]) > depth).any():
        ends = ends[..., held]  # the others are on their way
    if 0 < times[-1] < end:  # it goes on growing by the same power of the time
        reach = np.maximum.accumulate(np.abs(means - means[0]) + 3 * deviations)
        growth = np.minimum(reach[-1] / reach[np.searchsorted(times, times[-1] / 2)], 2)
        doublings = min(math.log2(end / times[-1]), _MOST_DOUBLINGS)
        ends += (ends - means[0, ..., None]) * (growth**doublings - 1)[..., None]
    return Orbits(ends[0], ends[1], means, deviations, _purities(problem, areas), fallen / count, depth)


def _at_rest(problem: Description) -> bool:
    states = (state for _, _, state in unmixed(problem.initial))
    return (
        all(isinstance(s, Eigenstate) for s in states) and problem.is_static and not problem.dynamics.is_open
    )


def _depth(problem: Description, z: np.ndarray) -> float:
    """A potential below this, which is as far under the state as it has energy, is that of a fall."""
    if problem.modes:
        return -np.inf
    with np.errstate(all="ignore"):
        values = np.nan_to_num(problem.potential_at(list(z[:, 0, :_GLANCED]), 0.0), posinf=0, neginf=0)
    return float(
        values.min() - np.ptp(values) - problem.dynamics.kinetic(np.square(z[:, 1]).mean(axis=1)).sum()
    )


def _leaving(problem: Description, z: np.ndarray, first: np.ndarray, depth: float, time: float) -> np.ndarray:
    """``[fallen or blown up, particle]``. One that is only far and fast may have passed a barrier."""
    middle = np.median(np.nan_to_num(z), axis=2, keepdims=True)
    offsets = np.nan_to_num(np.abs(z - middle), nan=np.inf)
    typical = np.maximum(np.quantile(offsets.clip(0, 1e30), _MOST, axis=2), first)[..., None]
    if (fallen := (offsets > _RUNAWAY[:, None] * typical).all(axis=1).any(axis=0) & (depth > -np.inf)).any():
        fallen[fallen] = ~(problem.potential_at(list(z[:, 0, fallen]), time) > depth)
    return np.array([fallen, (offsets > _BLOWN_UP * (typical + np.abs(middle))).any(axis=(0, 1))])


def _moments(z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Means, deviations, and each plane's area in minimal packets."""
    offsets = z - (means := z.mean(axis=2))[..., None]
    variances, xk = np.square(offsets).mean(axis=2), (offsets[:, 0] * offsets[:, 1]).mean(axis=1)
    return means, np.sqrt(variances), 2 * np.sqrt(np.maximum(variances.prod(axis=1) - xk**2, 0.25))


def _purities(problem: Description, areas: np.ndarray) -> np.ndarray:
    """A lone body keeps its purity. Any other lies between that and a Gaussian's of the same area."""
    thermal = all(state.kind == "thermal" for _, _, state in unmixed(problem.initial))
    first = 1 / areas[0] if thermal else np.ones(problem.coordinates)
    mixes = problem.dynamics.is_open or problem.coordinates > 1
    return first * np.minimum(areas[0] / areas, 1) ** (0.5 if mixes else 0)
