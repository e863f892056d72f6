"""The births that a kernel has given, and the error that a fitted or classical one has made."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from wbrw_mpi.fitting.kernel import FittedKernel
from wbrw_mpi.walk.kernel import Kernel
from wbrw_mpi.walk.tally import DISTANCES

_LIKELY = {"fitted": 0.2, "classical": 0.35}  # the error, as a share of its bound
_CHECK_EVERY = 1.15  # the fit is tried on the run's own state whenever the time has grown by this factor
_ABOVE_NOISE = 3  # times the most negative density, which can only be noise
_NEIGHBOURS = 17


class KernelWatch:
    """Its methods take the time and the health of the record before."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel, self._rates = kernel, functools.cache(self._rates_in)

    def measure(
        self, record: Mapping[str, Any], start: float, before: Mapping[str, float]
    ) -> dict[str, float]:
        kernel, end = self._kernel, float(record["time"])
        if not isinstance(kernel, FittedKernel):
            births = kernel.birth_rate(start, end - start) * (end - start) if end else 0.0
            return {"births": before["births"] + births, "fit": 0.0, "fit_bound": 0.0, "fit_excess": 0.0}
        births, bounds = 0.0, np.zeros(len(kernel.channels))
        for index in range(kernel.pilot.index(start), kernel.pilot.index(end * (1 - 1e-9)) + 1):
            period, (birth_rate, error_rates) = kernel.pilot.period(index), self._rates(kernel, index)
            length = min(period.end, end) - max(period.start, start)
            births, bounds = births + length * birth_rate, bounds + length * error_rates
        excess = before["fit_excess"]
        if end and len(bounds) and (not start or _check_number(end) > _check_number(start)):
            excess = self._excess(kernel, end, record[DISTANCES])
        # A reduced Wigner function feels only the channels that act on its body.
        felt = (
            np.sqrt(np.square(bounds) @ (np.array(kernel.channels.coupling) != 0)).max() if len(bounds) else 0
        )
        felt /= kernel.channels.dimension**2  # and most of their error is lost in the sum over other axes
        likely = _LIKELY[kernel.name] * felt * max((excess + before["fit_excess"]) / 2, 1)
        return {
            "births": before["births"] + births,
            "fit": min(before["fit"] + likely, 1.0),
            "fit_bound": before["fit_bound"] + float(bounds.sum()),
            "fit_excess": excess,
        }

    @staticmethod
    def _rates_in(kernel: FittedKernel, index: int) -> tuple[float, np.ndarray]:
        period = kernel.pilot.period(index)
        interval = period.start, period.end - period.start
        return kernel.birth_rate(*interval), kernel.error_rates(*interval)

    def _excess(self, kernel: FittedKernel, time: float, densities: np.ndarray) -> float:
        own = kernel.error_rates_for(time, np.array([_without_noise(density) for density in densities]))
        index = kernel.pilot.index(time * (1 - 1e-9))
        period = kernel.pilot.period(index)
        foreseen = np.maximum(self._rates(kernel, index)[1], kernel.tolerance / (period.end - period.start))
        return float(np.linalg.norm(own) / np.linalg.norm(foreseen))


def _without_noise(density: np.ndarray) -> np.ndarray:
    """A cell counts if it stands out from the noise, by itself or with its faint neighbours."""
    clear = density > -_ABOVE_NOISE * density.min(initial=0)
    faint = np.convolve(np.where(clear, 0, density), np.ones(_NEIGHBOURS), "same")
    return np.where(clear | (faint > -_ABOVE_NOISE / 2 * faint.min(initial=0)), np.maximum(density, 0), 0)


def _check_number(time: float) -> int:
    return math.floor(math.log(time, _CHECK_EVERY))
