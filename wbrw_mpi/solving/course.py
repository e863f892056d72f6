"""Which solver a problem gets: the one predicted to be soonest, and the other if that falls short."""

from contextlib import suppress
from typing import TYPE_CHECKING

from wbrw_mpi.errors import InputError, WbrwError
from wbrw_mpi.phrases import counted, duration
from wbrw_mpi.solving.by_reference import ByReference
from wbrw_mpi.solving.job import Answer, Job, Search

if TYPE_CHECKING:
    from wbrw_mpi.solving.by_walk import ByWalk

_SETTING_UP = 60.0, 10.0
"""Seconds, in up to two coordinates and in more. The walk is not sooner than so quick a reference."""

_FAR_SOONER = 2.0  # the walk must promise so much, as its forecast is the less sure, and its answer is noisy
_FIRST_SHARE = 0.7  # of the time, for a reference that the walk may have to stand in for
_WORTH = 0.8  # of the shortfall so far, which the other solver must promise to reach


def _by_walk(job: Job) -> "ByWalk":
    from wbrw_mpi.solving.by_walk import ByWalk  # it takes a second to import

    return ByWalk(job)


def _asked(job: Job) -> str:
    classical = job.draft.given("method.kernel") == "classical"
    return "walk" if classical and job.request.solver == "auto" else job.request.solver


def choose(job: Job) -> tuple["ByReference | ByWalk", str]:
    """The search to begin with, and which it is and why."""
    if (asked := _asked(job)) == "walk":
        return _by_walk(job), "the random walk, as asked"
    try:
        reference = ByReference(job, _FIRST_SHARE if asked == "auto" else 1)
    except InputError as refusal:
        if asked == "reference":
            raise
        return _by_walk(job), f"the random walk, as no reference takes it ({refusal.message})"
    name, seconds, error, converges = reference.forecast
    name, takes = f"the {name} reference", f"about {duration(seconds)}"
    takes += "" if converges else f" and reach only {error:.1g}"
    if asked == "reference":
        return reference, f"{name}, as asked: it should take {takes}"
    if converges and seconds < _SETTING_UP[job.guess.described.coordinates > 2]:
        return reference, f"{name}, as it should take only {takes}"
    try:
        walk = _by_walk(job)
    except InputError as refusal:
        return reference, f"{name}, as no walk takes it ({refusal.message})"
    shortfall, walking = walk.outlook()
    walks = f"about {duration(walking)} on {counted(job.cores, 'core')}" if shortfall <= 1 else "too long"
    if (max(reference.outlook()[0], 1), seconds) <= (
        _FAR_SOONER * shortfall if shortfall > 1 else 1,
        _FAR_SOONER * walking,
    ):
        return reference, f"{name}, as it should take {takes}, and the walk {walks}"
    return walk, f"the random walk, as it should take {walks}, and {name} {takes}"


def _followed(one: "ByReference | ByWalk") -> Search[None]:
    if isinstance(one, ByReference):
        one.search()
    else:
        yield from one.search()


def search(job: Job) -> Search[Answer]:
    first, reason = choose(job)
    job.say(f"Solving to {job.aims} by {reason}.")
    yield from _followed(first)
    if _asked(job) == "auto" and job.shortfall > 1 and (job.left > job.spare / 2 or not job.best):
        with suppress(InputError):  # the other does not take it
            other = _by_walk(job) if isinstance(first, ByReference) else ByReference(job)
            if not job.best or other.outlook()[0] < _WORTH * job.shortfall:
                job.say("That has fallen short, so the other solver is tried.")
                yield from _followed(other)
    if job.best is None:
        raise WbrwError("no solver has given a result in the time. Raise the time limit, or end earlier.")
    return job.best
