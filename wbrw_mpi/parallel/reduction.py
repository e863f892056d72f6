"""Sum a long array over ranks: in pieces, and without the stretches that are empty on all of them."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

Summing: TypeAlias = Callable[[np.ndarray, Callable[[np.ndarray], None]], None]
"""A way to sum a long array, such as `sum_occupied`."""

PIECE_BYTES = 1 << 22
"""MPI counts in 32 bits, and a reduction takes scratch memory of its own size."""

STRETCH = 512
"""Numbers that are skipped or sent together."""

_SHORT_BYTES = 1 << 18  # below this, asking what is empty takes longer than sending it


def sum_occupied(flat: np.ndarray, sum_piece: Callable[[np.ndarray], None]) -> None:
    """Sum ``flat`` in place, given a collective function that does so for a short array."""
    if flat.nbytes <= min(_SHORT_BYTES, PIECE_BYTES):
        sum_piece(flat)
        return
    whole = len(flat) // STRETCH * STRETCH
    stretches = flat[:whole].reshape(-1, STRETCH)
    holders = (np.bitwise_or.reduce(stretches.view(f"u{flat.itemsize}"), axis=1) != 0).astype(np.int32)
    sum_piece(holders)
    occupied, step = np.flatnonzero(holders), PIECE_BYTES // (STRETCH * flat.itemsize)
    for first in range(0, len(occupied), step):
        chosen = occupied[first : first + step]
        if chosen[-1] - chosen[0] < len(chosen):
            sum_piece(stretches[chosen[0] : chosen[-1] + 1])
        else:
            sum_piece(packed := stretches.take(chosen, axis=0))
            stretches[chosen] = packed
    if whole < len(flat):
        sum_piece(flat[whole:])
