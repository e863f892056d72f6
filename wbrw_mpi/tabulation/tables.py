"""The layouts of the tables that routines read."""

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
    sides: tuple[int, ...]  # 0 for x, and 1 if k is coupled too; a tuple, so that its length is compiled in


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


class Couplings(NamedTuple):
    """What a jump does to a particle."""

    geometry: Geometry
    lower: tuple[float, ...]  # the k domain, for each coordinate
    upper: tuple[float, ...]
    sides: tuple[int, ...]


class Jumps(NamedTuple):
    """The exact kernel."""

    couplings: Couplings
    bits: int  # each term's tables have 2**bits cells
    aliases: np.ndarray
    spacing: Column
    phase: Column  # serves for every cell, unless `phased`
    phased: bool
    phases: np.ndarray


class FittedJumps(NamedTuple):
    """The fitted kernel: an alias table of signed jumps at each node of r, where 0 is no jump."""

    bits: int  # each node has 2**bits cells
    aliases: np.ndarray
    sizes: np.ndarray  # [node, cell]
    start: Column
    nodes_per_length: Column
    last: Column  # the number of a channel's last node, among its own
    first: Column  # the number of its first, among all


class Waves(NamedTuple):
    """The exact kernel of the general parts: for each, an alias table of waves. See `tabulation.waves`."""

    channels: int
    term: Column
    maps: tuple[tuple[Column, ...], ...]  # for each component of r and each coordinate
    centres: tuple[Column, ...]
    bits: int  # each part has 2**bits waves
    aliases: np.ndarray
    jumps: np.ndarray  # [part, wave, component]
    cells: int  # of time; 0 if no part moves
    density: float
    shares: np.ndarray  # [part, wave, cell edge, real and imaginary]: the rate, over its bound
    lower: tuple[float, ...]  # the k domain, for each coordinate
    upper: tuple[float, ...]
    sides: tuple[int, ...] = (0,)


class Slopes(NamedTuple):
    """The general parts' gradients, on a lattice over time and three components. Curves are as below."""

    channels: int
    components: tuple[int, ...]
    coordinates: int
    maps: np.ndarray  # [channel, component, coordinate]
    centres: np.ndarray
    start: np.ndarray  # [channel, axis of the lattice], as are the next two
    nodes_per_length: np.ndarray
    nodes: np.ndarray  # 1 on an axis that is not used
    first: np.ndarray  # each channel's first node, among all
    values: np.ndarray  # [node, component]
    moves: bool
    curve: np.ndarray
    cells: int
    density: float
    curves: np.ndarray


class Forces(NamedTuple):
    """Channel m has r = coupling[m] x − centre[m], and gives dk/dt = −g(r) · coupling[m].

    Beyond one dimension g is a function of |r|, times r. A modulated channel has a ``curve`` that is not
    negative: the integral of its modulation over the epoch's cells of time, as in `Drive`.
    """

    channels: int
    dimension: int
    variables: int
    coupling: np.ndarray  # [channel, component, variable]
    centre: np.ndarray  # [channel, component]
    start: np.ndarray
    nodes_per_length: np.ndarray
    nodes: np.ndarray
    first: np.ndarray  # each channel's first node, among all
    values: np.ndarray  # [node]: g, and its rise to the next
    curve: np.ndarray
    cells: int
    density: float
    curves: np.ndarray
    slopes: tuple[Slopes, ...] = ()  # one, if general parts push too
    sides: tuple[int, ...] = (0,)  # as in `Geometry`


class Springs(NamedTuple):
    """Entry e gives dk/dt = gains[e] · x, on the axes outputs[e] and inputs[e]; ``pulls`` are uniform."""

    entries: int
    outputs: np.ndarray
    inputs: np.ndarray
    gains: np.ndarray
    pulls: np.ndarray


_REAL, _WHOLE, _SINGLE = np.zeros(1), np.zeros(1, np.int64), np.zeros(1, np.float32)
NO_FORCES = Forces(0, 1, 0, _REAL, _REAL, _REAL, _REAL, _WHOLE, _WHOLE, _SINGLE, _WHOLE, 0, 0.0, _SINGLE)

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
