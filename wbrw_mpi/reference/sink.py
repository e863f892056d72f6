"""The absorber of weight that falls for ever, as out of a cubic well, which no box could hold.

It begins where a falling wave is so fast that even its fringes with the state lie beyond the grid in k. So
nothing on the grid changes. It takes a fixed share of the wave for each unit of energy that it falls.
"""

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.ensemble import spread

_BEGINS, _ENDS = (
    7.0,
    14.0,
)  # of the fall, in kinetic energies at the end of the k grid: k is then 2.6 times that
_EXPONENT = 9.0  # by which the amplitude falls between the two


def absorption(problem: Problem, points: list[np.ndarray]) -> np.ndarray:
    """The amplitude's rate of decay on the product of these points. Uniform forces cause none."""
    places, steady = list(np.ix_(*points)), [p for p in problem.parts if not (p.modulation or p.motion)]
    starts = list(np.transpose([spread(member)[0] for _, member in problem.ensemble()]))
    kinetic = problem.dynamics.kinetic(np.array([max(k.min**2, k.max**2) for k in problem.k_axes])).max()

    def fall(linear_too: bool) -> np.ndarray:
        parts = [part for part in steady if linear_too or not part.linear]
        here, there = (sum((part.energy(x, 0.0) for part in parts), np.zeros(())) for x in (places, starts))
        return np.nan_to_num((there.min() - here) / kinetic)

    with np.errstate(all="ignore"):
        if fall(False).max() < _BEGINS:
            return np.zeros(())
        depth = np.broadcast_to(fall(True), [len(x) for x in points]).clip(0, 2 * _ENDS)
    off_grid = (
        sum((x < axis.min) | (x > axis.max) for x, axis in zip(places, problem.x_axes, strict=True)) > 0
    )
    speeds = np.sqrt(2 * problem.dynamics.speeds * kinetic / problem.hbar)
    sinking = np.sqrt(
        depth * sum((speeds[d] * np.gradient(depth, x, axis=d)) ** 2 for d, x in enumerate(points))
    )
    rates = _EXPONENT * 3 * (depth - _BEGINS).clip(0) ** 2 / (_ENDS - _BEGINS) ** 3 * sinking
    return off_grid * np.where(depth < 2 * _ENDS, rates, rates.max())
