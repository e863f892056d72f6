"""Which solver a problem gets: the one predicted to be soonest, and the other if that falls short."""

import math
from typing import Any

from wbrw_mpi.errors import InputError, WbrwError
from wbrw_mpi.phrases import counted, duration
from wbrw_mpi.solving.by_reference import ByReference
from wbrw_mpi.solving.job import Answer, Job, Search

_SETTING_UP = 60.0, 10.0
"""Seconds, in up to two coordinates and in more. The walk is not sooner than so quick a reference."""

_FAR_SOONER = 2.0  # the walk must promise so much, as its forecast is the less sure, and its answer is noisy
_WORTH = 0.8  # of the shortfall so far, which the other solver must promise to reach


def choose(job: Job) -> tuple[list[tuple[Any, float]], str]:
    """The searches in their order, each with the shortfall foreseen of it; and the reason."""
    asked = "walk" if job.draft.given("method.kernel") == "classical" else "auto"
    asked = asked if job.request.solver == "auto" else job.request.solver
    reference, why_not = None, ""
    if asked != "walk":
        try:
            reference = ByReference(job)
        except InputError as refusal:
            if asked == "reference":
                raise
            why_not = refusal.message
    if reference:
        name, seconds, error, converges = reference.forecast
        ours = [(reference, error / job.aims.of_wigner)]
        takes = f"about {duration(seconds)}" + ("" if converges else f" and reach only {error:.1g}")
        if asked == "reference" or (converges and seconds < _SETTING_UP[job.guess.described.coordinates > 2]):
            why = "as asked" if asked == "reference" else "which is sooner than the walk can be"
            return ours, f"the {name} reference, {why}: it should take {takes}"

    from wbrw_mpi.solving.by_walk import ByWalk  # it takes a second to import

    try:
        walk = ByWalk(job)
    except InputError as refusal:
        if reference is None:
            raise
        return ours, f"the {name} reference, as no walk takes the problem ({refusal.message})"
    if reference is None:
        return [(walk, 0.0)], "the random walk, as " + (
            f"no reference takes the problem ({why_not})" if why_not else "asked"
        )
    _, shortfall, walking = walk.forecast()
    walks = f"about {duration(walking)} on {counted(job.cores, 'core')}" if shortfall <= 1 else "too long"
    if (max(ours[0][1], 1), seconds) <= (max(_FAR_SOONER * shortfall - 1, 1), _FAR_SOONER * walking):
        return [
            *ours,
            (walk, shortfall),
        ], f"the {name} reference: it should take {takes}, and the walk {walks}"
    return [
        (walk, shortfall),
        *ours,
    ], f"the random walk: it should take {walks}, and the {name} reference {takes}"


def search(job: Job) -> Search[Answer]:
    searches, reason = choose(job)
    job.say(f"Solving to {job.aims} by {reason}.")
    for turn, (one, foreseen) in enumerate(searches):
        shortfall = job.best.shortfall if job.best else math.inf
        if turn and (shortfall <= 1 or foreseen > _WORTH * shortfall or job.left < job.spare):
            break
        if turn:
            job.say("That has fallen short, so the other solver is tried.")
        if isinstance(one, ByReference):
            one.search()
        else:
            yield from one.search()
    if job.best is None:
        raise WbrwError(
            "every run that fits in the time has diverged. Raise --time-limit, or shorten time.end."
        )
    return job.best
