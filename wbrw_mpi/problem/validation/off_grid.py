"""How much of the initial state lies off the grid."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.ensemble import (
    Entangled,
    Packets,
    Sampled,
    Thermal,
    distributions,
    mean_and_deviation,
    member,
)
from wbrw_mpi.problem.sections.settings import Axis
from wbrw_mpi.problem.sections.states import GaussianState, Superposition, by_body, products, unmixed


class OffGrid(NamedTuple):
    """The fraction of one packet, or of one state without packets, that lies beyond one axis."""

    fraction: float
    key: str
    axis: str
    mean: float
    deviation: float

    def describe(self, problem: Description) -> tuple[str, str]:
        """What is wrong, and its remedy."""
        axis, reach = problem.axis(self.axis), 4 * self.deviation
        return (
            f"{100 * self.fraction:.3g}% of this state lies off the grid, "
            f"where {self.axis} runs from {axis.min:g} to {axis.max:g}",
            f"Move the state, or let grid.{self.axis[0]} cover {self.mean - reach:.3g} "
            f"to {self.mean + reach:.3g}.",
        )


def most_off_grid(problem: Description) -> OffGrid:
    """Packets are judged one by one, so that a small one cannot vanish unnoticed."""
    return max(_off_grid(problem), key=lambda part: part.fraction)


def _off_grid(problem: Description) -> Iterator[OffGrid]:
    dimension = problem.bodies.dimension
    for key, _, state in unmixed(problem.initial):
        if isinstance(state, GaussianState | Superposition):
            for where, _, packets in products(state, key):
                for own, (i, packet) in enumerate(each := by_body(packets)):
                    x, k, width = (np.zeros(dimension) + v for v in (packet.x, packet.k, packet.width))
                    bodies = [own] if state.symmetry == "none" else range(len(each))
                    for d, n in ((d, body * dimension + d + 1) for body in bodies for d in range(dimension)):
                        yield _normal(problem, f"{where}.{i}.x", f"x{n}", x[d], width[d])
                        yield _normal(
                            problem,
                            f"{where}.{i}.k",
                            f"k{n}",
                            k[d],
                            _spread(problem, n, 0.5 / width[d], width),
                        )
        elif isinstance(part := member(problem, state, key), Thermal):
            for d in range(problem.coordinates):
                yield _normal(problem, key, f"x{d + 1}", part.x[d], part.sigma_x[d])
                yield _normal(
                    problem, key, f"k{d + 1}", 0.0, _spread(problem, d + 1, part.sigma_k[d], part.sigma_x)
                )
        elif isinstance(part, Packets):  # of modes, and so of one width in x and k
            for letter, means in (("x", part.x), ("k", part.k)):
                for (_, d), mean in np.ndenumerate(means):
                    yield _normal(problem, f"{key}.alpha", f"{letter}{d + 1}", mean, part.width[0, d])
        elif isinstance(part, Sampled | Entangled):
            for n, (along_x, along_k) in enumerate(distributions(part), 1):
                yield _tabulated(problem.x_axes[n - 1], key, f"x{n}", *along_x)
                yield _tabulated(problem.k_axes[n - 1], key, f"k{n}", *along_k)


def _spread(problem: Description, n: int, sigma_k: float, sigma_x: np.ndarray) -> float:
    """The deviation of coordinate ``n``'s k, to which a magnetic field adds."""
    if not problem.magnetic:
        return sigma_k
    return math.hypot(sigma_k, *(problem.dynamics.gauge[n - 1] * np.resize(sigma_x, problem.coordinates)))


def _normal(problem: Description, key: str, name: str, mean: float, deviation: float) -> OffGrid:
    axis, scale = problem.axis(name), math.sqrt(2) * deviation
    fraction = (math.erfc((mean - axis.min) / scale) + math.erfc((axis.max - mean) / scale)) / 2
    return OffGrid(fraction, key, name, mean, deviation)


def _tabulated(axis: Axis, key: str, name: str, points: np.ndarray, weights: np.ndarray) -> OffGrid:
    outside = np.average((points < axis.min) | (points > axis.max), weights=weights)
    return OffGrid(float(outside), key, name, *mean_and_deviation(points, weights))
