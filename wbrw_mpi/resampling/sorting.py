"""Bring the particles to the ranks that own their buckets, and sort them there.

The curve is cut into stretches, each with one owner. A rank groups its particles by stretch in a single pass,
leaving room in its own stretches for those that will arrive. Only particles that change owner are sent.
"""

import numpy as np

from wbrw_mpi.parallel import Workers, World
from wbrw_mpi.resampling.annihilation import Stretch
from wbrw_mpi.resampling.curve import Curve, Keyed
from wbrw_mpi.resampling.grouping import bucket_sizes, group

_STRETCH = 1 << 16  # particles that are sorted together, within the cache


def sort(workers: Workers, chunks: list[Keyed], fields: int, curve: Curve, wall: int) -> list[Stretch]:
    """Empty the chunks, and return this rank's stretches in order. Collective."""
    world = workers.world
    sizes = bucket_sizes(workers, chunks, wall, 1 << (curve.key_bits - wall))
    world.sum_(sizes)
    edges, totals, owners = _cut(sizes, world.size)
    is_own = owners == world.rank
    order = np.argsort(is_own, kind="stable")  # those that leave come first
    labels = np.argsort(order).repeat(np.diff(edges))
    grouped, counts = group(workers, chunks, fields, wall, labels, (totals * is_own)[order])
    leaving, staying = np.split(counts, [np.count_nonzero(~is_own)])
    arrivals = _exchanged(world, grouped, leaving, owners[~is_own], len(staying))
    starts = np.cumsum([leaving.sum(), *totals[is_own]])

    def completed(i: int) -> Stretch:
        own, filled = Keyed(*(array[starts[i] : starts[i + 1]] for array in grouped)), staying[i]
        for rows, keys in arrivals[i]:
            own.rows[filled : filled + len(keys)], own.keys[filled : filled + len(keys)] = rows, keys
            filled += len(keys)
        return Stretch(own)

    return workers.map(completed, np.flatnonzero(totals[is_own]).tolist())


def _cut(sizes: np.ndarray, ranks: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From the buckets' sizes: the stretches' edges, in buckets; their sizes; and their owners."""
    ahead = np.append(0, np.cumsum(sizes))
    each = max(-(-ahead[-1] // (ranks * _STRETCH)), 1)
    edges = np.searchsorted(ahead, np.linspace(0, ahead[-1], ranks * each + 1))
    edges[-1] = len(sizes)
    return edges, np.diff(ahead[edges]), np.arange(ranks).repeat(each)


def _exchanged(
    world: World, grouped: Keyed, counts: np.ndarray, takers: np.ndarray, own: int
) -> list[list[Keyed]]:
    """Send the first groups, of these ``counts``, to their ``takers``. Returns what each own one gets."""
    each = np.bincount(takers, counts, world.size).astype(np.int64)
    rows, keys = (world.exchange(array[: counts.sum()], each) for array in grouped)
    coming = world.exchange(counts, np.bincount(takers, minlength=world.size))  # by sender, then by stretch
    arrivals, ends = [list[Keyed]() for _ in range(own)], np.cumsum(coming)
    for i in np.flatnonzero(coming):
        piece = slice(ends[i] - coming[i], ends[i])
        arrivals[i % own].append(Keyed(rows[piece], keys[piece]))
    return arrivals
