"""Any initial state as a sum of products: W = Re Σ_t c_t Π_d factor[t, d](x_d, k_d)."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from wbrw_mpi.initial.lobe import Lobe, interference
from wbrw_mpi.initial.wavefunction import Wavefunction
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.ensemble import Member, Packets, Thermal

Factor = Lobe | Wavefunction
Product = tuple[Factor, ...]

RESOLVED_GRIDS = 16
"""A sampled wavefunction is resolved out to this many times the grid's largest |k|."""


def expand(problem: Problem) -> dict[Product, complex]:
    """The coefficient of each distinct product."""
    terms: dict[Product, complex] = defaultdict(complex)
    for probability, member in problem.ensemble():
        for coefficient, product in _terms(problem, member):
            terms[product] += probability * coefficient
    return {product: coefficient for product, coefficient in terms.items() if coefficient}


def _terms(problem: Problem, member: Member) -> Iterator[tuple[complex, Product]]:
    if isinstance(member, Packets):
        yield from _interferences(member)
    elif isinstance(member, Thermal):
        spreads = zip(member.x, member.sigma_x, member.sigma_k, strict=True)
        yield 1, tuple(Lobe(x, 0.0, sigma_x, sigma_k) for x, sigma_x, sigma_k in spreads)
    else:
        fastest = RESOLVED_GRIDS * np.abs(problem.k_axes[0].edges).max()
        yield 1, (Wavefunction(member.x, member.psi, fastest),)


def _interferences(state: Packets) -> Iterator[tuple[complex, Product]]:
    """One term for each unordered pair of products in ψ, since W_ba is the conjugate of W_ab."""
    packets = np.stack([state.x, state.k, state.width], axis=-1).tolist()
    for a, b in combinations_with_replacement(range(len(packets)), 2):
        scales, lobes = zip(*map(interference, packets[a], packets[b]), strict=True)
        weight = complex(state.amplitudes[a] * np.conj(state.amplitudes[b]))
        yield (weight.real if a == b else 2 * weight) * math.prod(scales), lobes
