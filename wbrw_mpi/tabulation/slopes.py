"""The force of the general parts of the potential, for the classical kernel and for the pilot."""

import functools
from collections.abc import Sequence

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.parts import Part
from wbrw_mpi.tabulation import modulation
from wbrw_mpi.tabulation.channels import Channels
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.placement import Placement
from wbrw_mpi.tabulation.tables import Slopes

_NODES, _MOVING_NODES = (8192, 768, 128), (2048, 160, 48)  # on each axis, for each dimension
_MOST_NUMBERS = 1 << 25


class SlopeTables:
    """The gradients of some parts, on lattices. A jump in a potential becomes a ramp over two nodes."""

    def __init__(self, problem: Problem, frame: Frame, parts: Sequence[Part]) -> None:
        self._hbar, self._parts, self._placement = problem.hbar, parts, Placement(frame, parts)
        nodes = [(_MOVING_NODES if part.motion else _NODES)[part.dimension - 1] for part in parts]
        self._axes = [np.linspace(*self._placement.box(t, Channels.MARGIN), n).T for t, n in enumerate(nodes)]
        self._moves = any(part.motion for part in parts)
        self._fixed = functools.cache(lambda t: self._gradient(t, 0.0))
        self._unmodulated = functools.lru_cache(2)(self._tabulate)

    def during(self, start: float, duration: float) -> Slopes:
        slopes = self._unmodulated(*((start, duration) if self._moves else (0.0, 0.0)))
        return slopes._replace(**modulation.curves(self._parts, self._placement.part, start, duration))

    def _gradient(self, t: int, time: float) -> np.ndarray:
        """∇V / ħ, as [node, component]."""
        axes = self._axes[t]
        values = self._parts[t].unmodulated(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1), time)
        slopes = [np.gradient(values, along[1] - along[0], axis=a).ravel() for a, along in enumerate(axes)]
        slopes += [np.zeros(values.size)] * (self._placement.dimension - len(axes))
        return np.clip(np.nan_to_num(np.column_stack(slopes) / self._hbar), -1e30, 1e30).astype(np.float32)

    def _tabulate(self, start: float, duration: float) -> Slopes:
        placement, tables = self._placement, []
        nodes = np.ones((len(self._parts), 4), np.int64)
        starts, densities = np.zeros((2, len(self._parts), 4))
        for t, (part, axes) in enumerate(zip(self._parts, self._axes, strict=True)):
            n = part.dimension
            nodes[t, 1 : n + 1], starts[t, 1 : n + 1] = axes.shape[1], axes[:, 0]
            densities[t, 1 : n + 1] = 1 / (axes[:, 1] - axes[:, 0])
            if part.motion:
                most = _MOST_NUMBERS // (axes.shape[1] ** n * placement.dimension)
                cells = min(modulation.motion_cells([part], start, duration), most)
                nodes[t, 0], densities[t, 0] = cells + 1, cells / duration
                tables += [self._gradient(t, start + duration * i / cells) for i in range(cells + 1)]
            else:
                tables.append(self._fixed(t))
        sizes = nodes.prod(axis=1)
        return Slopes(
            channels=len(placement.part),
            components=tuple(range(placement.dimension)),
            coordinates=placement.maps.shape[2],
            maps=placement.maps,
            centres=placement.centres,
            start=starts[placement.part],
            nodes_per_length=densities[placement.part],
            nodes=nodes[placement.part],
            first=(np.cumsum(sizes) - sizes)[placement.part],
            values=np.concatenate(tables),
            moves=self._moves,
            **modulation.curves([], np.zeros(0, int), start, duration),
        )
