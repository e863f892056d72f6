"""Mean positions, mean wavevectors and the energy, summed over particles in fixed point."""

from typing import Any

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.tabulation.channels import Channels
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.tables import Geometry, Profile
from wbrw_mpi.vector.access import store
from wbrw_mpi.vector.jit import Stage, kernel
from wbrw_mpi.vector.lanes import LANES, nearest, spread, to_int, total
from wbrw_mpi.walk.deposits import Sink
from wbrw_mpi.walk.lookup import look_up
from wbrw_mpi.walk.queues import AXES, WEIGHT, Work, get
from wbrw_mpi.walk.sinks import TALLIES

_FULL_SCALE = 2.0**21  # a value at the end of its range; a lane's sum over a batch stays within int32
_CELLS = 1 << 13

DISTANCES = "health.distances"
"""In a record: each watched channel's density of r, as weights in `DISTANCE_CELLS` cells over its span."""
DISTANCE_CELLS = 256


@kernel
def _sum_motion(work: Work, scales: tuple[float, ...]) -> None:
    frozen = work.frozen
    for d in range(len(scales) // 2):
        sum_x = sum_k = sum_k2 = spread(0)
        for at in range(0, frozen.size[0], LANES):
            weight = get(frozen, WEIGHT, at) * _FULL_SCALE
            k = get(frozen, AXES + 2 * d + 1, at) * scales[2 * d + 1]
            sum_x += to_int(nearest(weight * (get(frozen, AXES + 2 * d, at) * scales[2 * d])))
            sum_k += to_int(nearest(weight * k))
            sum_k2 += to_int(nearest(weight * k * k))
        work.sums[TALLIES + 3 * d] += total(sum_x)
        work.sums[TALLIES + 3 * d + 1] += total(sum_k)
        work.sums[TALLIES + 3 * d + 2] += total(sum_k2)


@kernel
def _sum_potential(work: Work, first: int, potential: Profile, geometry: Geometry) -> None:
    frozen = work.frozen
    for channel in range(geometry.channels):
        sum_v = spread(0)
        for at in range(0, frozen.size[0], LANES):
            value = look_up(potential, geometry, spread(channel), frozen, at)
            sum_v += to_int(nearest(get(frozen, WEIGHT, at) * value))
        work.sums[first + channel] += total(sum_v)


@kernel
def _sum_distances(work: Work, first: int, cells: Profile, geometry: Geometry) -> None:
    frozen = work.frozen
    for channel in range(geometry.channels):
        for at in range(0, frozen.size[0], LANES):
            store(work.scratch, at, to_int(look_up(cells, geometry, spread(channel), frozen, at)))
        for i in range(frozen.size[0]):
            weight = frozen.rows[WEIGHT * frozen.room + i]
            work.sums[first + channel * DISTANCE_CELLS + work.scratch[i]] += int(weight)


class Tally:
    """The stages that sum the standard observables, and the reading of their sums."""

    def __init__(self, problem: Problem, frame: Frame, watched: Channels | None) -> None:
        self._problem, self._frame = problem, frame
        self._range = np.maximum(np.abs(self._frame.lower), np.abs(self._frame.upper))
        self._channels = Channels(
            problem, frame, [term for term in problem.potential if term.kind != "linear"]
        )
        self._forces = Channels(problem, frame, [term for term in problem.potential if term.kind == "linear"])
        along_first_axis = np.eye(problem.bodies.dimension)[0]
        potential = self._channels.profile(
            lambda t, r: self._channels.terms[t].value(np.outer(r, along_first_axis)), _CELLS, margin=0
        )
        self._peaks = np.abs(potential.values).reshape(-1, _CELLS).max(axis=1).astype(float)
        for values, peak in zip(potential.values, self._peaks, strict=True):
            values[:] = values / (peak or 1) * _FULL_SCALE

        self._first_potential = TALLIES + 3 * problem.coordinates
        self._first_distance = self._first_potential + len(self._channels)
        self.size = self._first_distance + (len(watched) * DISTANCE_CELLS if watched else 0)
        stages: list[Stage] = [(_sum_motion, tuple(1 / self._range))]
        if len(self._channels):
            stages.append((_sum_potential, self._first_potential, potential, self._channels.geometry()))
        if watched:
            cells = watched.profile(lambda t, r: np.arange(len(r)), DISTANCE_CELLS, margin=0)
            stages.append((_sum_distances, self._first_distance, cells, watched.geometry()))
        self.sink = Sink.of(*stages)

    def read(self, sums: np.ndarray, samples: float, mass: float, time: float) -> dict[str, Any]:
        """The observables, as integrals over the grid: they are not divided by ``mass``."""
        problem, means = self._problem, sums / (samples * _FULL_SCALE)
        x, k, k2 = means[TALLIES : self._first_potential].reshape(-1, 3).T
        x, k, k2 = x * self._range[::2], k * self._range[1::2], k2 * self._range[1::2] ** 2

        def factor(term: Any) -> float:
            return float(term.modulation(t=np.array(time))) if term.modulation else 1.0

        energy = float((problem.hbar**2 * k2 / (2 * problem.masses)).sum())
        for t, mean in zip(
            self._channels.term, means[self._first_potential : self._first_distance], strict=True
        ):
            energy += factor(self._channels.terms[t]) * self._peaks[t] * mean
        for t, coupling, centre in zip(
            self._forces.term, self._forces.coupling, self._forces.centre, strict=True
        ):
            r = (coupling[:, None] * x.reshape(len(coupling), -1)).sum(axis=0) - centre * mass
            energy += factor(self._forces.terms[t]) * float(self._forces.terms[t].value(r))

        centroid = np.column_stack([x + self._frame.origin[::2] * mass, k]).ravel()
        record = {f"mean_{name}": value for name, value in zip(self._frame.names, centroid, strict=True)}
        distances = sums[self._first_distance :].reshape(-1, DISTANCE_CELLS) / samples
        return record | {"energy": energy} | ({DISTANCES: distances} if len(distances) else {})
