"""Exact answers for the reference solvers' tests."""

import numpy as np
from conftest import tiny
from scipy.linalg import expm

from wbrw_mpi.problem import Problem


def problem(**sections):
    return Problem.from_dict(tiny(**{"resampling": {"kind": "histogram", "every": 1}} | sections))


def grid(x, k, bins=(40, 32)):
    """A grid from −x to x and from −k to k."""
    return {"x": {"min": -x, "max": x, "bins": bins[0]}, "k": {"min": -k, "max": k, "bins": bins[1]}}


def packets(*each, **more):
    """A Gaussian state from one (x, k, width) for each body."""
    return {"kind": "gaussian", "packets": [{"x": x, "k": k, "width": width} for x, k, width in each], **more}


def binned(function, first, second):
    """The bin averages of ``function(a, b)`` on two axes, by Gauss quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    a, b = (axis.centres[:, None] + nodes * axis.width / 2 for axis in (first, second))
    return np.einsum("ipjq,p,q->ij", function(a[:, :, None, None], b), weights, weights) / 4


def normal(mean, covariance):
    """The density of a bivariate normal distribution."""
    (p, q), (_, r) = np.linalg.inv(covariance)

    def density(a, b):
        a, b = a - mean[0], b - mean[1]
        return np.exp(-(p * a**2 + 2 * q * a * b + r * b**2) / 2) * np.sqrt(p * r - q**2) / (2 * np.pi)

    return density


def linear_flow(drift, mean, variances, time, noise=None):
    """Mean and covariance under dz = drift · z dt + white noise of the given variance rates (Van Loan)."""
    drift, n = np.array(drift, float), len(mean)
    noise = np.diag(np.zeros(n) if noise is None else noise)
    block = expm(time * np.block([[-drift, noise], [np.zeros((n, n)), drift.T]]))
    flow = block[n:, n:].T
    return flow @ mean, flow @ np.diag(variances) @ flow.T + flow @ block[:n, n:]


def distance(ours, exact):
    """The relative L2 error."""
    return np.linalg.norm(ours - exact) / np.linalg.norm(exact)


def plane_error(result, function, coordinate=1):
    """The error of a result's last Wigner function against ``function(x, k)``."""
    axes = (result.problem.axis(f"{name}{coordinate}") for name in "xk")
    return distance(result[f"wigner{coordinate}"][-1], binned(function, *axes))


def over_packet(function, k, width):
    """The mean of ``function(k)`` over a Gaussian packet's positive wavevectors."""
    q, step = np.linspace(1e-6, k + 4 / width, 20001, retstep=True)
    return (function(q) * np.exp(-2 * (width * (q - k)) ** 2)).sum() * step * width * np.sqrt(2 / np.pi)
