"""Compare a run with a deterministic solution, on the scale of the run's own standard errors."""

import numpy as np
from conftest import tiny

import wbrw_mpi
from wbrw_mpi import Problem

GRID = {"x": {"min": -10, "max": 10, "bins": 64}, "k": {"min": -4, "max": 4, "bins": 48}}
BARRIER = {"kind": "gaussian", "height": 0.6, "center": 0, "width": 1}
REPLICAS = 12


def problem(scheme="sp1", kind="none", samples=60_000, end=2, step=None, every=0.5, **sections):
    method = {"scheme": scheme, "samples": samples, "seed": 3, "replicas": REPLICAS, "gamma_factor": 1.2}
    resampling = {"kind": kind, "every": every} | (
        {"max_particles": 4 * samples} if kind == "adaptive" else {}
    )
    time = {"end": end, "record": end} | ({"step": step} if step else {})
    return Problem.from_dict(
        tiny(**{"grid": GRID, "time": time, "method": method, "resampling": resampling} | sections)
    )


def packets(*triples, symmetry="none"):
    return {
        "kind": "gaussian",
        "symmetry": symmetry,
        "packets": [{"x": x, "k": k, "width": w} for x, k, w in triples],
    }


def misfit(result, reference, name="wigner1"):
    """The last record's distance from the reference, and the distance that noise explains, both relative."""
    size = np.linalg.norm(reference[name][-1])
    return np.linalg.norm(result[name][-1] - reference[name][-1]) / size, np.linalg.norm(
        result[f"{name}_stderr"][-1]
    ) / size


def assert_agrees(problem, blur=0.008):
    """The run is within its noise of the reference, plus the ``blur`` of the bins.

    That allowance is under a third of what the terms that cause births do, so a kernel with the wrong
    sign, or one that is twice or half as strong, fails.
    """
    result, reference = wbrw_mpi.run(problem), wbrw_mpi.solve_reference(problem)
    classical = problem.model_copy(
        update={"potential": tuple(term for term in problem.potential if term.classical)}
    )
    without = wbrw_mpi.solve_reference(classical) if classical.potential != problem.potential else None
    for name in (f"wigner{d + 1}" for d in range(problem.coordinates)):
        error, noise = misfit(result, reference, name)
        allowed = 1.25 * noise + blur
        assert error < allowed, name
        if without is not None and name == "wigner1":
            assert (
                allowed
                < np.linalg.norm(without[name][-1] - reference[name][-1])
                / np.linalg.norm(reference[name][-1])
                / 3
            )
    return result, reference


def assert_near(result, name, expected, slack=0.0):
    """Every record is within 5 standard errors (p = 4e-4 with 12 replicas), plus ``slack``."""
    np.testing.assert_array_less(
        np.abs(result[name] - expected), 5 * result[f"{name}_stderr"] + slack + 1e-6, name
    )
