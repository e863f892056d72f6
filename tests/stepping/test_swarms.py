"""The steps themselves: their noise, their springs, and the blocks that particles take them in."""

import numpy as np
from chains import QUARTIC, chain
from scipy import stats

from wbrw_mpi.advice import assess
from wbrw_mpi.initial import InitialState
from wbrw_mpi.kinds import kind_of
from wbrw_mpi.stepping import swarm
from wbrw_mpi.stepping.jumps import NODES, Fit, tabulate
from wbrw_mpi.stepping.network import Network
from wbrw_mpi.stepping.survey import classical
from wbrw_mpi.stepping.swarm import Roots, Swarm
from wbrw_mpi.walk.queues import WEIGHT


def started(problem, count, step, steps):
    frame = kind_of(problem).frame
    roots = Roots.drawn(InitialState.of(problem), frame, count, 1)
    return roots, Swarm(classical(Network(problem, frame), step, steps), count).start(roots)


def assert_independent(rows):
    for power in (1, 2):
        correlations = np.corrcoef(rows.astype(float) ** power) - np.eye(len(rows))
        assert np.abs(correlations).max() < 5.5 / rows.shape[1] ** 0.5


def test_a_gaussian_start_is_normal_and_independent():
    places = started(chain(20), 50_001, 0.1, 1)[0].places
    normals = (places - 2.5 * np.eye(40, 1)) / np.resize([0.6, 0.5 / 0.6], (40, 1))
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-4
    assert_independent(normals)


def test_kicks_of_the_bath_are_nearly_normal_and_independent_between_sites_and_steps():
    problem = chain(10, potential=[], environment={"diffusion": 0.05})
    roots, walkers = started(problem, 100_000, 0.1, 6)
    k = [roots.places[1::2], *(walkers.walk(step)[1::2].copy() for step in range(1, 7))]
    kicks = np.diff(k, axis=0).reshape(60, -1) / (2 * 0.05 * 0.1) ** 0.5
    for power, (moment, deviation) in enumerate([(0, 1), (1, 1.4), (0, 3.2), (2.755, 6.2)], 1):
        assert abs((kicks.astype(float) ** power).mean() - moment) < 5 * deviation / kicks.size**0.5
    assert_independent(kicks)


def test_forces_are_those_of_the_potential():
    """Off-centre and lopsided bonds, of which the first site has several, on a grid that is off centre."""
    bonds = "0.3*(x1 - 2*x2 - 0.4)^2 + 0.2*(x3 + x1)^2 + 0.01*(x2 - x3 + 1)^4 + 0.5*x2"
    grid = {"x": {"min": -8, "max": 11, "bins": 42}, "k": {"min": -7, "max": 7, "bins": 42}}
    terms = [QUARTIC, {"kind": "expression", "value": bonds}]
    problem = chain(3, potential=terms, environment=None, grid=grid)
    roots, walkers = started(problem, 37, 0.05, 20)
    origin = kind_of(problem).frame.origin[:, None]
    x, k = (roots.places + origin).reshape(3, 2, -1).swapaxes(0, 1)
    for _ in range(20):
        x += 0.025 * k
        for d, shift in enumerate(1e-4 * np.eye(3)[..., None]):
            ahead, behind = (problem.potential_at(list(x + sign * shift), 0.0) for sign in (1, -1))
            k[d] -= 0.05 * (ahead - behind) / 2e-4
        x += 0.025 * k
    np.testing.assert_allclose(walkers.walk(20) + origin, np.stack([x, k], 1).reshape(6, -1), atol=1e-4)


def test_a_family_does_not_depend_on_the_blocks(monkeypatch):
    model = assess(chain(4, 0.2).updated({"method.tolerance": 0.01})).model
    roots, ends = Roots.drawn(InitialState.of(model.problem), model.kind.frame, 1001, 1), []
    for vectors in (1, 3, 1000):
        monkeypatch.setattr(swarm, "_BLOCK", (vectors, vectors))
        walkers = Swarm(model.offer.tables, 100_000).start(roots)
        places = [walkers.walk(step) for step in model.budget.survey.records][-1]
        ends.append(places[:, np.lexsort(places)])
    assert ends[0].shape[1] > 1100  # so every block has had births
    assert np.array_equal(ends[0], ends[1]) and np.array_equal(ends[0], ends[2])


def test_jumps_and_births_have_the_generator_of_their_fit():
    """Bodies too heavy to move wait between two nodes whose fits differ, with about an event in two steps."""
    problem = chain(2, potential=[QUARTIC], environment=None, bodies={"count": 2, "mass": 1e12})
    network, step, steps, count = Network(problem, kind_of(problem).frame), 0.1, 3, 400_000
    nodes, sizes, rates = np.arange(NODES) - 10.3, np.array([-1.5, -0.4, 0.4, 1.5]), np.zeros((NODES, 4))
    rates[10:12] = [[0.5, -0.9, 5, 0], [-0.3, 4, 0, 1]]
    lines, fit = network.kicks(network.channels, step, steps), Fit(nodes, sizes, rates, 1.5, 0)
    fits = tabulate(lines, np.zeros(steps), np.zeros(2), [fit], step)
    roots = started(problem, count, step, steps)[0]
    walkers = Swarm(classical(network, step, steps)._replace(fits=fits), 4 * count)
    k = walkers.start(roots._replace(places=0 * roots.places)).walk(steps)[1::2].astype(float)
    weights = walkers.live.rows[WEIGHT, : k.shape[1]]
    for y in np.array([[0.5, 0], [0, 1], [1.5, 0], [0.7, -0.7], [0, 2.2]]):
        phases = np.outer(sizes, y)
        exponents = rates[10:12] @ (np.expm1(1j * phases) - 1j * phases + phases**2 / 2) - 1.5 * y**2
        expected = ([0.7, 0.3] @ np.exp(step * exponents)).prod() ** steps
        assert abs(weights @ np.exp(1j * y @ k) / count - expected) < 4 * k.shape[1] ** 0.5 / count
