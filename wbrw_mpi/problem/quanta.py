"""The quanta in bosonic modes: ⟨a†a⟩ and g² = ⟨a†²a²⟩ / ⟨a†a⟩², from integrals of the Wigner function."""

import numpy as np

from wbrw_mpi.problem.description import Description

_CLEAR = 4.0  # deviations of the vacuum's noise in n, which is ½ for each sample: below that, g² is 0 / 0


def symbols(x: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Weyl symbols of a†a and of a†²a²."""
    square = (x * x + k * k) / 2
    return square - 0.5, square * (square - 2) + 0.5


def names(problem: Description) -> list[str]:
    """Of the datasets, in the order of `statistics`. Bodies have none."""
    numbers = range(1, problem.coordinates + 1) if problem.modes else ()
    whole = ["mean_n"] * (len(numbers) > 1)
    return [*(f"mean_n{n}" for n in numbers), *(f"g2_{n}" for n in numbers), *whole]


def statistics(
    problem: Description, moments: np.ndarray, about: np.ndarray | None = None, least: float | None = None
) -> dict[str, np.ndarray]:
    """From ``moments[symbol, mode, ...]``. g² is NaN where n is under the ``least``, or is lost in noise.

    For the moments of a few samples, g² is made linear ``about`` those of all. Its mean is then their g².
    """
    if least is None:
        least = _CLEAR * 0.5 / problem.method.samples**0.5
    (n, pairs), (mean, mean_pairs) = moments, moments if about is None else about
    mean = np.where(mean > least, mean, np.nan)
    g2 = (pairs - 2 * mean_pairs * (n / mean - 1)) / mean**2
    return dict(zip(names(problem), [*n, *g2, n.mean(axis=0)], strict=False))
