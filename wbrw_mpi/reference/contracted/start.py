"""The initial state in a product basis."""

import functools
import itertools
import math
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.ensemble import Member, Thermal, Unsolved
from wbrw_mpi.reference import states
from wbrw_mpi.reference.contracted.basis import Basis
from wbrw_mpi.reference.contracted.tensors import DensityMatrix

SPARE_LEVELS = 2
"""Found beyond the eigenstate that is wanted, to show whether it is degenerate."""

RESIDUAL, DEGENERATE = 1e-6, 1e-4
"""|Hψ − Eψ| of an eigenstate, and the least gap to another, over the spacing of a coordinate's levels."""


def wavefunctions(
    problem: Problem, member: Member, bases: Sequence[Basis], coupling: np.ndarray
) -> Iterator[np.ndarray]:
    """A member's pure states [x1, x2, ...], each times the square root of its probability."""
    if isinstance(member, Unsolved):
        yield _eigenstate(problem, member, bases, coupling)
        return
    for amplitudes, factors in states.products(problem, member, [basis.lattice.points for basis in bases]):
        yield states.summed(amplitudes, list(map(Basis.project, bases, factors)))


def density_matrix(
    problem: Problem, member: Member, bases: Sequence[Basis], coupling: np.ndarray
) -> np.ndarray:
    """A member as a state of `DensityMatrix`."""
    if isinstance(member, Thermal):
        return functools.reduce(np.multiply.outer, [alone(problem, member, basis).ravel() for basis in bases])
    (psi,) = wavefunctions(problem, member, bases, coupling)
    return DensityMatrix(psi.shape).paired(np.multiply.outer(psi, psi.conj()))


def alone(problem: Problem, member: Member, basis: Basis) -> np.ndarray:
    """One coordinate's density matrix, without the interference between the products of a sum."""
    d, x = basis.line.index, basis.lattice.points
    if isinstance(member, Thermal):
        return basis.project(basis.project(states.thermal(member, d, (x[:, None] + x) / 2, x[:, None] - x)).T)
    ((amplitudes, factors),) = states.products(problem, member, [x] * problem.coordinates)
    rows = basis.project(factors[d]) * (np.abs(amplitudes) / np.linalg.norm(amplitudes))[:, None]
    return rows.T @ rows.conj()


def vectors_sought(problem: Problem) -> int:
    """How many eigenvectors a run has to find."""
    return sum(one.level + 1 + SPARE_LEVELS for _, one in problem.ensemble() if isinstance(one, Unsolved))


def _eigenstate(
    problem: Problem, wanted: Unsolved, bases: Sequence[Basis], coupling: np.ndarray
) -> np.ndarray:
    """By LOBPCG among the products of the coordinates' own levels, where H is nearly diagonal."""
    from scipy.sparse.linalg import lobpcg

    energies, modes = zip(*(np.linalg.eigh(basis.hamiltonian) for basis in bases), strict=True)
    modes = tuple(
        columns * np.sign(columns[np.abs(columns).argmax(axis=0), range(len(columns))]) for columns in modes
    )
    spacing = min(basis.frequency for basis in bases)
    uncoupled = functools.reduce(np.add.outer, [own - own[0] for own in energies]) / spacing
    shape, count = uncoupled.shape, wanted.level + 1 + SPARE_LEVELS

    def turned(psi: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
        return DensityMatrix.carried(np.array(psi, order="C").reshape(*shape, -1), matrices)

    def allowed(block: np.ndarray) -> np.ndarray:
        return _symmetrised(block.reshape(*shape, -1), problem.bodies.count, wanted.parity).reshape(
            block.shape
        )

    def coupled(block: np.ndarray) -> np.ndarray:
        pushed = turned(block, modes) * (coupling / spacing)[..., None]
        return turned(pushed, [columns.T for columns in modes]).reshape(block.shape)

    ground = np.eye(uncoupled.size, 1)
    diagonal, shift = uncoupled.reshape(-1, 1), coupled(ground)[0, 0]
    guess = np.random.default_rng(0).standard_normal((uncoupled.size, count)) / (1 + diagonal) ** 4
    with warnings.catch_warnings(action="ignore"):  # a poor vector shows as a change between two bases
        found, vectors = lobpcg(
            lambda block: allowed((diagonal - shift) * block + coupled(block)),
            allowed(guess),
            M=lambda block: allowed(block / (1 + diagonal)),
            tol=RESIDUAL,
            maxiter=200,
            largest=False,
        )
    if np.abs(np.delete(found, wanted.level) - found[wanted.level]).min() < DEGENERATE:
        raise problem.refusal(
            "initial",
            f"level {wanted.level} is degenerate, so it names no one state",
            "Split the levels by a small term, give a symmetry, or use kind: levels.",
        )
    return turned(vectors[:, wanted.level], modes)[..., 0]


def _symmetrised(psi: np.ndarray, bodies: int, parity: int) -> np.ndarray:
    """The part of ``psi[x1, x2, ..., column]`` with that parity under the exchange of any two bodies."""
    if not parity:
        return psi
    axes, total = np.arange(psi.ndim - 1).reshape(bodies, -1), np.zeros_like(psi)
    for order in itertools.permutations(range(bodies)):
        swaps = sum(a > b for a, b in itertools.combinations(order, 2))
        total += parity**swaps * psi.transpose(*axes[list(order)].ravel(), -1)
    return total / math.factorial(bodies)
