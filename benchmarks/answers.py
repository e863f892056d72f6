"""Problems with answers that owe nothing to this package: linear ones in closed form, and one by QuTiP."""

import math
import time

import numpy as np
from scipy.linalg import expm

from wbrw_mpi import Problem
from wbrw_mpi.problem import Axis


def _input(packets: list[dict], end: float, record: float, **sections: object) -> Problem:
    return Problem.from_dict(
        {
            "units": "atomic",
            "bodies": {"count": len(packets)},
            "initial": {"kind": "gaussian", "packets": packets},
            "grid": {"x": {"min": -9, "max": 9, "bins": 60}, "k": {"min": -9, "max": 9, "bins": 60}},
            "time": {"end": end, "record": record},
            "method": {"samples": 1000},
        }
        | sections
    )


def _binned(function: object, x: Axis, k: Axis) -> np.ndarray:
    """Bin averages, by Gauss quadrature of ``function``, which gives the table [x, k] for two axes."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    a, b = ((axis.centres[:, None] + nodes * axis.width / 2).ravel() for axis in (x, k))
    return np.einsum("ipjq,p,q->ij", function(a, b).reshape(x.bins, 4, k.bins, 4), weights, weights) / 4


def linear(seed: int, count: int, bath: bool) -> tuple[Problem, np.ndarray]:
    """Unequal, squeezed oscillators on springs, each with its own bath; and W [coordinate, record, x, k]."""
    rng = np.random.default_rng(seed)
    mass, stiffness, springs = rng.uniform([[0.7], [0.6], [0.05]], [[1.6], [1.6], [0.3]], (3, count))
    x, k, force, centre = (
        rng.uniform(-1, 1, (4, count)) * np.array([[1.5], [0.8], [0.3], [0.5]]) / math.sqrt(count)
    )
    width = rng.uniform(0.8, 1.25, count) / np.sqrt(2 * np.sqrt(mass * stiffness))
    friction, heat, damping, quanta, omega = rng.uniform(
        [0, 0.7, 0, 0, 0.8], [0.1, 1, 0.3, 0.4, 1.3], (count, 5)
    ).T
    friction, damping = (friction, damping) if bath else (0 * friction, 0 * damping)
    diffusion = friction * mass * heat
    terms = [f"{stiffness[d] / 2}*x{d + 1}^2 + {-force[d]}*x{d + 1}" for d in range(count)]
    terms += [f"{springs[d] / 2}*(x{d + 1} - x{d + 2})^2" for d in range(count - 1)]
    keys = {"friction": friction, "diffusion": diffusion, "damping": damping, "occupation": quanta}
    keys |= {"frequency": omega, "center": centre}
    problem = _input(
        [{"x": x[d], "k": k[d], "width": width[d]} for d in range(count)],
        end=6,
        record=2,
        bodies={"count": count, "mass": mass.tolist()},
        potential=[{"kind": "expression", "value": " + ".join(terms)}],
        environment={key: values.tolist() for key, values in keys.items()} if bath else None,
    )

    stretches = np.diff(np.eye(count), axis=0)
    hessian = np.diag(stiffness) + stretches.T * springs[:-1] @ stretches
    drift = np.zeros((2 * count + 1,) * 2)  # on x1, x2, ..., k1, k2, ..., 1
    drift[:-1, :-1] = np.block(
        [[-np.diag(damping / 2), np.diag(1 / mass)], [-hessian, -np.diag(friction + damping / 2)]]
    )
    drift[:-1, -1] = *(damping / 2 * centre), *force
    warmth = damping * (quanta + 0.5)
    noise = np.diag([*(warmth / (mass * omega)), *(warmth * mass * omega + 2 * diffusion), 0])
    planes = np.empty((count, problem.records + 1, 60, 60))
    for record, t in enumerate(problem.record_times):
        block = expm(t * np.block([[-drift, noise], [0 * drift, drift.T]]))  # Van Loan's
        flow = block[len(drift) :, len(drift) :].T
        mean = flow @ [*x, *k, 1]
        covariance = flow @ (
            np.diag([*width**2, *(0.25 / width**2), 0]) @ flow.T + block[: len(drift), len(drift) :]
        )
        for d in range(count):
            pair = [d, count + d]
            planes[d, record] = _normal(mean[pair], covariance[np.ix_(pair, pair)], problem)
    return problem, planes


def _normal(mean: np.ndarray, covariance: np.ndarray, problem: Problem) -> np.ndarray:
    (p, q), (_, r) = np.linalg.inv(covariance)

    def density(x: np.ndarray, k: np.ndarray) -> np.ndarray:
        a, b = x[:, None] - mean[0], k - mean[1]
        return np.exp(-(p * a**2 + 2 * q * a * b + r * b**2) / 2) * math.sqrt(p * r - q**2) / (2 * np.pi)

    return _binned(density, problem.x_axes[0], problem.k_axes[0])


def driven_pair(end: float) -> Problem:
    """Two quartic oscillators, coupled, damped by unequal baths, and the first of them driven."""
    return _input(
        [{"x": 1, "width": 0.5**0.5}, {"x": 0, "width": 0.5**0.5}],
        end,
        end / 2,
        potential=[
            {"kind": "expression", "value": "x1^2/2 + 0.04*x1^4 + 0.6*x2^2 + 0.02*x2^4 + 0.15*x1*x2"},
            {"kind": "expression", "value": "0.3*x1", "modulation": "cos(1.1*t)"},
        ],
        environment={"damping": [0.2, 0.1], "frequency": 1, "occupation": [0.1, 0.3]},
    )


def driven_pair_by_qutip(end: float, levels: tuple[int, int]) -> tuple[np.ndarray, list, float]:
    """W [coordinate, record, x, k], the states, and the processor time of ``mesolve`` alone."""
    import qutip

    problem = driven_pair(end)
    a, b = qutip.destroy(levels[0]) & qutip.qeye(levels[1]), qutip.qeye(levels[0]) & qutip.destroy(levels[1])
    x1, x2 = ((mode + mode.dag()) / math.sqrt(2) for mode in (a, b))
    steady = a.dag() * a + b.dag() * b + 0.04 * x1**4 + 0.1 * x2**2 + 0.02 * x2**4 + 0.15 * x1 * x2
    hamiltonian = [steady, [0.3 * x1, lambda t: math.cos(1.1 * t)]]
    jumps = [
        math.sqrt(damping * share) * jump
        for mode, damping, quanta in ((a, 0.2, 0.1), (b, 0.1, 0.3))
        for share, jump in ((quanta + 1, mode), (quanta, mode.dag()))
    ]
    start = qutip.coherent(levels[0], 0.5**0.5) & qutip.basis(levels[1])
    started = time.process_time()
    states = qutip.mesolve(hamiltonian, start, problem.record_times, jumps, options={"nsteps": 10**6}).states
    seconds = time.process_time() - started

    def plane(rho: qutip.Qobj) -> np.ndarray:
        return _binned(lambda x, k: qutip.wigner(rho, x, k).T, problem.x_axes[0], problem.k_axes[0])

    return np.array([[plane(state.ptrace(d)) for state in states] for d in range(2)]), states, seconds


def worst_error(result: object, planes: np.ndarray) -> float:
    """The greatest relative L2 error of any coordinate's W at any record."""
    ours = np.array([result[f"wigner{d + 1}"] for d in range(len(planes))])
    return float((np.linalg.norm(ours - planes, axis=(2, 3)) / np.linalg.norm(planes, axis=(2, 3))).max())
