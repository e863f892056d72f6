"""Accuracy under each kind of resampling: the tables of docs/choosing.md."""

import functools
import warnings
from typing import Any

import numpy as np
import yaml
from scipy import signal, stats

import wbrw_mpi
from benchmarks.contestants import INPUTS, Bench, distances, table
from wbrw_mpi import Problem, Result

COARSE = {"grid.x.bins": 100, "grid.k.bins": 200}
MOMENTS, ADAPTIVE = {"resampling.kind": "moments"}, {"resampling.kind": "adaptive"}
CASES: list[tuple[str, dict[str, Any]]] = [
    ("gaussian_barrier", {}),
    ("gaussian_barrier", MOMENTS),
    ("gaussian_barrier", COARSE),
    ("gaussian_barrier", COARSE | MOMENTS),
    ("helium", {}),
    ("helium", MOMENTS),
    ("helium", MOMENTS | {"resampling.every": 0.125}),
    ("helium", ADAPTIVE | {"method.samples": 5e5, "resampling.max_particles": 2e6}),
    ("high_barrier", {}),
    ("rectangular_barrier", {}),
]
FINER = 4  # than the run's bins, for the relative motion's reference


def _run(problem: Problem) -> Result:
    with warnings.catch_warnings(action="ignore"):
        return wbrw_mpi.run(problem)


@functools.cache
def _reference(example: str, x_bins: int, k_bins: int) -> Result:
    return wbrw_mpi.solve_reference(
        wbrw_mpi.load(INPUTS / f"{example}.yaml", {"grid.x.bins": x_bins, "grid.k.bins": k_bins})
    )


def resampling(bench: Bench) -> None:
    rows = []
    for example, changes in CASES:
        problem = wbrw_mpi.load(INPUTS / f"{example}.yaml", changes)
        result, exact = _run(problem), _reference(example, problem.x_axes[0].bins, problem.k_axes[0].bins)
        halfway_and_end = (
            distances(result["wigner1"][j], exact["wigner1"][j]) for j in (problem.records // 2, -1)
        )
        rows.append([example, changes, *halfway_and_end, f"{result['frozen'][-1]:.1e}"])
    table("err_wf / err_sm / err_mm", ["input", "changes", "halfway", "at the end", "frozen particles"], rows)


def open_systems(bench: Bench) -> None:
    closed = wbrw_mpi.load(INPUTS / "gaussian_barrier.yaml", {"time.record": 10})
    problems = {
        "closed": closed,
        "in a field": closed.updated({"potential.1": {"kind": "linear", "force": 0.005}}),
        "with an environment": closed.updated({"environment": {"friction": 0.02, "temperature": 300}}),
    }
    pairs = {name: (_run(problem), wbrw_mpi.solve_reference(problem)) for name, problem in problems.items()}
    pairs["spectral reference, closed"] = wbrw_mpi.solve_reference(closed, "spectral"), pairs["closed"][1]
    errors = {name: wbrw_mpi.compare(*pair) for name, pair in pairs.items()}
    table(
        "gaussian_barrier at t = 10",
        ["", "err_wf", "err_sm", "err_mm"],
        [
            [name, *(f"{found[e][-1]:.2g}" for e in ("err_wf", "err_sm", "err_mm"))]
            for name, found in errors.items()
        ],
    )


def without_a_grid(bench: Bench) -> None:
    rows = []
    for example in ("scattering_3d", "three_bodies", "two_bodies_3d"):
        problem = wbrw_mpi.load(INPUTS / f"{example}.yaml")
        solve = separated if problem.coordinates > 3 else lambda p: wbrw_mpi.solve_reference(p)["wigner1"]
        result, exact, free = _run(problem), solve(problem), solve(problem.updated({"potential.0.height": 0}))
        for j, time in list(enumerate(result["time"]))[1:]:
            errors = distances(result["wigner1"][j], exact[j]), distances(free[j], exact[j])[:5]
            rows.append(
                [
                    example,
                    f"{time:g}",
                    *errors,
                    f"{result['cancellation_cell'][j]:.2f}",
                    f"{result['particles'][j]:.1e}",
                ]
            )
    table(
        "Adaptive resampling", ["input", "t", "errors", "err_wf with no potential", "cell", "particles"], rows
    )


def separated(pair: Problem) -> list[np.ndarray]:
    """W(x1, k1) of two_bodies_3d, from x1 = X + r/2 and k1 = K/2 + p.

    The relative motion (r, p) is one body of half the mass and √2 times the width, for the
    Schrödinger solver. The centre of mass (X, K) is a free packet at rest at the origin.
    """
    data, (first, second) = yaml.safe_load(pair.to_yaml()), pair.initial.packets
    x, k, term = pair.x_axes[0], pair.k_axes[0], pair.potential[0]
    packet = {
        "x": np.subtract(first.x, second.x).tolist(),
        "k": (np.subtract(first.k, second.k) / 2).tolist(),
        "width": 2**0.5,
    }
    grid = {
        "x": {"min": 2 * x.min, "max": 2 * x.max, "bins": FINER * x.bins},
        "k": {"min": k.min, "max": k.max, "bins": FINER * k.bins},
    }
    relative = data | {
        "bodies": {"dimension": 3, "mass": 0.5},
        "initial": {"kind": "gaussian", "packets": [packet]},
        "potential": [{"kind": "gaussian", "height": term.height, "width": term.width}],
        "grid": grid,
    }
    planes = []
    steps = np.stack(
        np.meshgrid(*(np.arange(-60, 61) * axis.width / FINER for axis in (x, k)), indexing="ij"), -1
    )
    for t, plane in zip(
        pair.record_times, wbrw_mpi.solve_reference(Problem.from_dict(relative))["wigner1"], strict=True
    ):
        centre = stats.multivariate_normal(cov=[[1 / 2 + t**2 / 8, t / 8], [t / 8, 1 / 8]]).pdf(steps)
        fine = 2 * signal.fftconvolve(plane, centre / centre.sum(), "same")
        planes.append(fine.reshape(x.bins, FINER, k.bins, FINER).mean(axis=(1, 3)))
    return planes
