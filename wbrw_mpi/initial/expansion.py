"""Any initial state as a sum of products: W = Re Σ_t c_t Π_d factor[t, d](x_d, k_d).

In a magnetic field, k is here the canonical wavevector.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from wbrw_mpi.initial.lobe import Lobe, interference
from wbrw_mpi.initial.wavefunction import Overlap, Wavefunction
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.ensemble import Entangled, Member, Packets, Thermal, Unsolved, canonical

Factor = Lobe | Wavefunction
Product = tuple[Factor, ...]

RESOLVED_GRIDS = 16
"""A sampled wavefunction is resolved out to this many times the grid's largest |k|."""

LEAST_OVERLAP = 5e-5
"""The product of two modes' amplitudes below which their term is left out."""


def expand(problem: Problem) -> dict[Product, complex]:
    """The coefficient of each distinct product."""
    terms: dict[Product, complex] = defaultdict(complex)
    for probability, member in problem.ensemble():
        for coefficient, product in _terms(problem, member):
            terms[product] += probability * coefficient
    return {product: coefficient for product, coefficient in terms.items() if coefficient}


def _terms(problem: Problem, member: Member) -> Iterator[tuple[complex, Product]]:
    fastest = [RESOLVED_GRIDS * np.abs(axis.edges).max() for axis in problem.k_axes]
    if isinstance(member, Packets):
        yield from _interferences(replace(member, k=canonical(problem, member.x, member.k)))
    elif isinstance(member, Thermal):
        k = canonical(problem, member.x, 0.0)
        yield 1, tuple(map(Lobe, member.x, k, member.sigma_x, member.sigma_k))
    elif isinstance(member, Unsolved):
        raise problem.refusal(
            "initial",
            f"the walk takes an eigenstate of one or two coordinates, not {problem.coordinates}",
            "Start from a product of one-dimensional levels, with kind: levels; or use `wbrw reference`.",
        )
    elif isinstance(member, Entangled) and len(member.modes) > 1:
        yield from _overlaps(member, fastest)
    else:
        factor = cache(lambda mode, k: Wavefunction(mode.x, mode.psi, k))  # equal sites share a table
        yield 1, tuple(map(factor, member.modes[0] if isinstance(member, Entangled) else [member], fastest))


def _overlaps(state: Entangled, fastest: list[float]) -> Iterator[tuple[complex, Product]]:
    """One term for each unordered pair of modes that counts."""
    for m, n in combinations_with_replacement(range(len(state.modes)), 2):
        if (weight := float(state.amplitudes[m] * state.amplitudes[n])) > LEAST_OVERLAP:
            pairs = zip(state.modes[m], state.modes[n], fastest, strict=True)
            overlaps = tuple(Overlap(a.x, a.psi, b.psi, k, weight) for a, b, k in pairs)
            yield (weight if m == n else 2 * weight), overlaps


def _interferences(state: Packets) -> Iterator[tuple[complex, Product]]:
    """One term for each unordered pair of products in ψ, since W_ba is the conjugate of W_ab."""
    packets = np.stack([state.x, state.k, state.width], axis=-1).tolist()
    for a, b in combinations_with_replacement(range(len(packets)), 2):
        scales, lobes = zip(*map(interference, packets[a], packets[b]), strict=True)
        weight = complex(state.amplitudes[a] * np.conj(state.amplitudes[b]))
        yield (weight.real if a == b else 2 * weight) * math.prod(scales), lobes
