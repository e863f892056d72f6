"""A histogram summed over all its axes but two."""

import math
from typing import NamedTuple

import numpy as np

from wbrw_mpi.parallel import Workers
from wbrw_mpi.vector.jit import Bound, Fixed, routine


class _Shape(NamedTuple):
    """Any histogram is ``[before, row, between, column, after, sign, field]``."""

    before: int
    rows: int
    between: int
    columns: int
    after: int
    signs: int
    fields: int


@routine
def _sum_row(values: np.ndarray, shape: _Shape, row: int, sums: np.ndarray) -> None:
    _, rows, between, columns, after, signs, fields = shape
    for outer in range(shape.before * between):
        first = ((outer // between * rows + row) * between + outer % between) * columns * after * signs
        if after == 1:
            for i in range(columns * signs):
                sums[i] += int(values[(first + i) * fields])
            continue
        for i in range(columns * signs):
            start, total = first + i // signs * after * signs + i % signs, 0
            for j in range(after):
                total += int(values[(start + j * signs) * fields])
            sums[i] += total


def project(workers: Workers, values: np.ndarray, bins: tuple[int, ...], one: int, other: int) -> np.ndarray:
    """``[bin, later bin, sign]`` of the weights in ``values[bin, sign, field]``. Collective.

    Ranks and threads share the work by the bins of the earlier axis, ``one``.
    """
    gaps = math.prod(bins[:one]), math.prod(bins[one + 1 : other]), math.prod(bins[other + 1 :])
    shape = _Shape(gaps[0], bins[one], gaps[1], bins[other], gaps[2], *map(Fixed, values.shape[1:]))
    plane = np.zeros((shape.rows, shape.columns, shape.signs), np.int64)
    rows = range(*workers.world.share(shape.rows))
    workers.map(lambda row: Bound(_sum_row, values, shape, row, plane[row])(), rows)
    workers.world.sum_(plane)
    return plane
