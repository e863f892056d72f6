"""What is asked of a solve, and what all parts of its search share."""

import math
import time
from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from wbrw_mpi.initial.averages import integrands
from wbrw_mpi.parallel import World
from wbrw_mpi.phrases import core_hours
from wbrw_mpi.problem import Problem, quanta
from wbrw_mpi.problem.draft import Draft
from wbrw_mpi.problem.guess import guess
from wbrw_mpi.solving.aims import Aims
from wbrw_mpi.solving.errors import Errors
from wbrw_mpi.solving.inputs import Inputs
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
    measured: bool = True  # or its biases are only reckoned
    cut_short: bool = False  # by the clock

    @property
    def by_walk(self) -> bool:
        return self.result.attributes["solver"] == "wbrw"


class WayOn(NamedTuple):
    """How an accuracy that was out of reach is foreseen to be reached."""

    changes: dict[str, Any]
    core_seconds: float


class Job:
    """It counts the seconds that are `spent`, as if on so many `cores`."""

    def __init__(
        self,
        request: Request,
        world: World,
        threads: int,
        shelf: Shelf | None = None,
        say: Callable[[str], None] = lambda line: None,
    ) -> None:
        self.draft, self.aims, self.request = request.draft, request.aims, request
        self.world, self.threads, self.cores = world, threads, world.size * threads
        self.shelf, self.say = shelf or Shelf(None), say
        self.guess = guess(self.draft, self.aims.of_wigner)
        self.inputs, self.spent = Inputs(self.draft, self.guess), 0.0
        self.best: Answer | None = None
        self._answers: list[Answer] = []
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

    def check(self) -> None:
        """Refuse a bad input or aim."""
        plain = self.inputs.plain
        if "estimated_err_wf" in plain.observables:
            raise plain.refusal("observables.estimated_err_wf", "a solve uses this name", "Choose another.")
        of_planes = [name for name, one in plain.observables.items() if one.kind in ("purity", "negativity")]
        self.aims.check([*integrands(plain, 0.0), *quanta.names(plain), *of_planes])

    def offer(self, answer: Answer) -> None:
        """Keep the `best`. One that is measured takes the place of all that are not."""
        kept = (one for one in self._answers if one.measured or not answer.measured)
        self._answers = [*(one for one in kept if one.problem != answer.problem), answer]
        self.best = min(reversed(self._answers), key=lambda one: one.shortfall)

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
