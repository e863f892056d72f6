"""The noise that a long run has left in a slowly changing quantity, from how that quantity wanders.

Each epoch adds noise. What falls on a slow mode, such as the weight in a well, stays there and adds up,
unseen in any one record. So a run keeps a *trail*: its averages at evenly spaced epochs. A trail is taken for

    a smooth signal  +  noise that is new at each entry  +  a random walk,

and the two noises are fitted to its periodogram by Whittle's likelihood. The estimate is too high if the
signal swings between entries, or if the walk forgets its past: so short a trail cannot safely show that.
"""

from collections.abc import Sequence

import numpy as np

_MOST_ENTRIES = 256  # then every other one goes, so a long run's trail costs next to nothing
_FEWEST_ENTRIES = 24  # they leave the fit some ten degrees of freedom
_SMOOTH = 3  # the degree of the polynomial that the signal's changes follow, and the frequencies it takes
_FRESH = np.append(0, np.geomspace(0.1, 1e3, 17))  # variances of the new noise, in those of the walk's step


def stride(epochs: int, least: int) -> int:
    """The epochs between a trail's entries, once so many are done."""
    return least << ((epochs - 1) // (least * _MOST_ENTRIES)).bit_length()


def extended(trail: np.ndarray, epochs: int, least: int, values: Sequence[float]) -> np.ndarray:
    """With one more entry. Each is a row of the epochs done, and then the values."""
    rows = np.vstack([trail.reshape(-1, 1 + len(values)), [epochs, *values]])
    return rows[rows[:, 0] % stride(epochs, least) == 0]


def wander(trail: np.ndarray) -> np.ndarray | None:
    """The deviation of each quantity's noise at the trail's end, or None if the trail is too short."""
    if len(trail) < _FEWEST_ENTRIES:
        return None
    angles, power = _periodogram(np.diff(trail[:, 1:], axis=0))
    spectra = 1 + np.outer(_FRESH, 4 * np.sin(angles / 2) ** 2)  # [fresh, angle], of the changes
    scales = np.einsum("fa,aq->fq", 1 / spectra, power) / len(angles)
    misfits = len(angles) * np.log(scales + 1e-300) + np.log(spectra).sum(axis=1)[:, None]
    best, steps = misfits.argmin(axis=0), trail[-1, 0] / (trail[-1, 0] - trail[-2, 0])
    return np.sqrt(scales[best, np.arange(len(best))] * (steps + _FRESH[best]))


def _periodogram(changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Angles, and ``power[angle, quantity]`` without the smooth part. The taper hides a quick start."""
    times = (np.arange(len(changes)) + 0.5) / len(changes)
    taper = np.sin(np.pi * times)
    rest = changes * taper[:, None]
    removed: list[np.ndarray] = []
    for degree in range(_SMOOTH + 1):  # by Gram and Schmidt, as LAPACK's bits may depend on its threads
        curve = taper * (times - 0.5) ** degree
        curve -= sum(other * (other * curve).sum() for other in removed)
        removed.append(curve := curve / np.sqrt(np.square(curve).sum()))
        rest -= np.outer(curve, np.einsum("t,tq->q", curve, rest))
    power = np.abs(np.fft.rfft(rest, axis=0)) ** 2 / np.square(taper).sum()
    return 2 * np.pi * np.fft.rfftfreq(len(changes))[_SMOOTH:], power[_SMOOTH:]
