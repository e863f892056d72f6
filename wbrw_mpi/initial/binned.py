"""Bin integrals of a sum of products, for any run of bins of a histogram too large to hold twice."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from wbrw_mpi.initial.expansion import Factor, Product
from wbrw_mpi.problem import Problem


class BinnedState:
    """The histogram as a matrix: a column for each bin of the last coordinate, a row for all the others.

    Terms that share their leading factors are summed beforehand, so one coordinate needs one table.
    """

    def __init__(self, problem: Problem, terms: Mapping[Product, complex], moments: bool) -> None:
        last = problem.coordinates - 1
        self._planes = [x.bins * k.bins for x, k in zip(problem.x_axes, problem.k_axes, strict=True)]
        self._fields = 1 + 2 * problem.coordinates if moments else 1

        def integrals(d: int, factor: Factor) -> np.ndarray:
            table = factor.integrals(problem.x_axes[d].edges, problem.k_axes[d].edges, moments)
            return table.reshape(len(table), -1)

        tails: dict[Product, np.ndarray] = {}
        for product, coefficient in terms.items():
            head = product[:last]
            tails[head] = tails.get(head, 0) + coefficient * integrals(last, product[last])
        leading = cache(integrals)
        self._terms = [(list(map(leading, range(last), head)), tail) for head, tail in tails.items()]

    def weights(self, first: int, last: int) -> np.ndarray:
        """The fields of flat bins ``first`` to ``last``, one row a bin."""
        weights = np.empty((last - first, self._fields))
        width, start = self._planes[-1], first
        while start < last:  # the end of a row, whole rows, the start of a row
            row, column = divmod(start, width)
            columns = min(width - column, last - start)
            rows = (last - start) // width if columns == width else 1
            block = weights[start - first :][: rows * columns]
            rectangle = np.arange(row, row + rows), slice(column, column + columns)
            for field in range(self._fields):
                block[:, field] = self._block(field, *rectangle)
            start += rows * columns
        return weights

    def _block(self, field: int, rows: np.ndarray, columns: slice) -> np.ndarray:
        """One field of a rectangle of the matrix, flattened.

        Complex products are spelt out, because NumPy may fuse a multiply and an add in one part of an array
        and not in another, which would make a bin's bits depend on the range asked for.
        """
        coordinate, axis = divmod(field - 1, 2)
        fields = [axis + 1 if d == coordinate else 0 for d in range(len(self._planes))]
        bins = np.unravel_index(rows, [*self._planes[:-1], 1])
        total = np.zeros((len(rows), columns.stop - columns.start))
        scratch = np.empty_like(total)
        for head, tail in self._terms:
            real, imag = np.ones(len(rows)), np.zeros(len(rows))
            for d, table in enumerate(head):
                value = table[fields[d], bins[d]]
                real, imag = real * value.real - imag * value.imag, real * value.imag + imag * value.real
            value = tail[fields[-1], columns]
            total += np.multiply(real[:, None], value.real.copy(), out=scratch)
            if imag.any():
                total -= np.multiply(imag[:, None], value.imag.copy(), out=scratch)
        return total.ravel()
