"""The wavevectors that a potential diffracts the state to, which no classical particle reaches.

To first order, a packet ψ at k gets the amplitude FT(Vψ)(p) / ΔE at k + p, where ΔE is the change of its
kinetic energy, or ħ over the time that it has. Such a wave of weight w is √(2w) of the state's W, through its
fringes with the state. Those lie at k + p/2, and have the frequency p along x.
"""

import numpy as np

from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.problem.guess.orbits import Orbits
from wbrw_mpi.problem.levels import touching

_HELD, _FRINGES_HELD = 0.3, 0.03  # times the accuracy's square: the weight beyond the waves and their fringes
_GLANCES, _POINTS, _DEVIATIONS = 12, 4096, 7.0  # at the packet; and where it is sampled
_SUDDEN = 4.0  # times the weight, for a state that starts within the potential: free waves beat with it
_PULSED = 4.0  # times the amplitude of a steady potential, for one that is switched or shaken
_MOST_COORDINATES = 6


def has_sharp_parts(problem: Description) -> bool:
    """A polynomial diffracts no further than it pushes."""
    return not all(part.linear or part.coefficients for part in problem.parts)


def diffracted(problem: Description, orbits: Orbits, accuracy: float, phase: float) -> Box:
    """The ranges of k, and the widths in x over which the fringes turn by ``phase``. All else is NaN."""
    box = Box(*np.full((3, problem.coordinates, 2), np.nan))
    glances = np.unique(np.linspace(0, len(orbits.means) - 1, _GLANCES).round().astype(int))
    if not has_sharp_parts(problem):
        return box
    reading = touching(problem)
    times = np.linspace(0, problem.time.end, 1 << 14)
    for d in problem.observed[:_MOST_COORDINATES]:
        channels = [channel for channel in reading[d] if not (channel.linear or channel.coefficients)]
        strengths = [_PULSED * np.abs(c.modulation(t=times)).max() if c.modulation else 1.0 for c in channels]
        for glance in glances if channels else ():
            (x, k), deviation = orbits.means[glance].T, orbits.deviations[glance, d, 0]
            offsets = np.linspace(-_DEVIATIONS, _DEVIATIONS, _POINTS)
            place = [*x[:d], x[d] + deviation * offsets, *x[d + 1 :]]
            time = problem.time.end * glance / max(glances[-1], 1)
            with np.errstate(all="ignore"):
                energies = (
                    s * c.unmodulated(c.separations(place)[0], time)
                    for s, c in zip(strengths, channels, strict=True)
                )
                potential = np.nan_to_num(sum(energies), nan=0, posinf=0, neginf=0)
            spread = 2 * orbits.deviations[glance, d, 1] + abs(k[d])
            p, weights = _scattered(problem, d, potential, offsets, deviation, k[d], spread)
            tails = np.array([_HELD, _FRINGES_HELD]) * accuracy**2 / (1 if glance else _SUDDEN)
            low = np.interp(tails, np.cumsum(weights), p, right=0).clip(None, 0)
            high = np.interp(tails, np.cumsum(weights[::-1]), p[::-1], right=0).clip(0)
            beyond = 3 * orbits.deviations[0, d, 1]
            box.low[d, 1] = np.fmin(box.low[d, 1], k[d] + min(low[0], low[1] / 2) - beyond)
            box.high[d, 1] = np.fmax(box.high[d, 1], k[d] + max(high[0], high[1] / 2) + beyond)
            box.width[d, 0] = np.fmin(box.width[d, 0], phase / max(-low[0], high[0], beyond))
    return box


def _scattered(
    problem: Description,
    d: int,
    potential: np.ndarray,
    offsets: np.ndarray,
    deviation: float,
    k: float,
    spread: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Rising p, and the weight at each. A wall only reflects, however high it is, so V is capped."""
    psi, kinetic = np.exp(-(offsets**2) / 4), problem.dynamics.kinetic(1)[d]
    psi /= np.sqrt(np.square(psi).sum())
    potential = potential - np.interp(
        0.5, np.cumsum(np.square(psi)[order := potential.argsort()]), potential[order]
    )
    ceiling = max(4 * kinetic * spread**2, float(np.abs(potential[np.abs(offsets) < 1]).max()) * 4)
    amplitudes = np.fft.fftshift(np.fft.fft(ceiling * np.tanh(potential / ceiling) * psi, norm="ortho"))
    p = 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(len(psi), deviation * (offsets[1] - offsets[0])))
    slowest = problem.hbar * max(1 / problem.time.end, problem.dynamics.speeds[d] * abs(k) / (3 * deviation))
    return p, np.abs(amplitudes) ** 2 / (np.square(kinetic * p * (2 * k + p)) + slowest**2)
