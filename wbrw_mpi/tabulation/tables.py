"""The layouts of the tables that kernels read."""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Column: TypeAlias = Any
"""One number for each channel, for `pick` to look up."""


def column(values: Iterable[float], dtype: type = np.float32) -> Column:
    """A tuple if there are few channels, so that they stay in registers; otherwise an array."""
    array: np.ndarray = np.array(list(values), dtype)
    return tuple(array.tolist()) if 0 < len(array) <= 4 else array


class Geometry(NamedTuple):
    channels: int
    term: Column
    coupling: tuple[Column, ...]  # for each body
    centre: tuple[Column, ...]  # for each direction in space


class Profile(NamedTuple):
    """A function of each term's r (of |r|, beyond one dimension), constant on equal cells."""

    values: np.ndarray  # [term, cell]
    cells: int
    start: Column
    density: Column  # cells per unit length


class Rates(NamedTuple):
    majorant: Column  # of ξ, with the modulation at its bound
    shares: np.ndarray  # the running sum of the majorants, rising to 1
    cells: int  # of time; 0 if nothing is modulated
    density: float  # cells per unit time
    modulation: np.ndarray  # [term, cell], divided by its bound


class Jumps(NamedTuple):
    geometry: Geometry
    bits: int  # each term's tables have 2**bits cells
    aliases: np.ndarray
    spacing: Column
    phase: Column  # serves for every cell, unless `phased`
    phased: bool
    phases: np.ndarray
    lower: tuple[float, ...]  # the k domain, for each coordinate
    upper: tuple[float, ...]


TERMS = 7
"""Coefficients in each entry's polynomial."""


class Transition(NamedTuple):
    """Entry e adds ``polynomial[e](τ / hop)`` times input ``inputs[e]`` to axis ``outputs[e]``.

    With n axes and s = τ / hop, inputs 0 … n − 1 are s·z, input n is s, and the next n are √s·ζ.
    """

    axes: int
    hop: float
    noisy: bool
    entries: int
    outputs: np.ndarray
    inputs: np.ndarray
    polynomials: np.ndarray  # [entry, power], highest first


class Drive(NamedTuple):
    """What modulation adds, as curves over the epoch's cells of time, ``curves[curve, cell edge]``.

    If ``forced``, the first curves are the response of each axis to the modulated forces, from
    rest. Kick j adds ``gains[j] · z[inputs[j]]`` (1, for input n) times the rise of curve
    ``kick_curves[j]`` to axis ``outputs[j]``: that is a modulated stiffness, by Strang splitting.
    """

    cells: int
    density: float
    curves: np.ndarray
    forced: bool
    kicks: int
    outputs: np.ndarray
    inputs: np.ndarray
    kick_curves: np.ndarray
    gains: np.ndarray
