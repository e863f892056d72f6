"""Find the levels that each coordinate needs, and the time step, from runs that grow.

What a coordinate's two top levels add to its density matrix is its *tail*. The tails say where levels are
missing, and how many. They do not say how large the error is: that is measured, as the change between two
runs of which the second has more levels in every coordinate. The step's error is measured apart, between
runs on the same levels, while those are still cheap.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.phrases import duration
from wbrw_mpi.problem import Problem
from wbrw_mpi.reference import states, tally
from wbrw_mpi.reference.contracted import start
from wbrw_mpi.reference.contracted.basis import Basis
from wbrw_mpi.reference.contracted.costs import STATE_LIMIT, Costs, largest_basis
from wbrw_mpi.reference.contracted.fock import FockBasis, FockSolver, FockSplit
from wbrw_mpi.reference.contracted.line import Line, Split
from wbrw_mpi.reference.contracted.solver import Choice, Contracted
from wbrw_mpi.reference.contracted.tails import FEWEST_LEVELS, Tails
from wbrw_mpi.reference.search import Outcome, Prospect, Report, Search, change, default_tolerance, work_limit

WORK_LIMIT = 300.0
"""For all runs together, unless the input gives another."""

FIRST_TAIL = 0.1
"""The norm of the initial state that the first run may leave out, in each coordinate."""

FIRST_PHASE, FEWEST_STEPS = 0.9, 8
"""The radians by which the fastest coordinate turns in a step of the first runs, and their fewest steps."""

STEP_SHARE = 0.2
"""Of the tolerance. It is small, since halving the step's error costs at most 40% more."""

SAFETY = 1.5
LEAST_RATIO, GREATEST_RATIO = 0.25, 0.6
"""If the error falls by the ratio q from one run to the next, q / (1 − q) of the change remains. We take q
from the tails, trust it only within these limits, and state SAFETY times what remains."""

MARGIN, FINE = 5.0, 1e-3
LEISURE, LEISURE_BEYOND_THREE = 3.0, 20.0
"""Unless a tolerance is given, the error is brought MARGIN times below the default one, and to FINE,
as far as the whole search then stays within this work."""

USEFUL_RATIO = 0.4
"""A run is planned to cut the tails at least to this share."""

LEAST_SCALE = 0.6
"""The levels that are left out add about this much of the tails, unless those are weight that escapes."""

ESCAPING = 2.0
"""Where weight escapes, the tails fall more slowly than they promise, so a run aims this much lower."""

AIM = 0.85
"""A run aims at this share of the error that it may have, as a near miss costs a whole run more."""

ROUGH = 0.15
"""A run with a larger error only shows where the coordinates go, and the next has its levels there. A
problem is refused if the best run that fits would be so rough, unless the tolerance allows it."""

PROGRESS = 10.0
"""The work between two lines of progress."""


class _Stage(NamedTuple):
    """What is known after a run, or predicted of one."""

    choice: Choice
    tails: Tails
    scale: float = 1.0
    """The error from the levels, over the tails."""
    of_levels: float = math.inf
    of_step: float = math.inf
    tried_at: float = math.inf
    """The `likely` error of the levels on which the step was last tried."""

    @property
    def likely(self) -> float:
        """The error from the levels, with no margin."""
        return self.scale * self.tails.total(self.choice.levels)

    @property
    def error(self) -> float:
        return self.of_levels + self.of_step


