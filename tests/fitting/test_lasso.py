"""The fewest births, against a general optimiser."""

import numpy as np
import pytest
from scipy.optimize import minimize

from wbrw_mpi.fitting.lasso import lasso


@pytest.mark.parametrize("share", [0.3, 0.01])
def test_it_finds_the_least_sum_within_the_error(share):
    y = np.linspace(0.1, 3, 30)
    basis = np.column_stack([y, *(np.sin(q * y) for q in np.linspace(0.4, 4, 8))])
    weights, target = np.exp(-(y**2) / 4), y**3

    def squares(a):
        return (weights * (target - basis @ a) ** 2).sum()

    allowed = share * squares(np.eye(9)[0] * (weights * y**4).sum() / (weights * y**2).sum())
    (found,) = lasso(basis, weights[None], target[None], np.array([allowed]), 1e9)
    within = {"type": "ineq", "fun": lambda z: allowed - squares(np.r_[z[0], z[1:9] - z[9:]])}
    bounds = [(None, None)] + [(0, None)] * 16
    best = minimize(
        lambda z: z[1:].sum(), np.ones(17), bounds=bounds, constraints=within, options={"maxiter": 999}
    )
    assert squares(found) == pytest.approx(allowed, rel=1e-3)
    assert np.abs(found[1:]).sum() == pytest.approx(best.fun, rel=1e-3)
