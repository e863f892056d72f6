"""What a trial shows of the ranges: where weight leaves, and where there is room to spare."""

import math

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.guess import Guess
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.solving.shelf import Solved
from wbrw_mpi.storage import Result

_RIM = 0.04  # of an axis at each end
_BY_NOISE = 3.0  # standard errors of the weight that has left, as its steps between records give them
_SEEN = 0.08  # of the weight that has left: the fullest rim must have held so much, or it was passed unseen
_TOO = 0.2  # of the fullest rim: an end that has held so much is moved too
_STEP, _LONG_STEPS, _MUCH = 0.3, (0.5, 1.2), 5
"""Of its range, by which an end is moved; further if the loss is so many times too much, and began early."""

_FUTILE = 0.75  # of the loss over time: if so much is still lost on a wider domain, it falls for ever
_FORESEEN = 2.5  # times the share that the guess sees escaping: so much loss needs no other cause
_PLACES = 4096  # at which the potential is tried
_OUTFLOW = 1.0, 4.0  # times the rims' share of W; the latter from the fringes of a cubic well's outflow
_LOOKS = 12  # records: between fewer, the state may go anywhere
_SPARE, _MARGIN = 0.75, 0.08  # a range is narrowed if that leaves under this share, with this margin


class Ranges:
    """They are widened while more than ``allowed`` of the weight leaves, unless that is for good."""

    def __init__(self, guess: Guess) -> None:
        self._guess, self._before = guess, math.inf
        self.for_good = self._every_end = False  # the latter once moving the ends that seemed full has failed

    def lost(self, whole: Result) -> np.ndarray:
        """The weight that is missing at each record, beyond what noise explains."""
        at_first = max(1 - whole["mass"][0] - _noise(whole, "mass"), 0)
        return _beyond_noise(whole, "x") + _beyond_noise(whole, "k") + at_first

    def wider(self, whole: Result, allowed: float, faint: float) -> Box | None:
        """None if the domain will do. ``faint`` is the share of W's norm that a rim of k may hold."""
        box, lost = Box.of(whole.problem), self.lost(whole)
        self._judge(whole.problem, lost, allowed)
        moves, (weights, norms) = np.zeros((2, *box.low.shape)), _rims(whole)
        for side, letter in enumerate("xk"):
            leaving = _beyond_noise(whole, letter)
            if leaving.max() <= allowed / 2 or lost.max() <= allowed or self.for_good:
                continue
            began = whole["time"][np.argmax(leaving > leaving.max() / 10)] / whole["time"][-1]
            step = np.clip(1 / began - 1, *_LONG_STEPS) if leaving.max() > _MUCH * allowed else _STEP
            fullest = weights[..., side].max()
            unseen = self._every_end or fullest < _SEEN * leaving.max()
            moves[..., side] = step * ((weights[..., side] > _TOO * fullest) | unseen)
            self._before = lost.mean()
        if not self.for_good:
            moves = np.maximum(moves, _STEP * (norms > faint) * [0, 1])
        if not moves.any():
            return None
        return box._replace(low=box.low - moves[0] * box.span, high=box.high + moves[1] * box.span)

    def outflow(self, solved: Solved) -> np.ndarray | None:
        """W's error at each record from weight that leaves for good; None if none does.

        A reference has none. A walk lacks the fringes between what is leaving and what has left, which grow
        towards the rim. Other coordinates or a bath wipe out most of them.
        """
        problem = solved.whole.problem
        if not self.for_good:
            return None
        fringed = problem.coordinates == 1 and not problem.dynamics.is_open
        return (
            bool(solved.whole.health)
            * _OUTFLOW[fringed]
            * np.min([_rim_shares(one) for one in solved], axis=0)
        )

    def _judge(self, problem: Problem, lost: np.ndarray, allowed: float) -> None:
        """Whether the loss is for good: the guess foresaw it, or no end can be moved far enough."""
        escaping, futile = self._guess.escaping, lost.mean() > _FUTILE * self._before
        foreseen = escaping and 0 < lost.max() < _FORESEEN * escaping + allowed
        falls = futile and self._every_end and (escaping or _falls(problem, self._guess.depth))
        self.for_good |= bool(foreseen or falls)
        self._every_end |= futile

    def narrower(self, whole: Result, allowed: float) -> Box:
        """Without the ends that hold under a tenth of that weight, if noise does not hide so little.

        Only a histogram gains by it.
        """
        box = Box.of(whole.problem)
        if (
            math.isfinite(self._before)
            or not whole.problem.resampling.binned
            or whole.problem.records < _LOOKS
        ):
            return box
        low, high = box.low.copy(), box.high.copy()
        for d in whole.problem.observed:
            for side, name in enumerate((f"x{d + 1}", f"k{d + 1}")):
                edges, weights = whole.problem.axis(name).edges, whole[f"density_{name}"] * box.width[d, side]
                for ends, order in ((low, 1), (high, -1)):
                    beyond = np.cumsum(weights[:, ::order], axis=1)
                    # No true density is negative, so the running sum's lowest value shows its noise.
                    first = np.argmax(
                        (beyond - allowed / 10 + 2 * beyond.min().clip(None, 0) > 0).any(axis=0)
                    )
                    if -beyond.min() < allowed / 2:
                        ends[d, side] = edges[::order][first]
        held = Box(low, high, box.width).padded(_MARGIN).joined(self._guess.first).joined(self._guess.least)
        low, high = np.maximum(held.low, box.low), np.minimum(held.high, box.high)
        spare = high - low < _SPARE * box.span
        return box._replace(low=np.where(spare, low, box.low), high=np.where(spare, high, box.high))


