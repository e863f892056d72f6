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
_RUNAWAY = 8.0  # times a typical |k|: a particle that is faster has crossed a saddle, and falls for ever
_ESCAPING = 0.005  # of the particles: fewer may only have met a pole
_PULSE_POINTS = 256  # at which a modulation is averaged over a step


class Orbits(NamedTuple):
    low: np.ndarray  # [coordinate, x or k, particle]: as far as each has gone
    high: np.ndarray
    means: np.ndarray  # [step, coordinate, x or k]
    deviations: np.ndarray
    purities: np.ndarray  # [step, coordinate], roughly
    escapes: bool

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
        self._lengths = [_SMOOTHING * part.support.reach(deviations).min(axis=0) for part in self._parts]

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
        for part, lengths, strength in zip(self._parts, self._lengths, strengths, strict=True):
            pushes = np.einsum("mpa,as->smp", _slopes(part, x, lengths, time), part.support.factors)
            for sites, push in zip(part.support.sites.T, pushes, strict=True):
                np.subtract.at(force, sites, push * (strength / dynamics.hbar))
        return np.stack([speeds - damping * (x - dynamics.centre[:, None]), force], axis=1)


def _slopes(part: Part, x: np.ndarray, lengths: np.ndarray, time: float) -> np.ndarray:
    """``[channel, particle, component]``"""
    r = np.einsum("msp,as->mpa", x[part.support.sites], part.support.factors) - part.centres[:, None]
    rises = [part.unmodulated(r + y, time) - part.unmodulated(r - y, time) for y in np.diag(lengths)]
    return np.nan_to_num(np.stack(rises, axis=-1) / (2 * lengths), nan=0, posinf=0, neginf=0)


def fly(problem: Description, z: np.ndarray) -> Orbits:
    """From ``z[coordinate, x or k, particle]``, by Runge and Kutta's steps. A long run is judged by its start."""
    dynamics, end, rng = problem.dynamics, problem.time.end, np.random.default_rng(0)
    forces, first = _Forces(problem, z[:, 0].std(axis=1)), z.std(axis=2)
    most = int(np.clip(_WORK / (4 * forces.calls(z.shape[2])), _FEWEST_STEPS, _MOST_STEPS))
    variances = (dynamics.damping * dynamics.variances).T + 2 * np.outer(dynamics.diffusion, [0, 1])
    at_rest = problem.is_static and not dynamics.is_open
    at_rest &= all(isinstance(state, Eigenstate) for _, _, state in unmixed(problem.initial))
    count = z.shape[2]
    low, high, times, seen = z, z, [0.0], [_moments(z)]
    with np.errstate(all="ignore"):
        while not at_rest and (time := times[-1]) < end * (1 - 1e-9) and len(times) <= most:
            step = min(end / _FEWEST_STEPS, end - time)
            rates = np.quantile(np.abs(forces.drift(z, time, forces.strengths(time, step))), 0.7, axis=2)
            step = min(step, _MOVE / float((rates / np.maximum(seen[-1][1], first)).max() + 1e-300))
            strengths = forces.strengths(time, step)
            slopes = [forces.drift(z, time, strengths)]
            for share in (0.5, 0.5, 1):
                slopes.append(forces.drift(z + share * step * slopes[-1], time + share * step, strengths))
            z = z + step / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
            if dynamics.is_open:
                z += np.sqrt(variances * step)[..., None] * rng.standard_normal(z.shape)
            typical = np.maximum(np.quantile(np.abs(np.nan_to_num(z[:, 1])), 0.6, axis=1), first[:, 1])
            kept = (np.abs(z[:, 1]) < _RUNAWAY * typical[:, None]).all(axis=0) & np.isfinite(z).all(
                axis=(0, 1)
            )
            if kept.sum() < 8:
                break
            z = z[..., kept]
            low, high = np.minimum(low[..., kept], z), np.maximum(high[..., kept], z)
            times.append(time + step)
            seen.append(_moments(z))
    means, deviations, areas = map(np.array, zip(*seen, strict=True))
    ends = np.array([low, high])
    if 0 < times[-1] < end:  # it goes on growing by the same power of the time
        reach = np.maximum.accumulate(np.abs(means - means[0]) + 3 * deviations)
        growth = reach[-1] / reach[np.searchsorted(times, times[-1] / 2)]
        ends += (ends - means[0, ..., None]) * (
            np.minimum(growth, 2) ** min(math.log2(end / times[-1]), 3) - 1
        )[..., None]
    return Orbits(*ends, means, deviations, _purities(problem, areas), z.shape[2] < count * (1 - _ESCAPING))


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