class LevelSearch(Search):
    """The search of the contracted solver."""

    name = Contracted.name

    def __init__(self, problem: Problem, tolerance: float | None) -> None:
        if problem.dynamics.gauge.any():
            remedy = "The Schrödinger solver takes one, in up to three coordinates with no environment."
            raise problem.refusal("magnetic", "the contracted solver takes no magnetic field", remedy)
        self._problem, self.tolerance = problem, tolerance or default_tolerance(problem)
        self._leisure = 0.0 if tolerance else LEISURE_BEYOND_THREE if problem.coordinates > 3 else LEISURE
        if problem.coordinates * (1 + problem.dynamics.is_open) > math.log(STATE_LIMIT, FEWEST_LEVELS + 1):
            raise self._too_large(f"it has {problem.coordinates} coordinates")
        if states.too_hot(problem):
            raise self._too_large(f"its thermal state fills more than {states.HIGHEST_LEVEL} levels")
        self._split = split = (FockSplit if problem.modes else Split)(problem)
        self._new_basis, self._solver = (FockBasis, FockSolver) if problem.modes else (Basis, Contracted)
        self._timeline = split.timeline
        self._bases: dict[tuple[int, int], Basis] = {}
        borders, self._frequencies = zip(*map(self._at_the_start, split.lines), strict=True)
        levels = split.tied(np.array([len(border) for border in borders]))
        self._first = Choice(tuple(levels.tolist()), self._first_steps())
        self._first_tails = Tails(borders)
        self._stage: _Stage | None = None
        self._data: dict[str, np.ndarray] = {}
        self.prospect()

    @property
    def _costs(self) -> Costs:
        return Costs(self._split, np.array(self._frequencies), self.tolerance)

    @property
    def converged(self) -> bool:
        return self._stage is not None and self._stage.error <= self.tolerance

    def advance(self, report: Report, budget: float = math.inf) -> None:
        while choice := self._next(self._stage, self.spent):
            if self.spent + self._costs.seconds(choice) > budget:
                return
            if self._stage is not None and math.isinf(self._stage.error):
                self.prospect()  # it refuses a hopeless problem, as long as there is no answer to lose
            data, solver = self._run(choice, report)
            tails = Tails(solver.borders())
            measured = _difference(self._problem, data, self._data) if self._data else None
            self._stage = self._after(self._stage, choice, tails, measured)
            if choice == self._stage.choice:
                self._data = data
                report(self._summary())
                if self._is_rough(self._stage) and (self._split.coupled or self._split.leaky.any()):
                    self._split, self._bases = self._split.after(solver.spread()), {}

    def prospect(self) -> Prospect:
        stage, spent = self._stage, self.spent
        while choice := self._next(stage, spent):
            spent += self._costs.seconds(choice)
            stage = self._predicted(stage, choice)
        if stage is None or math.isinf(stage.of_levels):
            raise self._too_large(f"its initial state alone needs {self._described(self._first)}")
        answered = self._stage is not None and math.isfinite(self._stage.error)
        if not answered and (math.isinf(stage.error) or self._is_rough(stage)):
            raise self._too_large(f"it needs far more than the {self._described(stage.choice)} that fit")
        return Prospect(spent - self.spent, stage.error)

    def outcome(self) -> Outcome:
        self.prospect()
        assert self._stage is not None
        mesh, left_out = self._described(self._stage.choice), tally.left_out(self._problem, Contracted)
        return Outcome(self._data, self._stage.error, self._worst(), mesh, left_out)

    def _next(self, stage: _Stage | None, spent: float) -> Choice | None:
        """The next run; None if the search is over. One with the same levels tries the step."""
        if stage is None:
            choices: Iterable[Choice] = [self._first]
        elif stage.error > self.tolerance:
            choices = self._candidates(stage, self.tolerance)
        else:
            goal = min(self.tolerance / MARGIN, FINE)
            finer = itertools.islice(self._candidates(stage, goal), 1 if stage.error > goal else 0)
            choices = (one for one in finer if spent + self._costs.seconds(one) < self._leisure)
        fitting = (one for one in choices if self._costs.fits(one.levels))
        limit = work_limit(self._problem, WORK_LIMIT)
        return next((one for one in fitting if spent + self._costs.seconds(one) <= limit), None)

    def _candidates(self, stage: _Stage, tolerance: float) -> Iterator[Choice]:
        """From the one that we want to the least that is still of use."""
        levels, steps = stage.choice
        allowed, tail = STEP_SHARE * tolerance, stage.tails.total(levels)
        if self._split.coupled and not self._is_rough(stage):
            if allowed < stage.of_step < math.inf:
                yield Choice(
                    levels, math.ceil(steps * np.clip(math.sqrt(stage.of_step / allowed) / AIM, 1.3, 2))
                )
            elif stage.tried_at > max(stage.likely, ROUGH / 5):
                yield Choice(levels, 2 * steps // 3 or 2)
        elif self._split.coupled and math.isinf(stage.of_step):
            steps = max(steps, self._first_steps())
        wanted = AIM * (1 - STEP_SHARE) * tolerance / (SAFETY * stage.likely)
        ratio = min(wanted if wanted > LEAST_RATIO else AIM * wanted / LEAST_RATIO, USEFUL_RATIO)
        ratio /= ESCAPING if self._absorbs(stage.choice) else 1
        while ratio < 1:
            yield Choice(
                tuple(self._split.tied(np.array(stage.tails.grown(levels, ratio * tail))).tolist()), steps
            )
            ratio *= 1.2

    def _absorbs(self, choice: Choice) -> bool:
        return tuple(self._costs.sizes(choice.levels)) != choice.levels

    def _is_rough(self, stage: _Stage) -> bool:
        return stage.likely > max(ROUGH, self.tolerance)

    def _first_steps(self) -> int:
        turning = max(self._frequencies) * self._problem.record_interval / FIRST_PHASE
        return math.ceil(max(turning, FEWEST_STEPS / self._problem.records)) if self._split.coupled else 1

    def _after(self, stage: _Stage | None, choice: Choice, tails: Tails, measured: float | None) -> _Stage:
        """What is known after a run that has changed the answer by ``measured``."""
        if stage is None or measured is None:
            return _Stage(choice, tails, of_step=math.inf if self._split.coupled else 0.0)
        if choice.levels == stage.choice.levels:
            fewer, more = sorted((choice.steps, stage.choice.steps))
            of_step = measured / ((more / fewer) ** 2 - 1)
            return stage._replace(choice=choice._replace(steps=more), of_step=of_step, tried_at=stage.likely)
        former = stage.tails.total(stage.choice.levels)
        ratio = float(np.clip(tails.total(choice.levels) / former, LEAST_RATIO, GREATEST_RATIO))
        before = measured / (1 - ratio)
        scale = max(before / former, 0 if self._absorbs(choice) else LEAST_SCALE)
        return stage._replace(choice=choice, tails=tails, scale=scale, of_levels=SAFETY * ratio * before)

    def _predicted(self, stage: _Stage | None, choice: Choice) -> _Stage:
        """What a run would show if the tails went on falling as they do, and the step as its square."""
        if stage is None:
            return self._after(None, choice, self._first_tails, None)
        if choice.levels == stage.choice.levels:
            of_step = self.tolerance / 2 if math.isinf(stage.of_step) else stage.of_step
            return self._after(
                stage, choice, stage.tails, of_step * abs(1 - (stage.choice.steps / choice.steps) ** 2)
            )
        fall = stage.likely - stage.scale * stage.tails.total(choice.levels)
        return self._after(stage, choice, stage.tails, max(fall, 1e-12))._replace(scale=stage.scale)

    def _run(self, choice: Choice, report: Report) -> tuple[dict[str, np.ndarray], Contracted]:
        seconds = self._costs.seconds(choice)
        if seconds > PROGRESS:
            report(f"{self._described(choice)}: about {duration(seconds)}")
        bases = [self._basis(d, levels) for d, levels in enumerate(choice.levels)]
        self._frequencies = tuple(basis.frequency for basis in bases)
        self._bases = dict(zip(enumerate(choice.levels), bases, strict=True))
        solver = self._solver(
            self._split, bases, choice.steps, self._costs.dtype(choice), _ticker(seconds, report)
        )
        data = tally.datasets(solver, self._timeline)
        self.spent += seconds
        return data, solver

    def _basis(self, d: int, levels: int) -> Basis:
        return self._bases.get((d, levels)) or self._new_basis(self._split.lines[d], levels)

    def _at_the_start(self, line: Line) -> tuple[np.ndarray, float]:
        """What each of the levels that hold most of the initial state adds to it, and their spacing."""
        problem, levels = self._problem, 16
        while True:
            basis = self._new_basis(line, levels)
            rho = np.sum([share * start.alone(problem, one, basis) for share, one in problem.ensemble()], 0)
            filled = np.cumsum((basis.turn @ rho @ basis.turn.T).diagonal().real)[:levels]
            if (enough := int(np.searchsorted(filled, 1 - FIRST_TAIL**2)) + 2) <= levels:
                enough = max(enough, FEWEST_LEVELS + start.vectors_sought(problem) // 3)
                return basis.borders(rho)[:enough] / np.linalg.norm(rho), basis.frequency
            if 2 * levels > largest_basis(problem):
                raise self._too_large(
                    f"its initial state fills more than {levels} levels of x{line.index + 1}"
                )
            levels *= 2

    def _summary(self) -> str:
        assert self._stage is not None
        error = "" if math.isinf(self._stage.error) else f": error {self._stage.error:.1e} ({self._worst()})"
        return self._described(self._stage.choice) + error

    def _worst(self) -> str:
        assert self._stage is not None
        if self._stage.of_step > self._stage.of_levels:
            return "time step"
        return f"levels of x{np.argmax(self._stage.tails.each(self._stage.choice.levels)) + 1}"

    def _described(self, choice: Choice) -> str:
        sizes = " × ".join(map(str, self._costs.sizes(choice.levels)))
        return f"{sizes} levels, {self._timeline.count(choice.steps)} steps"

    def _too_large(self, why: str) -> InputError:
        return self._problem.refusal(
            self._problem.occupants,
            f"too large for a reference: {why}",
            "About six coordinates fit, or three with an environment. Try fewer, or a calmer start.",
        )


def _difference(problem: Problem, ours: dict[str, np.ndarray], theirs: dict[str, np.ndarray]) -> float:
    """The greatest change of a Wigner function, or of a probability: weight can spread too thinly to show."""
    chances = [name for name, wanted in problem.observables.items() if wanted.kind in ("region", "survival")]
    planes = (f"wigner{d + 1}" for d in problem.observed)
    changes = [float(np.abs(ours[name] - theirs[name]).max()) for name in ("mass", *chances)]
    return max(*changes, *(change(theirs[name], ours[name]) for name in planes), 1e-12)


def _ticker(seconds: float, report: Report) -> Callable[[float], None]:
    lines = itertools.count(1)
    due = next(lines)

    def tick(share: float) -> None:
        nonlocal due
        if share * seconds > due * PROGRESS and share < 1:
            report(f"  {share:.0%}")
            due = next(lines)

    return tick
