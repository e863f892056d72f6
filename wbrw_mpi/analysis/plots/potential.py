"""The potential as pictures show it."""

import numpy as np

from wbrw_mpi.storage import Result


def potential_along(result: Result, n: int, x: np.ndarray, times: np.ndarray) -> np.ndarray:
    """V[time, x] along coordinate ``n``, on the line through its body's mean position.

    Only one-body terms count, since a pair's energy is no function of one position. A pole gives NaN.
    """
    dimension = result.problem.bodies.dimension
    body, along = divmod(n - 1, dimension)
    position = np.empty((len(times), len(x), dimension))
    for axis in range(dimension):
        mean = np.interp(times, result["time"], result[f"mean_x{body * dimension + axis + 1}"])
        position[..., axis] = x if axis == along else mean[:, None]
    total = np.zeros(position.shape[:2])
    with np.errstate(all="ignore"):
        for term in result.problem.potential:
            if not term.between:
                strength = term.modulation(t=times[:, None]) if term.modulation else 1.0
                total += strength * term.value(position - term.origin(dimension))
    return np.where(np.isfinite(total), total, np.nan)
