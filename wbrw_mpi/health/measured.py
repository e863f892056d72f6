"""The bias of a streamed run, measured from the distances between its kernels.

If a closer kernel is foreseen to leave a share s of a bias, its distance is about 1 − s of that bias. The
measurement and the forecast are weighed by their uncertainties, and each record corrects the next's forecast.
"""

import math

import numpy as np

from wbrw_mpi.accuracy.streamed import StreamedModel
from wbrw_mpi.health.blend import Comparison
from wbrw_mpi.stepping.budget import CEILING, Offer, levelled

_DOUBT = 2.0  # of a forecast's square, as it is good to a factor of 2 or so
_ALIGNED = 0.6  # the cosine between the biases of two kernels, one of which is the other made closer
_CAUTION = 1.3  # the root mean square of a fit's bias over its forecast, which is that uncertain
_LEAST = 1 / 6  # of a forecast: a measurement that is lower still is put down to noise
_MOST = 0.99 * CEILING  # a bias beyond this has levelled off


def _weighed(foreseen: float, left: float, found: Comparison) -> float:
    """A bias, from its forecast and its distance from a kernel that has the share ``left`` of it."""
    gain, doubt = 1 + left**2 - 2 * _ALIGNED * left, (_DOUBT * foreseen**2) ** 2 + 1e-60
    trust = doubt / (doubt + found.variance / gain**2)
    square = trust * found.distance / gain + (1 - trust) * foreseen**2
    return min(math.sqrt(max(square, (_LEAST * foreseen) ** 2)), _MOST)


def _best_mixture(classical: float, fit: float, most: float) -> tuple[float, float]:
    """The fit's share in the mixture of two kernels that has least bias, up to ``most``; and that bias."""
    feared = _CAUTION * fit
    common = _ALIGNED * classical * feared
    share = min(max((classical**2 - common) / (classical**2 + feared**2 - 2 * common + 1e-300), 0), most)
    left, added = (1 - share) * classical, share * fit
    return share, math.sqrt(left**2 + added**2 + 2 * _ALIGNED * left * added)


def left_by(closer: Offer, offer: Offer, record: int) -> float:
    """The share of a kernel's bias that a closer one is foreseen to leave."""
    return float(closer.bias[record] / (offer.bias[record] + 1e-300))


class Gauge:
    """For one observed coordinate, record after record."""

    def __init__(self, model: StreamedModel) -> None:
        self._model, self._scale = model, 1.0

    def measure(self, record: int, halves: dict[str, np.ndarray]) -> tuple[Comparison | None, float, float]:
        """The fit beside the classical kernel if it has got so far; the blend's bias; and the classical one.

        ``halves`` has ``[half, x, k]`` for each kernel that has reached the record.
        """
        offers = {name: share.offer for name, share in self._model.shares.items()}
        summed = float(offers["classical"].summed[record])
        classical, nearest = (
            float(levelled(np.array(self._scale * summed))),
            next((n for n in ("fit", "closer") if n in halves), None),
        )
        if nearest is None:
            return None, classical, classical
        found = Comparison.of(halves["classical"], halves[nearest])
        if nearest == "closer":  # whose samples are so few that a band which shows nothing proves little
            found = found._replace(variance=found.variance + found.unseen)
        if summed:
            classical = _weighed(classical, left_by(offers[nearest], offers["classical"], record), found)
            self._scale = CEILING * math.sqrt(-math.log1p(-((classical / CEILING) ** 2))) / summed
        if nearest == "closer":
            return None, classical, classical
        # Classical errors of different times can cancel. A fit's do not, so its forecast is not lowered.
        own = max(classical * left_by(offers["fit"], offers["classical"], record), offers["fit"].bias[record])
        gain = max(classical - own, 0)
        if "closer" in halves:
            left = left_by(offers["closer"], offers["fit"], record)
            measured = _weighed(own, left, Comparison.of(halves["fit"], halves["closer"]))
            own = max(measured, left * own)  # no distance shows what both fits lack
        clear = math.sqrt(self._model.budget.clearness(offers["fit"])[record])  # else noise passes for gain
        share, own = _best_mixture(classical, own, clear)
        missed = max(share * found.dropped**0.5, gain - found.retained**0.5)
        return found.scaled(share), min(math.hypot(own, missed), _MOST), classical
