"""What is asked of a solve, and what all parts of its search share."""

import functools
import math
import time
from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from wbrw_mpi.initial.averages import integrands
from wbrw_mpi.phrases import core_hours
from wbrw_mpi.problem import Problem, quanta
from wbrw_mpi.problem.draft import Draft
from wbrw_mpi.problem.guess import guess, on_widest
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.solving.aims import Aims
from wbrw_mpi.solving.errors import Errors
from wbrw_mpi.solving.ranges import Ranges
from wbrw_mpi.solving.shelf import Shelf, Solved
from wbrw_mpi.storage import Result

T = TypeVar("T")

SOLVERS = ("auto", "walk", "reference")
PLANNED = 0.7
"""Of the time limit, which counted work may fill: it is right to a factor of 2, and machines differ."""

_SPARE = 0.25  # of the time limit
_LOSS = 0.2  # of the aim, for the weight that leaves
_NOTED_LOSS = 0.01
_QUIET = 5.0  # seconds between two lines of a reference's progress
_RECORDS = 10  # if the input does not say
_CHECKPOINT = 60.0  # seconds, likewise: a kill should cost a solve of ten minutes little


class Request(NamedTuple):
    draft: Draft
    aims: Aims
    seconds: float = 600.0
    solver: str = "auto"


class Order(NamedTuple):
    """A run that the search needs. Rank 0 has its plan already."""

    name: str
    problem: Problem
    plan: Any
    saved: bool  # whether it is long enough to need checkpoints


Search: TypeAlias = Generator[Order, Solved, T]


class Answer(NamedTuple):
    problem: Problem  # which gives it again
    result: Result
    errors: Errors
    shortfall: float  # the greatest error, over its aim
    notes: list[str]
    way_on: "WayOn | None" = None
    cut_short: bool = False  # by the clock

    @property
    def by_walk(self) -> bool:
        return self.result.attributes["solver"] == "wbrw"


class WayOn(NamedTuple):
    """How an accuracy that was out of reach is foreseen to be reached."""

    changes: dict[str, Any]
    core_seconds: float


class Job:
    """It counts the seconds that are `spent`, on so many ``cores``."""

    def __init__(
        self,
        request: Request,
        cores: int,
        shelf: Shelf | None = None,
        say: Callable[[str], None] = lambda line: None,
    ) -> None:
        self.draft, self.aims, self.request = request.draft, request.aims, request
        self.cores, self.shelf, self.say = cores, shelf or Shelf(None), say
        self.guess = guess(self.draft, self.aims.of_wigner)
        self.spent = 0.0
        self.best: Answer | None = None
        self._spoke, self._warned = time.monotonic(), False

    @property
    def left(self) -> float:
        return PLANNED * self.request.seconds - self.spent

    @property
    def shortfall(self) -> float:
        """Of the best answer so far."""
        return self.best.shortfall if self.best else math.inf

    @property
    def spare(self) -> float:
        """The seconds beyond those planned that a control may take, lest a run go unmeasured."""
        return _SPARE * self.request.seconds

    @functools.cached_property
    def plain(self) -> Problem:
        """The input on the ranges of its initial state, with nothing chosen."""
        return self.problem(self.guess.first)

    def check(self) -> None:
        """Refuse a bad input or aim."""
        observables = self.plain.observables
        if "estimated_err_wf" in observables:
            raise self.plain.refusal(
                "observables.estimated_err_wf", "a solve uses this name", "Choose another."
            )
        of_planes = [name for name, one in observables.items() if one.kind in ("purity", "negativity")]
        self.aims.check([*integrands(self.plain, 0.0), *quanta.names(self.plain), *of_planes])

    def offer(self, answer: Answer) -> None:
        """Keep the best so far, in case there is no time for more. A later word on the same run counts."""
        if answer.shortfall <= self.shortfall or (self.best and answer.problem == self.best.problem):
            self.best = answer

    def allowed_loss(self, errors: Errors, lost: np.ndarray) -> float:
        """The weight that may leave, judged by what has."""
        share = errors.shares(self.aims)["lost"]
        return _LOSS * (lost.max() / share if share else self.aims.of_wigner)

    def out_of_reach(self, shortfall: float, way: WayOn | None) -> None:
        """Say so, once."""
        best = f"{shortfall:.2g} times that" if self.aims.named else f"{shortfall * self.aims.of_wigner:.2g}"
        cost = f"needs about {core_hours(way.core_seconds)}" if way else "is beyond this solver"
        if not self._warned:
            self.say(f"Out of reach in the time: {self.aims} {cost}. The best that fits is about {best}.")
        self._warned = True

    def answer(self, problem: Problem, solved: Solved, errors: Errors, ranges: Ranges) -> Answer:
        notes = self.doubts(problem)
        if (lost := ranges.lost(solved.whole).max()) > _NOTED_LOSS:
            why = " for good, as over a saddle" if ranges.for_good else ""
            notes.append(f"A weight of {lost:.1%} has left the domain{why}. The means lack it.")
        return Answer(problem, solved.shown, errors, errors.shortfall(self.aims), notes)

    def doubts(self, problem: Problem) -> list[str]:
        """The input's cautions, but for those about the ranges and bins that were chosen for it."""
        return [text for text in problem.cautions() if not text.startswith("grid")]

    def verdict(self, errors: Errors, parts: bool = True) -> str:
        """The errors that were asked for, with their parts if these are several."""

        def of(name: str) -> str:
            sizes, whole = {cause: np.nanmax(own) for cause, own in errors[name].items()}, errors.worst(name)
            causes = [f"{cause} {size:.2g}" for cause, size in sizes.items() if size > whole / 10]
            return f"{name} {whole:.2g}" + f" ({', '.join(causes)})" * (parts and len(causes) > 1)

        return ", ".join(map(of, self.aims))

    def progress(self, line: str) -> None:
        """Say what a slow solver is doing, but not too often."""
        if time.monotonic() - self._spoke > _QUIET:
            self._spoke = time.monotonic()
            self.say(f"  {line}")

    def problem(self, box: Box, shown: Box | None = None, **sections: Any) -> Problem:
        """On this domain, as far as the potential is defined. A grid that is given is the window."""
        described, end = self.guess.described, self.guess.described.time.end
        by_epoch = self.draft.given("resampling.every") or described.time.step
        usual = {
            "time": {"record": None if by_epoch else end / _RECORDS},
            "checkpoint": {"every": _CHECKPOINT},
        }
        usual |= {
            "method": {"samples": 10**6},
            "resampling": {"kind": "moments" if described.coordinates <= 2 else "none"},
        }

        def on(box: Box) -> Problem:
            domain, grid = box.keys(described), box._replace(width=(shown or box).width).keys(described)
            apart = grid != domain or self.draft.given("grid")
            return Problem.of_draft(
                self.draft, usual | sections | {"grid": grid, "domain": domain if apart else None}
            )

        return on_widest(box, self.guess.first, on)
