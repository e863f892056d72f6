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
def _sum_rows(values: np.ndarray, shape: _Shape, first: int, last: int, plane: np.ndarray) -> None:
    """Those from ``first`` to ``last``, counted through all that comes ``before``, as in memory."""
    _, rows, between, columns, after, signs, fields = shape
    for outer in range(first * between, last * between):
        origin, row = outer * columns * after * signs, outer // between % rows * columns * signs
        if after == 1:
            for i in range(columns * signs):
                plane[row + i] += int(values[(origin + i) * fields])
            continue
        for i in range(columns * signs):
            start, total = origin + i // signs * after * signs + i % signs, 0
            for j in range(after):
                total += int(values[(start + j * signs) * fields])
            plane[row + i] += total


def project(workers: Workers, values: np.ndarray, bins: tuple[int, ...], one: int, other: int) -> np.ndarray:
    """``[bin, later bin, sign]`` of the weights in ``values[bin, sign, field]``. Collective.

    Ranks and threads share the work by the bins of the axes up to the earlier one, ``one``.
    """
    gaps = math.prod(bins[:one]), math.prod(bins[one + 1 : other]), math.prod(bins[other + 1 :])
    shape = _Shape(gaps[0], bins[one], gaps[1], bins[other], gaps[2], *map(Fixed, values.shape[1:]))
    own = range(*workers.world.share(shape.before * shape.rows))
    step = len(own) // workers.threads + 1

    def blank() -> np.ndarray:
        return np.zeros((shape.rows, shape.columns, shape.signs), np.int64)

    def part(first: int) -> np.ndarray:
        Bound(_sum_rows, values, shape, first, min(first + step, own.stop), plane := blank())()
        return plane

    plane = sum(workers.map(part, own[::step]), blank())
    workers.world.sum_(plane)
    return plane
