"""Mean positions, mean wavevectors and the energy, summed over particles in fixed point."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.parts import Part
from wbrw_mpi.tabulation.channels import Channels
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.placement import Placement
from wbrw_mpi.tabulation.tables import Geometry, Profile
from wbrw_mpi.vector.access import gather_listed, store
from wbrw_mpi.vector.jit import Stage, routine
from wbrw_mpi.vector.lanes import LANES, fma, nearest, spread, to_int, total
from wbrw_mpi.vector.maths import clamp
from wbrw_mpi.walk.deposits import Sink
from wbrw_mpi.walk.lookup import look_up, place_in
from wbrw_mpi.walk.queues import AXES, WEIGHT, Work, get
from wbrw_mpi.walk.sinks import TALLIES

_FULL_SCALE = 2.0**21  # a value at the end of its range; a lane's sum over a batch stays within int32
_CELLS = 1 << 13
_GENERAL_CELLS = 4096, 256, 64  # on each axis, for each dimension

DISTANCES = "health.distances"
"""In a record: each watched channel's density of r, as weights in `DISTANCE_CELLS` cells over its span."""
DISTANCE_CELLS = 256


@routine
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


@routine
def _sum_potential(work: Work, first: int, potential: Profile, geometry: Geometry) -> None:
    frozen = work.frozen
    for channel in range(geometry.channels):
        for at in range(0, frozen.size[0], LANES):
            store(work.scratch, at, place_in(potential, geometry, spread(channel), frozen, at))
        sum_v = spread(0)
        for at in range(0, frozen.size[0], LANES):
            value = gather_listed(potential.values, work.scratch, at)
            sum_v += to_int(nearest(get(frozen, WEIGHT, at) * value))
        work.sums[first + channel] += total(sum_v)


@routine
def _sum_distances(work: Work, first: int, cells: Profile, geometry: Geometry) -> None:
    frozen = work.frozen
    for channel in range(geometry.channels):
        for at in range(0, frozen.size[0], LANES):
            store(work.scratch, at, to_int(look_up(cells, geometry, spread(channel), frozen, at)))
        for i in range(frozen.size[0]):
            weight = frozen.rows[WEIGHT * frozen.room + i]
            work.sums[first + channel * DISTANCE_CELLS + work.scratch[i]] += int(weight)


class _Lattice(NamedTuple):
    """Cells over one channel's r: along each component, the cell is ``maps · x + offset``."""

    first: int  # in the sums
    cells: int
    maps: tuple[tuple[float, ...], ...]
    offsets: tuple[float, ...]


@routine
def _sum_in_cells(work: Work, lattice: _Lattice) -> None:
    frozen = work.frozen
    for at in range(0, frozen.size[0], LANES):
        index = spread(0)
        for axis in range(len(lattice.maps)):
            place = spread(lattice.offsets[axis])
            for d in range(len(lattice.maps[axis])):
                place = fma(get(frozen, AXES + 2 * d, at), lattice.maps[axis][d], place)
            index = index * lattice.cells + to_int(clamp(place, 0.0, lattice.cells - 0.5))
        store(work.scratch, at, index)
    for i in range(frozen.size[0]):
        work.sums[lattice.first + work.scratch[i]] += int(frozen.rows[WEIGHT * frozen.room + i])


