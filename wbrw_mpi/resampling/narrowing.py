"""Sum int32 counts over ranks, sending only the bits that they need.

Most bins hold few particles. For each stretch of counts, the ranks first sum their least values and their
spans. That bounds the sum. Each rank then takes off its least, and packs as many counts into a word as the
bound allows. No sum can carry into its neighbour, so an ordinary Allreduce of the words is exact. A stretch
that is empty everywhere needs no word at all.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wbrw_mpi.parallel import Workers, reduction
from wbrw_mpi.vector.access import load, prefetch, store
from wbrw_mpi.vector.jit import Bound, routine
from wbrw_mpi.vector.lanes import LANES, spread

SHORT_BYTES = 1 << 20
"""An array of this size or less is sent sooner than it is packed."""

_VECTORS = 32
_STRETCH = _VECTORS * LANES  # counts that share a bound
_CLAIM = 1024  # stretches that a thread takes at once


class _Packing(NamedTuple):
    """For each stretch."""

    least: np.ndarray  # int32
    in_a_word: np.ndarray  # counts
    starts: np.ndarray  # of its words, and their end


@routine
def _bound(counts: np.ndarray, bounds: np.ndarray, first: int, last: int) -> None:
    for stretch in range(first, last):
        for vector in range(_VECTORS):
            prefetch(counts, (stretch + 2) * _STRETCH + vector * LANES)
        least = most = counts[stretch * _STRETCH]
        for i in range(stretch * _STRETCH, (stretch + 1) * _STRETCH):
            least, most = min(least, counts[i]), max(most, counts[i])
        bounds[2 * stretch], bounds[2 * stretch + 1] = least, int(most) - int(least)


@routine
def _pack(
    counts: np.ndarray,
    packing: _Packing,
    spans: np.ndarray,
    words: np.ndarray,
    origin: int,
    first: int,
    last: int,
) -> None:
    """A stretch with no span on this rank packs to zeros, and is not read again."""
    for stretch in range(first, last):
        number, least, vector = packing.in_a_word[stretch], packing.least[stretch], 0
        for at in range(packing.starts[stretch] - origin, packing.starts[stretch + 1] - origin, LANES):
            word, bits = spread(0), 32 // number
            for place in range(min(number, _VECTORS - vector) if spans[stretch] else 0):
                prefetch(counts, (stretch + 2) * _STRETCH + vector * LANES)
                word += (load(counts, stretch * _STRETCH + vector * LANES) - least) << place * bits
                vector += 1
            store(words, at, word)


@routine
def _unpack(
    counts: np.ndarray, packing: _Packing, words: np.ndarray, origin: int, first: int, last: int
) -> None:
    for stretch in range(first, last):
        number, least, vector = packing.in_a_word[stretch], packing.least[stretch], 0
        for at in range(packing.starts[stretch] - origin, packing.starts[stretch + 1] - origin, LANES):
            word, bits = load(words, at), 32 // number
            for place in range(min(number, _VECTORS - vector)):
                prefetch(counts, (stretch + 2) * _STRETCH + vector * LANES)
                value = (word >> place * bits) & ((1 << bits) - 1)
                store(counts, stretch * _STRETCH + vector * LANES, value + least)
                vector += 1


def sum_narrowed(workers: Workers, flat: np.ndarray, sum_piece: Callable[[np.ndarray], None]) -> None:
    """As `reduction.sum_occupied`, which it leaves other types to. The sums are the same, bit for bit."""
    if flat.dtype != np.int32 or flat.nbytes <= SHORT_BYTES:
        reduction.sum_occupied(flat, sum_piece)
        return

    def on_threads(first: int, last: int, function: Any, *arguments: Any) -> None:
        def claim(start: int) -> None:
            Bound(function, flat, *arguments, start, min(start + _CLAIM, last))()

        workers.map(claim, range(first, last, _CLAIM))

    stretches = len(flat) // _STRETCH
    bounds = np.empty((stretches, 2), np.int64)
    on_threads(0, stretches, _bound, bounds)
    own_least, own_spans = bounds[:, 0].astype(np.int32), bounds[:, 1].copy()
    bounds[:, 1] |= (bounds[:, 0] != 0) & (bounds[:, 1] == 0)  # level, but not empty
    sum_piece(bounds)
    bits = np.frexp(bounds[:, 1])[1].astype(np.int64)
    in_a_word = 32 // bits.clip(1, 32)
    starts = np.append(0, np.cumsum(-(-_VECTORS // in_a_word) * LANES * (bits > 0)))
    own, summed = (_Packing(least, in_a_word, starts) for least in (own_least, bounds[:, 0].astype(np.int32)))

    words = np.empty(min(reduction.PIECE_BYTES // 4, starts[-1]) + _STRETCH, np.int32)
    cuts = np.searchsorted(starts, np.arange(0, starts[-1], reduction.PIECE_BYTES // 4)).tolist()
    for first, last in zip(cuts, [*cuts[1:], stretches], strict=False):
        on_threads(first, last, _pack, own, own_spans, words, starts[first])
        sum_piece(words[: starts[last] - starts[first]].view(np.uint32))
        on_threads(first, last, _unpack, summed, words, starts[first])
    if stretches * _STRETCH < len(flat):
        sum_piece(flat[stretches * _STRETCH :])
