"""A network and its fits as the numbers that routines read. No count is compiled in."""

from typing import NamedTuple

import numpy as np

from wbrw_mpi.vector.lanes import LANES

SIZES = 2 * LANES
"""The room for a fit's sizes of jump."""


class Lines(NamedTuple):
    """Functions of r = Σ factor · x − centre. Each has a *shape*, which is a polynomial or a table."""

    number: int
    first: np.ndarray  # of each line's slots, and their end
    rows: np.ndarray  # [slot]: of its x in the queue
    factors: np.ndarray
    pushes: np.ndarray  # [slot]: the factor by which a kick changes the other axis of its coordinate
    centres: np.ndarray
    shape: np.ndarray  # [line]
    ends: np.ndarray  # [shape, 3]: r is held within the first two; the last is nodes a length, or 0
    start: np.ndarray  # of each shape's values, and their end
    values: np.ndarray  # a polynomial's from its highest power down; a table's each with its rise
    curve: np.ndarray  # [shape]: which modulation, or −1
    times: int
    strengths: np.ndarray  # [curve, time]


class Cubics(NamedTuple):
    """The common forces, which have loops of their own: cubic, steady, and on one coordinate or two.

    A *spring* is a linear bond from a site to a later one. Each site may have one, which acts with its
    own kick. Any further ones are among the bonds.
    """

    sites: int
    own: np.ndarray  # [site, 4]: the reach of x, and the kick's x³, x² and x. Its constant is in the flight
    flights: np.ndarray  # [before, between or after the kicks; site, 8], as `forces.fly` reads them
    partners: np.ndarray  # [site]: the row of x at its spring's other end, or 0
    springs: np.ndarray  # [site, 4]: c in r = x + c · the partner's x; each end's kick over r; r's reach
    bonds: int
    rows: np.ndarray  # [bond, 2]
    pulls: np.ndarray  # [bond, 11]: the factors and pushes, the kick's polynomial, the centre and r's ends
    mirrored: bool  # whether bonds and other lines also kick before the fits, in the opposite order


class Fits(NamedTuple):
    """What the fitted channels add to the classical kick, at evenly spaced nodes of r."""

    lines: Lines
    period: np.ndarray  # [step]
    table: np.ndarray  # [period, line]
    nodes: int
    places: np.ndarray  # [table, 2]: the first node, and the nodes a length
    kicks: np.ndarray  # [table, node, 3]: the force's kick, the factor of the noise, and the mean events
    births: np.ndarray  # [table, node]: the share of the events that bear a pair
    shares: np.ndarray  # [table, node, sign, size]: running sums of the jumps' chances
    sizes: np.ndarray  # [table, size]


class Tables(NamedTuple):
    """All that a step reads."""

    cubics: Cubics
    others: Lines
    fits: Fits