def _falls(problem: Problem, depth: float) -> bool:
    """Whether the potential is below that depth at an end of the domain. Else weight could return."""
    box, shares = Box.of(problem), np.random.default_rng(0).random((problem.coordinates, _PLACES))
    if depth == -math.inf:
        return False
    with np.errstate(all="ignore"):
        values = problem.potential_at(list(box.low[:, :1] + box.span[:, :1] * shares), problem.time.end)
    return bool(
        np.nanmin(values) < depth and np.abs(shares[:, np.nanargmin(values)] - 0.5).max() > 0.5 - 2 * _RIM
    )


def _noise(whole: Result, name: str) -> float:
    """True weight leaves smoothly, and that of noise by steps of either sign."""
    if not whole["frozen"].any():
        return 0.0
    if name == "mass":
        return _BY_NOISE / math.sqrt(whole.problem.method.samples)
    falls = np.diff(whole[name]).clip(None, 0)
    return _BY_NOISE * math.sqrt(2 * np.square(falls).sum())


def _beyond_noise(whole: Result, letter: str) -> np.ndarray:
    lost, noise = whole[f"lost_{letter}"], _noise(whole, f"lost_{letter}")
    return np.where(np.abs(lost) > noise, np.abs(lost), 0)


def _rim_shares(result: Result) -> np.ndarray:
    """At each record, the share of W's norm that all the rims hold."""
    shares = []
    for plane in (result[f"wigner{d + 1}"] for d in result.problem.observed):
        x, k = (math.ceil(_RIM * bins) for bins in plane.shape[1:])
        inner, whole = (np.square(one).sum(axis=(1, 2)) for one in (plane[:, x:-x, k:-k], plane))
        shares.append(np.sqrt(1 - inner / (whole + 1e-300)))
    return np.max(shares, axis=0)


def _rims(whole: Result) -> tuple[np.ndarray, np.ndarray]:
    """``[low or high, coordinate, x or k]``: the most weight that each rim has held, and of W's norm.

    Fringes with a wave beyond the end have no weight, but show in the norm. Replicas tell that from noise.
    """
    weights, norms = np.zeros((2, 2, whole.problem.coordinates, 2))
    for d in whole.problem.observed:
        plane, name = whole[f"wigner{d + 1}"], f"wigner{d + 1}_stderr"
        area = whole.problem.x_axes[d].width * whole.problem.k_axes[d].width
        for side in (0, 1):
            rim = math.ceil(_RIM * plane.shape[1 + side])
            for end, bins in enumerate((np.arange(rim), -1 - np.arange(rim))):
                values = plane.take(bins, 1 + side)
                weights[end, d, side] = values.sum(axis=(1, 2)).max() * area
                if name in whole:
                    # The replicas' products add up to the signal's square, give or take their own scatter.
                    products = np.square(values) - np.square(whole[name].take(bins, 1 + side))
                    signal = products.sum(axis=(1, 2)) - 6 * np.sqrt(
                        np.square(products.clip(None, 0)).sum(axis=(1, 2)) * 2
                    )
                    norms[end, d, side] = math.sqrt(
                        max((signal / np.square(plane).sum(axis=(1, 2)).clip(1e-300)).max(), 0)
                    )
    return weights, norms
