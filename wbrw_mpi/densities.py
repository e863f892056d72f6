"""What follows from the reduced Wigner functions at one time, whichever solver gave them."""

from collections.abc import Sequence

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.exchange import bodies_are_alike


def shared_by_alike(problem: Problem, planes: list[np.ndarray]) -> list[np.ndarray]:
    """The observed planes of identical bodies differ by noise alone, so each gets the mean of them all."""
    if not bodies_are_alike(problem):
        return planes
    axes = np.array(problem.observed) % problem.bodies.dimension
    return [np.mean([planes[i] for i in np.flatnonzero(axes == axis)], axis=0) for axis in axes]


def derive(problem: Problem, planes: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """The datasets that follow from the bin averages of each observed coordinate's W(x, k)."""
    data = {}
    for d, plane in zip(problem.observed, planes, strict=True):
        data[f"wigner{d + 1}"] = plane
        data[f"density_x{d + 1}"] = plane.sum(axis=1) * problem.k_axes[d].width
        data[f"density_k{d + 1}"] = plane.sum(axis=0) * problem.x_axes[d].width
    for name, wanted in problem.observables.items():
        if wanted.kind in ("current", "purity", "negativity"):
            d = wanted.coordinate - 1
            data[name] = _functional(problem, wanted.kind, d, data[f"wigner{d + 1}"])
    return data


def _functional(problem: Problem, kind: str, d: int, plane: np.ndarray) -> np.ndarray:
    x, k = problem.x_axes[d], problem.k_axes[d]
    if kind == "current":  # ∫ (ħk/m) W dk
        return problem.dynamics.speeds[d] * (plane * k.centres).sum(axis=1) * k.width
    if kind == "purity":  # 2π ∫ W²
        return 2 * np.pi * (plane**2).sum() * x.width * k.width
    return (np.abs(plane) - plane).sum() * x.width * k.width  # ∫ |W| − ∫ W
