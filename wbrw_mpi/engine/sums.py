"""What the chunks of a streamed run add up to, as integers, so that their order does not matter."""

import threading
from typing import NamedTuple

import numpy as np

from wbrw_mpi.accuracy.streamed import StreamedModel
from wbrw_mpi.densities import shared_by_alike
from wbrw_mpi.initial import InitialState
from wbrw_mpi.problem import quanta
from wbrw_mpi.stepping import tallies
from wbrw_mpi.stepping.survey import bounds
from wbrw_mpi.stepping.swarm import Crowded, Roots, Swarm
from wbrw_mpi.vector.jit import Bound, Packed
from wbrw_mpi.vector.keys import stream
from wbrw_mpi.vector.lanes import LANES
from wbrw_mpi.walk.queues import aligned

_ROOTS, _IN_K, _ON_GRID, _PARTICLES, _MEANS = range(5)  # of a record's whole numbers; each axis's sum follows
_FULL_SCALE = 2.0**20  # a chunk's sum along an axis is rounded to one part in this of the grid's range
_QUANTUM = 2.0**-16  # to which its sums of the `quanta.symbols` are rounded; they follow the axes
_LIMBS, _LOWEST = (
    40,
    -160,
)  # any other sum is kept whole, in a limb for every 8 binary exponents from the lowest


class Sums(NamedTuple):
    """Of one kernel. Chunk c is in group c modulo the length of each array."""

    whole: np.ndarray  # [group, record, item]
    limbs: (
        np.ndarray
    )  # [group, record, the energy and then each average, limb]; the last counts non-finite sums
    bins: (
        np.ndarray
    )  # [replica or half, record, bin]: the observed planes and the joint densities, end to end


class Layout:
    """What is summed for a problem, and how it is read."""

    def __init__(self, model: StreamedModel) -> None:
        self.model, problem, frame = model, model.problem, model.kind.frame
        self.averages = [
            name for name, one in problem.observables.items() if one.kind in ("region", "formula", "survival")
        ]
        joints = [tuple(map(frame.names.index, axes)) for axes in problem.joints.values()]
        self.pairs = np.array([*((2 * d, 2 * d + 1) for d in problem.observed), *joints])
        self._shapes = np.array(frame.bins)[self.pairs]
        self.places = np.column_stack([frame.lower, 1 / frame.width, frame.bins]).astype(np.float32)
        self.units = np.maximum(np.abs(frame.lower), np.abs(frame.upper)) / _FULL_SCALE
        self.modes = problem.coordinates if problem.modes else 0
        self.units = np.append(self.units, np.full(2 * self.modes, _QUANTUM))
        self.bounds, self.potential = bounds(model.budget.network), Packed(model.budget.network.potential())
        self.lines = sum(len(bundle.centres) for bundle in model.budget.network.bundles)
        self.size, self.lock = int(self._shapes.prod(axis=1).sum()), threading.Lock()

    def zeros(self) -> Sums:
        problem = self.model.problem
        groups, planes, records = self.model.groups, max(problem.method.replicas, 2), problem.records + 1
        shapes = (
            (groups, records, _MEANS + len(self.units)),
            (groups, records, 1 + len(self.averages), _LIMBS),
            (planes, records, self.size),
        )
        return Sums(*(np.zeros(shape, np.int64) for shape in shapes))

    def numbers(self, sums: Sums, record: int) -> dict[str, np.ndarray]:
        """Each one's value in each group."""
        frame, whole, limbs = self.model.kind.frame, sums.whole[:, record], sums.limbs[:, record]
        roots = np.maximum(whole[:, [_ROOTS]], 1)
        shares = (whole / roots).T
        means, moments = np.split(shares[_MEANS:] * self.units[:, None], [frame.axes])
        means = means + frame.origin[:, None] * shares[_ON_GRID]
        values = np.ldexp(limbs[..., :-1], _LOWEST - 24 + 8 * np.arange(_LIMBS - 1)).sum(axis=-1)
        found = {
            "mass": shares[_ON_GRID],
            "lost_x": shares[_IN_K] - shares[_ON_GRID],
            "lost_k": 1 - shares[_IN_K],
        }
        found |= {f"mean_{name}": mean for name, mean in zip(frame.names, means, strict=True)}
        if self.modes:
            moments = moments.reshape(2, self.modes, -1)
            found |= quanta.statistics(self.model.problem, moments, moments.mean(axis=2, keepdims=True))
        return found | dict(
            zip(["energy", *self.averages], (np.where(limbs[..., -1], np.nan, values) / roots).T, strict=True)
        )

    def samples(self, sums: Sums, record: int) -> np.ndarray:
        """Those that have reached a record, in each group."""
        return sums.whole[:, record, _ROOTS]

    def particles(self, sums: Sums, record: int) -> int:
        return int(sums.whole[:, record, _PARTICLES].sum())

    def densities(self, sums: Sums, record: int, parts: int) -> list[np.ndarray]:
        """``[part, bin, bin]`` for each pair of axes, with the groups dealt into so many parts."""
        problem, roots = (
            self.model.problem,
            sums.whole[:, record, _ROOTS].reshape(-1, len(sums.bins)).sum(axis=0),
        )
        bins = np.array(
            [
                sums.bins[part::parts, record].sum(axis=0) / max(roots[part::parts].sum(), 1)
                for part in range(parts)
            ]
        )
        pieces, areas = (
            np.split(bins, np.cumsum(self._shapes.prod(axis=1))[:-1], axis=1),
            self.model.kind.frame.width[self.pairs].prod(axis=1),
        )
        found = [
            piece.reshape(-1, *shape) / area
            for piece, shape, area in zip(pieces, self._shapes, areas, strict=True)
        ]
        return shared_by_alike(problem, found[: len(problem.observed)]) + found[len(problem.observed) :]


