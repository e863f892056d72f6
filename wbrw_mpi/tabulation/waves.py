"""The exact kernel of a general part of the potential, from its Fourier series.

Beyond the grid the part is faded into its own periodic image, which leaves it a sum of waves,
V(r, t) = Σ_p c_p(t) exp(i p·r). Each p, with −p, bears pairs (k + p/2, +) and (k − p/2, −) at the signed rate
(2/ħ) Im c_p exp(i p·r). A part that moves has its c_p at several times of an epoch, and is linear between.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.parts import Part
from wbrw_mpi.tabulation import modulation
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.jumps import alias_table
from wbrw_mpi.tabulation.placement import Placement
from wbrw_mpi.tabulation.tables import Rates, Waves, column

_GUARD, _FADE = 0.05, 0.2  # of the grid's range: how far beyond each end V holds, and the length of the fade
_SAMPLES, _MOVING_SAMPLES = (1 << 16, 1 << 22, 1 << 22), (1 << 13, 1 << 16, 1 << 19)  # for each dimension
_MOST_WAVES, _MOST_NUMBERS = 1 << 18, 1 << 24
_SPARED = 1e-4  # of the rate, by leaving out the weakest waves
_SHORTEST = 0.375  # cycles a point: the top quarter of the lattice's waves, which stand for what it aliases
_MOST_LOST = 0.02  # of the potential's root mean square, where the limits leave out more


def _lattice(low: float, high: float, spacing: float, overlap: int, size: int) -> np.ndarray:
    """Where V is taken for one period from ``low``, and the fade before it. It does not grow in the fade."""
    r = low + spacing * np.arange(-overlap, size)
    inside, ease = np.clip(r, low, high), _GUARD * (high - low)
    return inside + ease * np.tanh((r - inside) / ease)


class Series:
    """One part, on a lattice over one period of each component of its r."""

    def __init__(self, placement: Placement, t: int, hbar: float) -> None:
        self.part = part = placement.parts[t]
        self._hbar, (self._low, high) = hbar, placement.box(t, 2 * _GUARD)
        periods = (1 + _FADE) * (high - self._low)
        needed = 2 * placement.longest_jumps(t) * periods / np.pi  # points, for every wave that can act
        allowed = (_MOVING_SAMPLES if part.motion else _SAMPLES)[part.dimension - 1]
        density = (allowed / needed.prod()) ** (1 / part.dimension)
        density = max(density, 4) if part.dimension == 1 else min(density, 16)
        sizes = 8 * np.ceil(needed * density / 8).astype(int)
        self._overlaps = np.floor(sizes * _FADE / (1 + _FADE)).astype(int)
        self._axes = list(map(_lattice, self._low, high, periods / sizes, self._overlaps, sizes))

        orders = np.ix_(*(np.fft.fftfreq(n, 1 / n) for n in sizes[:-1]), np.arange(sizes[-1] // 2 + 1))
        sign, acting = np.zeros(()), np.ones((), bool)  # of p and −p, the one whose last order is positive
        for order, most in zip(orders, needed, strict=True):
            sign, acting = np.where(order, np.sign(order), sign), acting & (np.abs(order) <= most / 2)
        self._kept = acting & (sign > 0)
        waves = np.column_stack([np.broadcast_to(order, sign.shape)[self._kept] for order in orders])
        self.p, self._shortest = 2 * np.pi / periods * waves, (np.abs(waves) > _SHORTEST * sizes).any(axis=1)
        self.at = functools.lru_cache(2)(self._at)

    def _at(self, time: float) -> np.ndarray:
        """The rates 2 c_p / ħ."""
        first, *others = self._axes
        pieces = np.array_split(first, math.prod(map(len, self._axes)) // (1 << 17) + 1)
        lattices = (np.stack(np.meshgrid(piece, *others, indexing="ij"), axis=-1) for piece in pieces)
        values = np.concatenate([self.part.unmodulated(r, time) for r in lattices])
        values = np.nan_to_num(values, posinf=0, neginf=0)  # the solver looks beyond time.end too
        for axis, overlap in enumerate(self._overlaps):
            line, u = np.moveaxis(values, axis, -1), np.arange(overlap) / overlap
            fade = u - np.sin(2 * np.pi * u) / (2 * np.pi)
            line[..., -overlap:] += fade * (line[..., :overlap] - line[..., -overlap:])
            values = np.moveaxis(line[..., overlap:], -1, axis)
        shift = np.exp(-1j * (self.p * self._low).sum(axis=1))
        coefficients = np.fft.rfftn(values, norm="forward")[self._kept]
        return (2 / self._hbar * coefficients * shift).astype(np.complex64)

    def rate(self, start: float, duration: float) -> float:
        """About the greatest rate of proposals in an interval, without the modulation."""
        times = start + duration * np.linspace(0, 1, 5) if self.part.motion else [0.0]
        return max(float(np.abs(self.at(time)).sum(dtype=float)) for time in times)

    def strongest(self, start: float, duration: float, cells: int) -> tuple[np.ndarray, np.ndarray]:
        """The waves that count, and their rates [wave, time] at the edges of ``cells`` equal times."""
        if (cells + 1) * len(self.p) > _MOST_NUMBERS:
            raise self.refusal("changes too much in one epoch to be tabulated", "Shorten resampling.every.")
        times = start + duration * np.arange(cells + 1) / cells if self.part.motion else [0.0]
        rates = np.column_stack([self.at(time) for time in times])
        sizes = np.abs(rates).max(axis=1).astype(float)
        order = np.argsort(sizes, kind="stable")
        spared = int(np.searchsorted(np.cumsum(sizes[order]), _SPARED * sizes.sum()))
        lost = (sizes[order[:-_MOST_WAVES]] ** 2).sum() + (sizes[self._shortest] ** 2).sum()
        if lost > _MOST_LOST**2 * (sizes**2).sum():
            remedy = "Smooth it, or narrow the grid."
            raise self.refusal("has detail too fine to tabulate over this grid", remedy)
        kept = np.sort(order[spared:][-_MOST_WAVES:])
        return self.p[kept], np.broadcast_to(rates[kept], (len(kept), cells + 1))

    def refusal(self, message: str, remedy: str) -> InputError:
        return InputError(f"this term {message}", remedy=remedy, key=f"potential.{self.part.index}")


class WaveKernel:
    """The tables of all the general parts."""

    def __init__(self, problem: Problem, frame: Frame, parts: Sequence[Part]) -> None:
        self.parts, self._placement = parts, Placement(frame, parts)
        self._series = [Series(self._placement, t, problem.hbar) for t in range(len(parts))]
        self._moves = any(part.motion for part in parts)
        self._waves = functools.lru_cache(2)(self._tabulate)
        self._waves(0.0, 0.0)  # so that what cannot be tabulated is refused before the run

    def birth_rate(self, start: float, duration: float) -> float:
        """About how many pairs a particle bears in unit time, at most."""
        means = modulation.tabulate([part.modulation for part in self.parts], start, duration)
        return float((np.abs(means).max(axis=1) * self.unmodulated_births(start, duration)).sum())

    def unmodulated_births(self, start: float, duration: float) -> np.ndarray:
        """Each part's rate of births with no modulation: far from a part, |sin| has the mean 2/π."""
        rates = [series.rate(start, duration) for series in self._series]
        return 2 / np.pi * np.bincount(self._placement.part) * rates

    def during(self, start: float, duration: float) -> tuple[float, Waves, Rates]:
        """The rate of proposals in an interval, and the tables."""
        totals, waves = self._waves(*((start, duration) if self._moves else (0.0, 0.0)))
        channels = self._placement.part
        majorants, rates = modulation.rates(self.parts, channels, totals[channels], start, duration)
        return float(majorants.sum()), waves, rates

    def _tabulate(self, start: float, duration: float) -> tuple[np.ndarray, Waves]:
        cells, placement = modulation.motion_cells(self.parts, start, duration), self._placement
        chosen = [series.strongest(start, duration, cells) for series in self._series]
        bits = max(1, *((len(p) - 1).bit_length() for p, _ in chosen))
        aliases = np.zeros((len(chosen), 1 << bits), np.int32)
        jumps = np.zeros((len(chosen), 1 << bits, placement.dimension), np.float32)
        shares = np.zeros((len(chosen), 1 << bits, cells + 1), np.complex64)
        totals = np.zeros(len(chosen))
        for t, (p, rates) in enumerate(chosen):
            bounds = np.abs(rates).max(axis=1).astype(float)
            if bounds.any():
                totals[t], aliases[t] = bounds.sum(), alias_table(bounds, bits)
                jumps[t, : len(p), : p.shape[1]] = p / 2
                shares[t, : len(p)] = rates / np.where(bounds > 0, bounds, 1)[:, None]
        frame = placement.frame
        return totals, Waves(
            channels=len(placement.part),
            term=column(placement.part, np.int32),
            maps=tuple(tuple(map(column, rows)) for rows in placement.maps.transpose(1, 2, 0)),
            centres=tuple(map(column, placement.centres.T)),
            bits=bits,
            aliases=aliases,
            jumps=jumps,
            cells=cells,
            density=cells / (duration or np.inf),
            shares=shares.view(np.float32),
            lower=tuple(frame.lower[1::2]),
            upper=tuple(frame.upper[1::2]),
        )
