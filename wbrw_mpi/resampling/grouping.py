"""Counting particles by their buckets, ``key >> wall``, and moving those of each label together."""

import numpy as np

from wbrw_mpi.parallel import Workers
from wbrw_mpi.resampling.curve import Keyed
from wbrw_mpi.vector.jit import Bound, kernel


@kernel
def _count(keys: np.ndarray, n: int, wall: int, label_of: np.ndarray, counts: np.ndarray) -> None:
    for i in range(n):
        counts[label_of[keys[i] >> wall]] += 1


@kernel
def _deal(given: Keyed, n: int, fields: tuple[int, ...], wall: int, label_of: np.ndarray,
          places: np.ndarray, out: Keyed) -> None:  # fmt: skip
    for i in range(n):
        label = label_of[given.keys[i] >> wall]
        place = places[label]
        places[label], out.keys[place] = place + 1, given.keys[i]
        for field in range(len(fields)):
            out.rows[place * len(fields) + field] = given.rows[i * len(fields) + field]


def _counts(chunks: list[Keyed], wall: int, label_of: np.ndarray, labels: int) -> np.ndarray:
    counts = np.zeros(labels, np.int64)
    for chunk in chunks:
        Bound(_count, chunk.keys, len(chunk.keys), wall, label_of, counts)()
    return counts


def bucket_sizes(workers: Workers, chunks: list[Keyed], wall: int, buckets: int) -> np.ndarray:
    """On this rank."""
    own, threads = np.arange(buckets, dtype=np.int32), workers.threads
    shares = [chunks[first::threads] for first in range(min(threads, len(chunks)))]
    return sum(
        workers.map(lambda share: _counts(share, wall, own, buckets), shares), np.zeros(buckets, np.int64)
    )


def group(
    workers: Workers, chunks: list[Keyed], fields: int, wall: int, label_of: np.ndarray, labels: int
) -> tuple[Keyed, np.ndarray]:
    """Empty the list into one array, grouped by the buckets' labels, and give the groups' sizes."""
    label_of = label_of.astype(np.int32)
    counts = np.array(workers.map(lambda chunk: _counts([chunk], wall, label_of, labels), chunks), np.int64)
    counts = counts.reshape(-1, labels)
    starts = (np.cumsum(counts.T) - counts.T.ravel()).reshape(labels, -1).T.copy()
    out = Keyed(np.empty((counts.sum(), fields), np.float32), np.empty(counts.sum(), np.int64))
    waiting = dict(enumerate(chunks))
    chunks.clear()

    def deal(i: int) -> None:
        chunk = waiting.pop(i)
        Bound(_deal, chunk, len(chunk.keys), tuple(range(fields)), wall, label_of, starts[i], out)()

    workers.map(deal, range(len(waiting)))
    return out, counts.sum(axis=0)
