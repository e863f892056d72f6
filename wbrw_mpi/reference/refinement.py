"""Refine a mesh until refining it further no longer changes the answer."""

import functools
import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem
from wbrw_mpi.reference import tally
from wbrw_mpi.reference.mesh import Knob, Mesh
from wbrw_mpi.reference.search import Outcome, Prospect, Report, Search, change, default_tolerance, work_limit
from wbrw_mpi.reference.solver import MeshSolver
from wbrw_mpi.reference.timeline import Timeline

WORK_LIMIT = 480.0
"""For all runs together, unless the input gives another."""

ARRAY_LIMIT = 12_000_000
"""Points in one array, which keeps the whole solver to a few GiB."""

PROBES = 12
"""Most records, spread over the run, at which two meshes are compared."""

SAFETY = 2.0
"""Error ÷ change on refining. It is 4/3 for the time step, 1.4 to 2 for the spacing at a jump or a pole,
and 1 for all that converges exponentially."""

FALLS = 0.08, 0.18, 0.25
"""By how much an error may fall when its lattices gain half of their points. A forecast is the geometric mean
over these, since one round more or less changes the work fourfold."""

SATURATED = 0.3
"""An error above this is of a state that is simply not held yet, and falls half as fast."""


class _Verdict(NamedTuple):
    """A mesh, and its error from each source."""

    mesh: Mesh
    errors: dict[Knob, float]

    @property
    def error(self) -> float:
        return sum(self.errors.values())

    @property
    def worst(self) -> Knob:
        return max(self.errors, key=self.errors.__getitem__)


class MeshSearch(Search):
    """Turn each knob alone, measure the change, and move on by the knobs that matter, until none does.

    When the limits end the search first, the outcome is from the best mesh that is still affordable, with the
    error of the last one that could be checked.
    """

    def __init__(self, kind: type[MeshSolver], problem: Problem, tolerance: float | None) -> None:
        self._limit = work_limit(problem, WORK_LIMIT)
        if problem.modes:
            raise problem.refusal("modes", f"the {kind.name} solver is for bodies", "Use the contracted one.")
        self.name, self.tolerance = kind.name, tolerance or default_tolerance(problem)
        self._kind, self._problem, self._mesh = kind, problem, kind.first_mesh(problem)
        self._solver, self._knobs = functools.partial(kind, problem), kind.knobs(problem)
        self._timeline = Timeline(problem)
        self._probes = sorted(set(np.linspace(0, problem.records, PROBES).round().astype(int).tolist()))
        self._planes: dict[Mesh, list[np.ndarray]] = {}
        self._verdict: _Verdict | None = None
        if not self._affordable(self._mesh, self._round(self._mesh), self.spent):
            raise InputError(
                f"too large for a reference: its coarsest mesh has {self._described(self._mesh)},"
                " and checking it would take more than several minutes or a few GiB",
                remedy="Shorten time.end, record less often, narrow the grid, or mix fewer pure states.",
            )

    @property
    def converged(self) -> bool:
        return self._verdict is not None and self._verdict.error <= self.tolerance

    def advance(self, report: Report, budget: float = math.inf) -> None:
        while not self.converged and self._affordable(
            self._mesh, trials := self._round(self._mesh), self.spent
        ):
            if self.spent + self._trying(trials) > budget:
                return
            ours, *others = map(self._run, trials)
            errors = [SAFETY * max(map(change, ours, theirs)) for theirs in others]
            self._verdict = verdict = _Verdict(self._mesh, dict(zip(self._knobs, errors, strict=True)))
            report(f"{self._described(verdict.mesh)}: error {verdict.error:.1e} ({verdict.worst.name})")
            self._mesh = self._following(verdict)

    def prospect(self) -> Prospect:
        seconds, errors = zip(*map(self._prospect, FALLS), strict=True)
        return Prospect(math.prod(seconds) ** (1 / len(FALLS)), min(errors))

    def _prospect(self, fall: float) -> Prospect:
        verdict, mesh, spent, tried = self._verdict, self._mesh, self.spent, set(self._planes)
        while verdict is None or verdict.error > self.tolerance:
            if not self._affordable(mesh, trials := set(self._round(mesh)) - tried, spent):
                break
            spent, tried = spent + self._trying(trials), tried | trials
            verdict = _Verdict(mesh, dict(self._predicted(verdict, mesh, fall)))
            mesh = self._following(verdict)
        assert verdict is not None
        spent += self._seconds(self._last(verdict, spent), self._problem.records + 1)
        return Prospect(spent - self.spent, verdict.error)

    def outcome(self) -> Outcome:
        assert self._verdict is not None
        mesh, left_out = self._last(self._verdict, self.spent), tally.left_out(self._problem, self._kind)
        data = tally.datasets(self._solver(mesh), self._timeline)
        return Outcome(data, self._verdict.error, self._verdict.worst.name, self._described(mesh), left_out)

    def _round(self, mesh: Mesh) -> list[Mesh]:
        return [mesh, *(self._kind.refined(mesh, knob) for knob in self._knobs)]

    def _following(self, verdict: _Verdict) -> Mesh:
        least = max(self.tolerance / len(self._knobs), verdict.errors[verdict.worst] / 8)
        turned = [
            knob for knob in self._knobs if verdict.errors[knob] > least and verdict.error > self.tolerance
        ]
        return functools.reduce(self._kind.refined, turned, verdict.mesh)

    def _last(self, verdict: _Verdict, spent: float) -> Mesh:
        choices = self._following(verdict), self._kind.refined(verdict.mesh, verdict.worst)
        affordable = (mesh for mesh in choices if self._affordable(mesh, (), spent))
        return verdict.mesh if verdict.error <= self.tolerance else next(affordable, verdict.mesh)

    def _predicted(self, verdict: _Verdict | None, mesh: Mesh, fall: float) -> Iterator[tuple[Knob, float]]:
        """Each knob's error on ``mesh``. Before any is known, that of a usual first mesh is taken."""
        for knob in self._knobs:
            if verdict is None:
                yield knob, 0.02
            elif knob.action == "step":
                yield knob, verdict.errors[knob] * (verdict.mesh.steps / mesh.steps) ** 2
            else:
                old, new = (each.lattices[knob.lattices[0]] for each in (verdict.mesh, mesh))
                gain = new.length / old.length if knob.action == "wider" else old.spacing / new.spacing
                error = verdict.errors[knob]
                yield knob, error * (2 * fall if error > SATURATED else fall) ** math.log(gain, 1.5)

    def _affordable(self, mesh: Mesh, trials: Collection[Mesh], spent: float) -> bool:
        """Whether the limits allow the final run on ``mesh``, after the ``trials``."""
        if any(self._solver(each).largest_array() > ARRAY_LIMIT for each in [mesh, *trials]):
            return False
        return spent + self._trying(trials) + self._seconds(mesh, self._problem.records + 1) <= self._limit

    def _trying(self, trials: Collection[Mesh]) -> float:
        return sum(self._seconds(mesh, len(self._probes)) for mesh in trials if mesh not in self._planes)

    def _seconds(self, mesh: Mesh, records: int) -> float:
        return self._solver(mesh).seconds(self._timeline.count(mesh.steps), records)

    def _run(self, mesh: Mesh) -> list[np.ndarray]:
        if mesh not in self._planes:
            self._planes[mesh] = tally.bin_averages(self._solver(mesh), self._timeline, self._probes)
            self.spent += self._seconds(mesh, len(self._probes))
        return self._planes[mesh]

    def _described(self, mesh: Mesh) -> str:
        return f"{mesh}, {self._timeline.count(mesh.steps)} steps"