class ChunkWalker:
    """One thread's swarm for one kernel, which walks a chunk through the records and adds it to the sums."""

    def __init__(self, layout: Layout, name: str) -> None:
        self._layout, self._stream, model = (
            layout,
            stream(name, layout.model.shares[name].chunks),
            layout.model,
        )
        self._share, self._problem, self._frame = model.shares[name], model.problem, model.kind.frame
        self._counts, self._record = aligned(layout.size, np.int64), aligned(1, np.int64)
        self._sums = aligned((3 * self._problem.coordinates + layout.lines) * LANES, np.float32)
        self._quanta = aligned(2 * layout.modes * LANES, np.float32)
        roots, growth = self._share.proposals / self._share.chunks + 1, self._share.offer.growth[-1]
        self._make_room(int(growth * (1.5 * roots + 8)))

    def _make_room(self, room: int) -> None:
        layout, sites = self._layout, self._problem.coordinates
        self._swarm = swarm = Swarm(self._share.offer.tables, room)
        self._weights = aligned(2 * swarm.live.room, np.float32).reshape(2, -1)
        kept, origins = self._weights[1], self._frame.origin[::2].astype(np.float32)
        self._tallies = [
            Bound(tallies.weigh, swarm.live, sites, layout.bounds, self._weights),
            Bound(tallies.sum_motion, swarm.live, sites, layout.potential, self._record, kept, self._sums),
            Bound(tallies.sum_quanta, swarm.live, layout.modes, origins, kept, self._quanta),
            Bound(
                tallies.bin_pairs,
                swarm.live,
                len(layout.pairs),
                layout.pairs,
                layout.places,
                kept,
                swarm.scratch,
                self._counts,
            ),
        ]

    def walk(self, chunk: int, sums: Sums) -> None:
        (_, proposals, chunks), state = self._share, InitialState.of(self._problem)
        size = (chunk + 1) * proposals // chunks - chunk * proposals // chunks
        roots = Roots.drawn(state, self._frame, size, self._problem.method.seed, self._stream, chunk)
        recorded = 0
        while True:  # a chunk that outgrows its room is walked again, and draws the same numbers
            try:
                self._swarm.start(roots)
                for record, step in enumerate(
                    self._layout.model.budget.survey.records[: len(self._share.offer.growth)]
                ):
                    places = self._swarm.walk(step)
                    if record == recorded:
                        self._add(places, int(roots.signs.sum(dtype=int)), chunk, record, sums)
                        recorded += 1
                return
            except Crowded:
                self._make_room(2 * self._swarm.live.room)

    def _add(self, places: np.ndarray, roots: int, chunk: int, record: int, sums: Sums) -> None:
        layout, sites, weights = self._layout, self._problem.coordinates, self._weights[:, : places.shape[1]]
        self._counts[:], self._record[0] = 0, record
        for tally in self._tallies:
            tally()
        totals = self._sums.reshape(-1, LANES).sum(axis=1, dtype=float)
        motion = totals[: 3 * sites].reshape(-1, 3)
        whole = np.rint([roots, *weights.sum(axis=1, dtype=float), places.shape[1]])
        means = np.append(motion[:, :2], self._quanta.reshape(-1, LANES).sum(axis=1, dtype=float))
        whole = np.append(whole, np.rint(means / layout.units)).astype(np.int64)
        energy = self._problem.dynamics.kinetic(motion[:, 2]).sum() + totals[3 * sites :].sum()
        with np.errstate(all="ignore"):
            values = np.array(
                [energy, *(self._average(name, places, weights[1]) for name in layout.averages)], np.float32
            )
        fractions, exponents = np.frexp(np.nan_to_num(values))
        limbs, shifts = np.divmod(exponents - _LOWEST, 8)
        group, rows = (chunk % len(sums.whole), record), np.arange(len(values))
        with layout.lock:
            sums.whole[group] += whole
            sums.limbs[group][rows, limbs] += np.ldexp(fractions.astype(float), 24 + shifts).astype(np.int64)
            sums.limbs[group][:, -1] += ~np.isfinite(values)
            sums.bins[chunk % len(sums.bins), record] += self._counts

    def _average(self, name: str, places: np.ndarray, weights: np.ndarray) -> float:
        wanted, frame, kept = self._problem.observables[name], self._frame, np.flatnonzero(weights)
        if wanted.kind == "region" or wanted.kind == "formula":
            axes = {axis: frame.names.index(axis) for axis in wanted.formula.names}
            values = wanted.formula(**{axis: places[a, kept] + frame.origin[a] for axis, a in axes.items()})
        else:  # Tr ρ(0) ρ is (2π)ⁿ ∫ W(0) W, for n coordinates
            wigner = InitialState.of(self._problem).wigner(places[:, kept].T + frame.origin)
            values = np.power(2 * np.pi, self._problem.coordinates) * wigner
        return float((weights[kept] * values).sum())
