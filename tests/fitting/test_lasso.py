"""The fewest births, against a general optimiser."""

import numpy as np
import pytest
from scipy.optimize import minimize

from wbrw_mpi.fitting.lasso import Columns, lasso


@pytest.mark.parametrize("share", [0.3, 0.01])
def test_it_finds_the_least_sum_within_the_error(share):
    y = np.linspace(0.1, 3, 30)
    sizes = np.linspace(0.4, 4, 8)
    prices = 1 + sizes / 4
    jumps = np.sin(np.outer(y, sizes))
    basis = jumps - np.outer(y, sizes)
    weights, target = np.exp(-(y**2) / 4), y**3

    def squares(a):
        return (weights * (target - basis @ a) ** 2).sum()

    allowed = share * squares(np.zeros(8))
    (found,) = lasso(
        Columns(jumps, y, sizes[None], prices), weights[None], target[None], np.array([allowed]), 1e9
    )
    within = {"type": "ineq", "fun": lambda z: allowed - squares(z[:8] - z[8:])}
    bounds = [(0, None)] * 16
    best = minimize(
        lambda z: np.tile(prices, 2) @ z,
        np.ones(16),
        bounds=bounds,
        constraints=within,
        options={"maxiter": 999},
    )
    assert squares(found) == pytest.approx(allowed, rel=1e-3)
    assert prices @ np.abs(found) == pytest.approx(best.fun, rel=1e-3)