class Tally:
    """The stages that sum the standard observables, and the reading of their sums."""

    def __init__(self, problem: Problem, frame: Frame, watched: Channels | None) -> None:
        self._problem, self._frame = problem, frame
        self._range = np.maximum(np.abs(self._frame.lower), np.abs(self._frame.upper))
        self._stages: list[Stage] = [(_sum_motion, tuple(1 / self._range))]
        self.size = TALLIES + 3 * problem.coordinates
        parts = problem.parts
        self._forces = Placement(frame, [part for part in parts if part.linear and not part.stiffness])
        self._sums: list[tuple[Part, slice, Callable[[float], np.ndarray | float]]] = []
        """Where each other part is summed, and for a time, the energy of one unit there."""
        profiled = [p for p in parts if p.shape != "general" and (p.stiffness or not p.linear)]
        for dimension in sorted({part.dimension for part in profiled}):
            self._add_profiles(Channels(frame, [part for part in profiled if part.dimension == dimension]))
        for part in parts:
            if part.shape == "general":
                self._add_general(Placement(frame, [part]))
        self._first_distance = self.size
        if watched:
            cells = watched.profile(lambda t, r: np.arange(len(r)), DISTANCE_CELLS, margin=0)
            self._stages.append((_sum_distances, self.size, cells, watched.geometry()))
            self.size += len(watched) * DISTANCE_CELLS
        self.sink = Sink.of(*self._stages)

    def _add_profiles(self, channels: Channels) -> None:
        along_first_axis = np.eye(channels.dimension)[0]
        potential = channels.profile(
            lambda t, r: channels.terms[t].value(np.outer(r, along_first_axis)), _CELLS, margin=0
        )
        peaks = np.abs(potential.values).max(axis=1).astype(float)
        for values, peak in zip(potential.values, peaks, strict=True):
            values[:] = values / (peak or 1) * _FULL_SCALE
        self._stages.append((_sum_potential, self.size, potential, channels.geometry()))
        for t in channels.term:
            unit = float(peaks[t]) / _FULL_SCALE
            self._sums.append((channels.terms[t], slice(self.size, self.size + 1), partial(_constant, unit)))
            self.size += 1

    def _add_general(self, placement: Placement) -> None:
        """The weight is summed in cells, as the potential may be known only once the time is."""
        (part,), (low, high) = placement.parts, placement.box(0, 0)
        cells = _GENERAL_CELLS[part.dimension - 1]
        density = cells / (high - low)
        for maps, centres in zip(placement.maps, placement.centres, strict=True):
            rows, offsets = tuple(map(tuple, maps * density[:, None])), tuple(-(centres + low) * density)
            self._stages.append((_sum_in_cells, _Lattice(self.size, cells, rows, offsets)))
        middles = np.meshgrid(*(low + (np.arange(cells)[:, None] + 0.5) / density).T, indexing="ij")
        r = np.stack(middles, axis=-1).reshape(-1, part.dimension)
        self._sums.append((part, slice(self.size, self.size + len(r)), partial(part.unmodulated, r)))
        self.size += len(r)

    def read(self, sums: np.ndarray, samples: float, mass: float, time: float) -> dict[str, Any]:
        """The observables, as integrals over the grid: they are not divided by ``mass``."""
        problem = self._problem
        means = sums[TALLIES:][: 3 * problem.coordinates] / (samples * _FULL_SCALE)
        x, k, k2 = means.reshape(-1, 3).T
        x, k, k2 = x * self._range[::2], k * self._range[1::2], k2 * self._range[1::2] ** 2

        def factor(part: Part) -> float:
            return float(part.modulation(t=np.array(time))) if part.modulation else 1.0

        energy = float(problem.dynamics.kinetic(k2).sum())
        for part, place, unit in self._sums:
            energy += factor(part) * float((sums[place] * unit(time)).sum()) / samples
        forces, means = self._forces, np.column_stack([x, k]).ravel()
        for t, maps, centres in zip(forces.part, forces.maps, forces.centres, strict=True):
            part = forces.parts[t]
            r = ((maps * means[self._frame.read]).sum(axis=1) - centres * mass)[: part.dimension]
            energy += factor(part) * float(part.value(r) + (mass - 1) * part.value(0 * r))

        centroid = means + self._frame.origin * mass
        record = {f"mean_{name}": value for name, value in zip(self._frame.names, centroid, strict=True)}
        distances = sums[self._first_distance :].reshape(-1, DISTANCE_CELLS) / samples
        return record | {"energy": energy} | ({DISTANCES: distances} if len(distances) else {})


def _constant(value: float, time: float) -> float:
    return value
