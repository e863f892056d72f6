"""The potential as pictures show it."""

from collections.abc import Mapping

import numpy as np

from wbrw_mpi.storage import Result


def potential_along(result: Result, n: int, x: np.ndarray, times: np.ndarray) -> np.ndarray:
    """V[time, x] along coordinate ``n``."""
    return np.array([potential_over(result, {n: x}, time) for time in times])


def potential_over(result: Result, shown: Mapping[int, np.ndarray], time: float) -> np.ndarray:
    """V over some coordinates, by their numbers, with the others at their means. A pole gives NaN.

    It holds what acts on the bodies shown. A pair's energy counts only if both of them are. Modes have none.
    """
    problem, dimension = result.problem, result.problem.bodies.dimension
    numbers = range(1, problem.coordinates + 1)
    x = [shown.get(n, np.interp(time, result["time"], result[f"mean_x{n}"])) for n in numbers]
    seen = np.isin(np.arange(problem.coordinates) // dimension, [(n - 1) // dimension for n in shown])
    total = np.zeros(np.broadcast_shapes(*(along.shape for along in shown.values())))
    with np.errstate(all="ignore"):
        for part in () if problem.modes else problem.parts:
            strength = part.modulation(t=time) if part.modulation else 1.0
            for felt, r in zip(seen[part.support.sites], part.separations(x), strict=True):
                if felt.all() if problem.potential[part.index].between else felt.any():
                    total += strength * part.unmodulated(r, time)
    return np.where(np.isfinite(total), total, np.nan)
