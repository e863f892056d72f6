"""The algebra of a state in a product basis, as wavefunctions or as a density matrix.

``weights`` holds a Hermitian matrix for each coordinate, with which it is traced out; None is the identity.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

Weights = Sequence[np.ndarray | None]


class Tensors(ABC):
    """The operations on states whose coordinates have bases of these ``sizes``."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = tuple(sizes)

    @staticmethod
    def carried(state: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
        """Each of the first axes under its matrix. May destroy ``state``.

        A product that also moves the first axis to the end is one call of the BLAS, and copies nothing.
        """
        shape, spare = state.shape, np.empty(state.size, state.dtype)
        for matrix in matrices:
            size = len(matrix)
            state, spare = np.matmul(state.reshape(size, -1).T, matrix.T, out=spare.reshape(-1, size)), state
        return np.ascontiguousarray(state.reshape(math.prod(shape[len(matrices) :]), -1).T).reshape(shape)

    @abstractmethod
    def turn(self, state: np.ndarray, phases: np.ndarray) -> None:
        """Multiply the wavefunctions by ``phases[x1, x2, ...]``, in place."""

    @abstractmethod
    def acted_on(self, state: np.ndarray, unitary: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The same for any operator, which is given wavefunctions as columns. May destroy ``state``."""

    @abstractmethod
    def reduced(self, state: np.ndarray, d: int, weights: Weights) -> np.ndarray:
        """The density matrix of coordinate ``d``."""

    @abstractmethod
    def given(
        self, state: np.ndarray, d: int, bras: np.ndarray, kets: np.ndarray, e: int, weights: Weights
    ) -> np.ndarray:
        """For each p, coordinate ``e``'s matrix bras[p] ρ kets[p]†, with those rows on coordinate ``d``."""

    @abstractmethod
    def diagonal(self, state: np.ndarray, weights: Weights) -> np.ndarray:
        """The real part of the diagonal of (Π weights) ρ, as [x1, x2, ...]."""

    @abstractmethod
    def overlap(self, first: np.ndarray, second: np.ndarray) -> float:
        """The trace of the product of two states."""


class Wavefunctions(Tensors):
    """A state is [x1, x2, ..., member], for members of a mixture."""

    def turn(self, state: np.ndarray, phases: np.ndarray) -> None:
        state *= phases[..., None]

    def acted_on(self, state: np.ndarray, unitary: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return unitary(state.reshape(-1, state.shape[-1])).reshape(state.shape)

    def reduced(self, state: np.ndarray, d: int, weights: Weights) -> np.ndarray:
        plain = np.conjugate(np.moveaxis(state, d, 0), order="C").reshape(self.sizes[d], -1)
        return np.moveaxis(self._weighted(state, weights, d), d, 0).reshape(self.sizes[d], -1) @ plain.T

    def given(
        self, state: np.ndarray, d: int, bras: np.ndarray, kets: np.ndarray, e: int, weights: Weights
    ) -> np.ndarray:
        counted, plain = (
            np.moveaxis(psi, (d, e), (0, 1)).reshape(self.sizes[d], -1)
            for psi in (self._weighted(state, weights, d, e), state)
        )
        rows = zip(bras.astype(state.dtype), kets.astype(state.dtype), strict=True)
        shape = self.sizes[e], -1
        return np.array(
            [(bra @ counted).reshape(shape) @ (ket @ plain).reshape(shape).conj().T for bra, ket in rows]
        )

    def diagonal(self, state: np.ndarray, weights: Weights) -> np.ndarray:
        return (self._weighted(state, weights) * state.conj()).real.sum(axis=-1)

    def overlap(self, first: np.ndarray, second: np.ndarray) -> float:
        first, second = (psi.reshape(-1, psi.shape[-1]).astype(complex) for psi in (first, second))
        return float(np.linalg.norm(first.conj().T @ second)) ** 2

    def _weighted(self, state: np.ndarray, weights: Weights, *spared: int) -> np.ndarray:
        for d, weight in enumerate(weights):
            if weight is not None and d not in spared:
                state = np.moveaxis(np.tensordot(weight.astype(state.dtype), state, (1, d)), 0, d)
        return state


class DensityMatrix(Tensors):
    """A state is [x1 x1′, x2 x2′, ...]: each coordinate's two indices are one axis, flattened by rows."""

    def paired(self, matrix: np.ndarray) -> np.ndarray:
        """The state that is ``matrix[x1 x2 ..., x1′ x2′ ...]``."""
        order = np.arange(2 * len(self.sizes)).reshape(2, -1).T.ravel()
        return matrix.reshape(self.sizes * 2).transpose(order).reshape([size**2 for size in self.sizes])

    def turn(self, state: np.ndarray, phases: np.ndarray) -> None:
        """The last coordinate's two indices are spelt out, since NumPy is slow over short rows."""
        *outer, last = self.sizes
        view = state.reshape(*np.repeat(outer, 2).astype(int), last**2)
        view *= np.repeat(phases, last, axis=-1).reshape(*(n for size in outer for n in (size, 1)), -1)
        view *= np.tile(phases.conj(), last).reshape(*(n for size in outer for n in (1, size)), -1)

    def acted_on(self, state: np.ndarray, unitary: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """U ρ U† is U (U ρ)†."""
        order = np.arange(2 * len(self.sizes)).reshape(-1, 2).T.ravel()
        matrix = state.reshape(np.repeat(self.sizes, 2)).transpose(order).reshape(math.prod(self.sizes), -1)
        return self.paired(unitary(np.conjugate(unitary(matrix).T, order="C")))

    def reduced(self, state: np.ndarray, d: int, weights: Weights) -> np.ndarray:
        return self._traced(state, weights, d).reshape(self.sizes[d], -1)

    def given(
        self, state: np.ndarray, d: int, bras: np.ndarray, kets: np.ndarray, e: int, weights: Weights
    ) -> np.ndarray:
        pair = self._traced(state, weights, d, e)
        rows = (bras[:, :, None] * kets[:, None, :].conj()).reshape(len(bras), -1)
        return (rows @ (pair if d < e else pair.T)).reshape(-1, self.sizes[e], self.sizes[e])

    def diagonal(self, state: np.ndarray, weights: Weights) -> np.ndarray:
        for size, weight in zip(self.sizes, weights, strict=True):
            weight = np.eye(size) if weight is None else weight
            state = np.einsum("ij,ji...->...i", weight.astype(state.dtype), state.reshape(size, size, -1))
        return state.real.reshape(self.sizes)

    def overlap(self, first: np.ndarray, second: np.ndarray) -> float:
        return float(np.vecdot(first, second).real.sum(dtype=float))

    def _traced(self, state: np.ndarray, weights: Weights, *spared: int) -> np.ndarray:
        for d in reversed(range(len(self.sizes))):
            if d not in spared:
                weight = np.eye(self.sizes[d]) if (given := weights[d]) is None else given
                state = np.moveaxis(state, d, -1) @ weight.T.ravel().astype(state.dtype)
        return state
