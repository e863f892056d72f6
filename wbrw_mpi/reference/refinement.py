"""Refine a mesh until refining it further no longer changes the answer."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem
from wbrw_mpi.reference.mesh import Knob, Mesh
from wbrw_mpi.reference.solver import Solver
from wbrw_mpi.reference.tally import bin_averages
from wbrw_mpi.reference.timeline import Timeline

WORK_LIMIT = 1e10
"""For all runs together, in the units of ``Solver.work``: some minutes of one core. Work is counted, not
timed, so that the same input always ends on the same mesh."""

ARRAY_LIMIT = 12_000_000
"""Points in one array, which keeps the whole solver to a few GiB."""

PROBES = 12
"""Most records, spread over the run, at which two meshes are compared."""

SAFETY = 2.0
"""Error ÷ change on refining. It is 4/3 for the time step, 1.4 to 2 for the spacing at a jump or a pole,
and 1 for all that converges exponentially."""


class Verdict(NamedTuple):
    """The mesh to use, and how good it is."""

    mesh: Mesh
    error: float
    worst: Knob


def refine(
    problem: Problem, kind: type[Solver], timeline: Timeline, report: Callable[[str], None]
) -> Verdict:
    """Turn each knob alone, measure the change, and move on by the knobs that matter, until none does.

    When the limits end the search first, the verdict holds the best mesh that is still affordable and the
    error of the last one that could be checked.
    """
    mesh, knobs, tolerance = kind.first_mesh(problem), kind.knobs(problem), kind.tolerance(problem)
    trials = _Trials(problem, kind, timeline)
    verdict = None
    while trials.affordable(mesh, checks := [kind.refined(mesh, knob) for knob in knobs]):
        errors = {
            knob: SAFETY * trials.change(mesh, check) for knob, check in zip(knobs, checks, strict=True)
        }
        verdict = Verdict(mesh, sum(errors.values()), max(knobs, key=errors.__getitem__))
        report(
            f"{mesh}, {timeline.count(mesh.steps)} steps: error {verdict.error:.1e} ({verdict.worst.name})"
        )
        if verdict.error <= tolerance:
            return verdict
        share = tolerance / len(knobs)
        for knob in knobs:
            if errors[knob] > max(share, errors[verdict.worst] / 8):
                mesh = kind.refined(mesh, knob)
    if verdict is None:
        raise InputError(
            f"too large for a reference: its coarsest mesh has {mesh} and {timeline.count(mesh.steps)} steps,"
            " and checking it would take more than several minutes or a few GiB",
            remedy="Shorten time.end, record less often, narrow the grid, or start from fewer pure states.",
        )
    choices = (mesh, kind.refined(verdict.mesh, verdict.worst))
    return verdict._replace(mesh=next((m for m in choices if trials.affordable(m)), verdict.mesh))


def can_start(problem: Problem, kind: type[Solver], timeline: Timeline) -> bool:
    """Whether the limits allow the first mesh to be checked."""
    mesh = kind.first_mesh(problem)
    checks = [kind.refined(mesh, knob) for knob in kind.knobs(problem)]
    return _Trials(problem, kind, timeline).affordable(mesh, checks)


class _Trials:
    """Runs that are only compared with each other, and the work that they have taken."""

    def __init__(self, problem: Problem, kind: type[Solver], timeline: Timeline) -> None:
        self._solver, self._timeline = functools.partial(kind, problem), timeline
        self._records = problem.records + 1
        self._probes = set(np.linspace(0, problem.records, PROBES).round().astype(int).tolist())
        self._planes: dict[Mesh, list[np.ndarray]] = {}
        self._spent = 0.0

    def affordable(self, mesh: Mesh, checks: list[Mesh] | None = None) -> bool:
        """Whether the limits allow the final run on ``mesh``, after comparing it with ``checks``."""
        trials = [mesh, *checks] if checks else []
        if any(self._solver(m).largest_array() > ARRAY_LIMIT for m in [mesh, *trials]):
            return False
        work = sum(self._work(m, len(self._probes)) for m in trials if m not in self._planes)
        return self._spent + work + self._work(mesh, self._records) <= WORK_LIMIT

    def change(self, mesh: Mesh, other: Mesh) -> float:
        """The largest relative L2 difference of any coordinate's bin averages at any probe.

        Once most of the state has left the grid, it is relative to a tenth of the initial norm.
        """
        changes = []
        for ours, theirs in zip(self._run(mesh), self._run(other), strict=True):
            norms = np.linalg.norm(theirs, axis=(1, 2))
            changes.append(np.linalg.norm(ours - theirs, axis=(1, 2)) / np.maximum(norms, norms[0] / 10))
        return float(np.max(changes))

    def _work(self, mesh: Mesh, records: int) -> float:
        return self._solver(mesh).work(self._timeline.count(mesh.steps), records)

    def _run(self, mesh: Mesh) -> list[np.ndarray]:
        if mesh not in self._planes:
            self._planes[mesh] = bin_averages(self._solver(mesh), self._timeline, sorted(self._probes))
            self._spent += self._work(mesh, len(self._probes))
        return self._planes[mesh]
