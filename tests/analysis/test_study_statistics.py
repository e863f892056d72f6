"""Fitted orders and their errors, on data whose law is known."""

import numpy as np
import pytest
from scipy.stats import linregress

from wbrw_mpi.analysis.study.statistics import fit_power_law

X = np.array([1e3, 1e4, 1e5, 1e6])


def test_an_exact_power_law_is_recovered():
    assert fit_power_law(X, np.outer(3 * X**-0.5, [1, 1])) == pytest.approx((-0.5, 0, 3, 0), abs=1e-9)


def test_one_seed_gives_the_error_of_linear_regression():
    y = X**-0.5 * [1, 1.2, 0.9, 1.1]
    fit, expected = fit_power_law(X, y[:, None]), linregress(np.log(X), np.log(y))
    assert (fit.order, fit.order_stderr) == pytest.approx((expected.slope, expected.stderr))


def test_the_stated_error_is_the_scatter_even_if_a_seed_s_points_are_correlated():
    noise = np.random.default_rng(1).normal(0, 0.1, (1000, 4, 5)).cumsum(axis=1)
    orders, errors, *_ = np.transpose([fit_power_law(X, X[:, None] ** -0.5 * np.exp(one)) for one in noise])
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(orders.std(), rel=0.1)


def test_a_floor_shows_as_misfit():
    assert fit_power_law(X, np.outer(X**-0.5 + 0.01, [1, 1])).misfit > 0.1


@pytest.mark.parametrize(("x", "y"), [([1], [[1]]), ([0, 1], [[1], [2]]), ([1, 2], [[0], [2]])])
def test_what_has_no_power_law_is_not_fitted(x, y):
    assert fit_power_law(np.array(x), np.array(y)) is None
