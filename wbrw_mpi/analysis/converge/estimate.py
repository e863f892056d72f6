"""From the related results to the error and its parts.

With a and b the input's result for two seeds, the noise is |a − b| / √2. With c and d those of a variant, the
bias that it removes is the root of (a − c)·(b − d), from which the two independent noises drop out.
"""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from wbrw_mpi.accuracy import model
from wbrw_mpi.analysis.compare import ERRORS
from wbrw_mpi.problem import Problem
from wbrw_mpi.storage import Result
from wbrw_mpi.window import rebinned

CAUSES = (*model.CAUSES, "lost")

Pair: TypeAlias = tuple[Result, Result]

_LEAST_SIGNAL = 0.02  # of the result's sum of squares


def estimate(base: Pair, variants: Mapping[str, Pair | None]) -> dict[str, np.ndarray]:
    """``time``, the three errors, and the parts of ``err_wf``. A variant that is None is guessed."""
    result, pairs = base[0], {cause: pair for cause, pair in variants.items() if pair}
    time = result["time"]
    for pair in pairs.values():
        time = time[_found(time, pair[0]["time"]) >= 0]
    own, guessed = _found(time, result["time"]), {}
    for cause in variants.keys() - pairs.keys():
        guessed[cause] = (np.abs(1 - result["mass"]) if cause == "lost" else result.health[cause])[own]

    def planes(pair: Pair) -> np.ndarray:
        return np.array([_on_grid(one, result.problem, _found(time, one["time"])) for one in pair])

    whole, table = planes(base), {"time": time}
    biases = {cause: whole - planes(pair) for cause, pair in pairs.items()}
    for error, summed in zip(ERRORS, ((), (3,), (2,)), strict=True):
        a, b = ours = whole.sum(axis=summed, keepdims=True)
        parts = {cause: bias.sum(axis=summed, keepdims=True) for cause, bias in biases.items()}
        bias = sum(parts.values(), 0 * ours)
        signal = np.max([_dot(*(ours - bias)), _dot(a, b), _LEAST_SIGNAL * _dot(a, a) + 1e-300], axis=0)
        noise = _dot(a - b, a - b) / 2 / signal
        table[error] = np.sqrt(noise + _shared(*bias) / signal + sum(part**2 for part in guessed.values()))
        if not summed:
            split = {cause: np.sqrt(_shared(*part) / signal) for cause, part in parts.items()}
            split |= guessed | {"noise": np.sqrt(noise)}
    return table | {cause: split.get(cause, 0 * time) for cause in CAUSES}


def _found(wanted: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The index of each wanted time, or −1."""
    indices = np.searchsorted(times, wanted * (1 - 1e-9)).clip(max=len(times) - 1)
    return np.where(np.isclose(times[indices], wanted, rtol=1e-9, atol=0), indices, -1)


def _on_grid(result: Result, problem: Problem, records: np.ndarray) -> np.ndarray:
    """The first observed W as averages over the problem's bins."""
    n = problem.observed[0] + 1
    return rebinned(result[f"wigner{n}"][records], (f"x{n}", f"k{n}"), result.problem, problem)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a * b).sum(axis=(1, 2))


def _shared(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The sum of squares of what two noisy measurements have in common, less one standard error."""
    return np.maximum(_dot(a, b) - np.sqrt(_dot((a - b) ** 2, (a - b) ** 2) / 12), 0)
