"""Solving an input and its related runs, each of which resumes by itself.

DIR/run/            the input's own run
DIR/NAME-DIGEST/    a related run; the digest is a hash of its input, but for the end
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wbrw_mpi.advice import assess
from wbrw_mpi.analysis.converge.estimate import CAUSES, Pair, estimate
from wbrw_mpi.analysis.converge.variants import reseeded, variants, widened
from wbrw_mpi.errors import Diverged, Stopped
from wbrw_mpi.parallel import StopRequest, World
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.changes import Changes
from wbrw_mpi.simulation import Outcome, simulate
from wbrw_mpi.storage import Result


@dataclass(frozen=True)
class Convergence:
    table: dict[str, np.ndarray]
    cause: str  # of most of the error at the end
    remedy: Changes
    guessed: list[str]  # causes whose variants would cost too much, and which the run's own health gives
    warnings: list[str]  # of the input's own run
    cost: float  # particles frozen in all, over those of the input's own run

    @property
    def notes(self) -> dict[str, Any]:
        """All but the table."""
        return {name: value for name, value in vars(self).items() if name != "table"}


def converge(
    problem: Problem,
    world: World,
    directory: Path | None,
    *,
    threads: int | None,
    overwrite: bool,
    stop: StopRequest,
    say: Callable[[str], None],
) -> Convergence:
    """Collective, and the same on every rank. Raises Stopped, or Diverged if the input's own run does."""
    frozen: list[float] = []

    def solve(one: Problem, name: str, own: bool = False) -> Outcome:
        if world.is_root:
            say(f"{name}: {one.method.samples} samples, seed {one.method.seed}")
        output = directory and directory / (name if own else f"{name}-{_digest(one)}")
        again = own and overwrite
        outcome = simulate(one, world, output, threads=threads, resume=not again, overwrite=again, stop=stop)
        if outcome.stopped:
            raise Stopped(outcome.stopped)
        frozen.append(outcome.result["frozen"][-1] if outcome.result else 0)
        return outcome

    both = []
    for one, name in ((problem, "run"), (reseeded(problem, 1), "noise")):
        both.append(solve(one, name, own=one is problem))
        if both[-1].diverged:
            raise Diverged(both[-1].diverged)
    pairs = {}
    for cause, pair in world.on_root(lambda: variants(_result(both[0]), world)):
        outcomes = [solve(one, cause) for one in pair or ()]
        pairs[cause] = outcomes if not any(outcome.diverged for outcome in outcomes) else []

    def conclude() -> Convergence:
        base = _pair(both)
        table = estimate(base, {cause: _pair(two) if two else None for cause, two in pairs.items()})
        cause = max(CAUSES, key=lambda name: table[name][-1])
        return Convergence(
            table,
            cause,
            _remedy(base[0], cause, table, world),
            [cause for cause, two in pairs.items() if not two],
            base[0].attributes["warnings"].splitlines(),
            sum(frozen) / max(frozen[0], 1),
        )

    return world.on_root(conclude)


def _digest(problem: Problem) -> str:
    lasting = problem.settled(time={"end": 1.0}, checkpoint={"every": 0.0})
    return hashlib.sha256(lasting.to_yaml().encode()).hexdigest()[:8]


def _result(outcome: Outcome) -> Result:
    assert outcome.result is not None, "only rank 0 has the results"
    return outcome.result


def _pair(outcomes: list[Outcome]) -> Pair:
    return _result(outcomes[0]), _result(outcomes[1])


def _remedy(base: Result, cause: str, table: dict[str, np.ndarray], world: World) -> Changes:
    if cause == "lost":
        return widened(base)
    health = {name: values[-1] for name, values in base.health.items()} | {"noise": table["noise"][-1]}
    return assess(base.problem, world).model.remedy(cause, health)
