"""Counting particles by their buckets, ``key >> wall``, and moving those of each label together."""

import numpy as np

from wbrw_mpi.parallel import Workers
from wbrw_mpi.resampling.curve import Keyed, copy_particle
from wbrw_mpi.vector.access import AHEAD, prefetch
from wbrw_mpi.vector.jit import Bound, routine


@routine
def _count(keys: np.ndarray, n: int, wall: int, sizes: np.ndarray) -> None:
    for i in range(n):
        prefetch(keys, i + AHEAD)
        prefetch(sizes, keys[min(i + 16, n - 1)] >> wall)
        sizes[keys[i] >> wall] += 1


@routine
def _label(keys: np.ndarray, n: int, wall: int, label_of: np.ndarray,
           labels: np.ndarray, counts: np.ndarray) -> None:  # fmt: skip
    for i in range(n):
        prefetch(keys, i + AHEAD)
        labels[i] = label_of[keys[i] >> wall]
    for i in range(n):
        counts[labels[i]] += 1


@routine
def _deal(
    given: Keyed, n: int, fields: tuple[int, ...], labels: np.ndarray, places: np.ndarray, out: Keyed
) -> None:
    for i in range(n):
        place = places[labels[i]]
        places[labels[i]] = place + 1
        prefetch(given.rows, (i + AHEAD) * len(fields))
        prefetch(given.keys, i + AHEAD)
        prefetch(out.rows, (place + 4) * len(fields))
        prefetch(out.keys, place + 8)
        copy_particle(given, i, out, place, fields)


def bucket_sizes(workers: Workers, chunks: list[Keyed], wall: int, buckets: int) -> np.ndarray:
    """How many of this rank's particles are in each bucket."""

    def count(first: int) -> np.ndarray:
        sizes = np.zeros(buckets, np.int64)
        for chunk in chunks[first :: workers.threads]:
            Bound(_count, chunk.keys, len(chunk.keys), wall, sizes)()
        return sizes

    return sum(workers.map(count, range(min(workers.threads, len(chunks)))), np.zeros(buckets, np.int64))


def group(
    workers: Workers, chunks: list[Keyed], fields: int, wall: int, label_of: np.ndarray, room: np.ndarray
) -> tuple[Keyed, np.ndarray]:
    """Empty the list into one array, grouped by the buckets' labels, and give the groups' sizes.

    A group that is smaller than its ``room`` is followed by a gap.
    """
    labels = len(room)
    label_of = label_of.astype(np.uint16 if labels <= 1 << 16 else np.uint32)
    counts = np.zeros((len(chunks), labels), np.int64)

    def label(i: int) -> tuple[Keyed, np.ndarray]:
        found = np.empty(len(chunks[i].keys), label_of.dtype)
        Bound(_label, chunks[i].keys, len(found), wall, label_of, found, counts[i])()
        return chunks[i], found

    waiting = dict(enumerate(workers.map(label, range(len(chunks)))))
    chunks.clear()
    room, empty = np.maximum(room, counts.sum(axis=0)), workers.spares.empty
    starts = np.cumsum(room) - room + np.cumsum(counts, axis=0) - counts
    out = Keyed(empty((room.sum(), fields), np.float32), empty((room.sum(),), np.int64))

    def deal(i: int) -> None:
        chunk, found = waiting.pop(i)
        Bound(_deal, chunk, len(found), tuple(range(fields)), found, starts[i], out)()

    workers.map(deal, range(len(waiting)))
    return out, counts.sum(axis=0)
