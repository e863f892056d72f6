"""A first guess at the ranges and bins that a problem needs, from its physics alone.

    start → orbits → waves

`start` finds where the initial state lies. Classical `orbits` show where it goes, and `waves` adds the
wavevectors that it is diffracted to. This takes a fraction of a second and compiles nothing. It cannot see
tunnelling, nor all that leaks in a long run: `wbrw solve` mends it by trials.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.draft import Draft
from wbrw_mpi.problem.guess import start, waves
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.problem.guess.orbits import fly

T = TypeVar("T")

SHOWN = 0.6
"""The root mean square of W's frequencies, in radians a bin, at which bins show its fringes: they then have
seven bins each, and averaging over a bin takes 3% off ∫ W² along each axis."""

_MARGIN = 0.04  # of the range at each end, for the quantum tails
_TIGHT = 0.05  # of the accuracy: the weight that a tight box may lose at each end
_ROUNDS = 4  # of flying again, for a table that ended short of where the orbits went
_DIFFRACTED = 1.3  # radians a bin, at most, for the fringes of a diffracted wave with the state
_RUN_BINS = {1: 256, 2: 40}  # the most on an axis, for a run that chooses nothing by trial
_RUN_SAMPLES = 40  # for each bin of a plane, likewise; and ten times as many for two coordinates


class Guess(NamedTuple):
    described: Description  # on the box
    box: Box  # whose bins show the fringes
    tight: Box  # without the far tails, for a histogram of four axes
    first: Box  # that of the initial state
    least: Box  # its k holds the diffracted waves, and its widths are the greatest that see them
    escaping: float  # the share of the state that falls for ever
    depth: float  # the potential below which it has fallen


def guess(draft: Draft, accuracy: float) -> Guess:
    """For an err_wf of about ``accuracy``."""
    described, first = start.initial_box(draft)
    particles, box = start.particles(described), first
    for _ in range(_ROUNDS):
        orbits, held = fly(described, particles), box
        box = first.joined(orbits.box(0, SHOWN).padded(_MARGIN))
        least = waves.diffracted(described, orbits, accuracy, _DIFFRACTED)
        box = box.joined(least)
        tabled, described = described.potential, draft.described(box.keys(described))
        if described.potential == tabled or held.padded(0.25).holds(box):
            break
    tight = first.padded(-0.05).joined(orbits.box(_TIGHT * accuracy, SHOWN).padded(_MARGIN)).joined(least)
    return Guess(described, box, tight, first, least, orbits.escaping, orbits.depth)


def on_widest(box: Box, inner: Box, build: Callable[[Box], T]) -> T:
    """What ``build`` makes of the box; or of a narrower one, if the input is refused on that."""
    *wider, last = box.retreating(inner)
    for one in wider:
        with suppress(InputError):
            return build(one)
    return build(last)


def with_rough_settings(draft: Draft, build: Callable[[dict[str, Any]], T]) -> T:
    """For ``settings: auto``: what ``build`` makes of a grid, a method and a resampling that are guessed."""
    found = guess(draft, 0.05)
    count = found.described.coordinates

    def on(box: Box) -> T:
        box = box._replace(width=np.minimum(box.width / 1.5, box.span / 48)).capped(_RUN_BINS.get(count, 64))
        samples = _RUN_SAMPLES * (1 if count == 1 else 10) * box.bins.prod(axis=1).max()
        method, resampling = (
            {"samples": float(f"{samples:.1g}")},
            {"kind": "moments" if count <= 2 else "none"},
        )
        return build({"grid": box.keys(found.described), "method": method, "resampling": resampling})

    return on_widest(found.box, found.first, on)
