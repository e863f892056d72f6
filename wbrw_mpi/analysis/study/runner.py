"""Solving a study's points, and the directory that remembers which are done.

    DIR/references/DIGEST.h5         one for each distinct physics, grid and record times
    DIR/points/DIGEST/input.yaml     what the point solves
    DIR/points/DIGEST/run/           its run, until it is finished
    DIR/points/DIGEST/measures.json  what is kept of it; the point is finished if this exists

A digest is a hash of the resolved input, so a point that has changed is a new point.
"""

import json
import shutil
import uuid
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from wbrw_mpi.advice import assess
from wbrw_mpi.analysis.study.measure import Measures, measure
from wbrw_mpi.analysis.study.plan import Point, Study, digest
from wbrw_mpi.parallel import StopRequest, World, default_threads, thread_cautions
from wbrw_mpi.problem import Problem
from wbrw_mpi.reference import solve
from wbrw_mpi.reporting import Reporter
from wbrw_mpi.simulation import simulate
from wbrw_mpi.storage import Result, files
from wbrw_mpi.storage.lock import confirm, locked


class _Symptoms(Reporter):
    """Passes on the warnings that arise during a run. Those in ``given`` are not repeated."""

    def __init__(self, say: Callable[[str], None], given: Sequence[str]) -> None:
        self._say, self._given = say, given

    def warn(self, text: str) -> None:
        if text not in self._given:
            self._say(f"warning: {text}")


def run_study(
    study: Study,
    directory: Path,
    world: World,
    *,
    threads: int | None = None,
    part: tuple[int, int] = (1, 1),
    say: Callable[[str], None] = print,
) -> str | None:
    """Finish every N-th point from the I-th, for ``part`` = (I, N). Return the reason if stopped before that.

    Collective: the ranks solve each point together. Only rank 0 calls ``say``.
    """
    threads = threads or default_threads(world)
    distinct = list({point.name: point for point in study.points}.values())
    share = distinct[part[0] - 1 :: part[1]]
    waiting = world.broadcast([not _measures_path(directory, point).exists() for point in share])
    points = [point for point, waits in zip(share, waiting, strict=True) if waits]
    tell = say if world.is_root else lambda _: None
    cautions = thread_cautions(world, threads)
    with world.together():
        for point in {point.label: point for point in points}.values():  # the seed changes no estimate
            with point.origin.blamed():
                cautions += assess(point.problem, world, threads).cautions
        for caution in dict.fromkeys(cautions):
            tell(f"warning: {caution}")
        tell(f"points finished: {len(share) - len(points)} of {len(share)}")
        if world.is_root and study.reference:
            _solve_references(points, directory, tell)
    with StopRequest() as stop:
        for count, point in enumerate(points, start=1):
            if reason := stop.agreed(world):
                return reason
            folder = directory / "points" / point.name
            with locked(folder, world):  # the run's own lock ends before its measures are written
                outcome = simulate(
                    point.problem,
                    world,
                    folder / "run",
                    threads=threads,
                    resume=True,
                    stop=stop,
                    reporter=_Symptoms(tell, cautions),
                    persist=True,
                )
                if outcome.diverged:
                    tell(f"warning: {outcome.diverged}")
                if outcome.stopped:
                    return outcome.stopped
                with world.together():
                    if outcome.result:
                        measures = _finish(study, point, directory, outcome.result)
                        figures = [
                            f"{n} {measures[n][-1]:.3g}" for n in ("err_wf", "seconds") if n in measures
                        ]
                        tell(f"[{count}/{len(points)}] {point}: {', '.join(figures)}")
    return None


def read_measures(directory: Path, point: Point) -> Measures:
    """What was kept of a finished point."""
    kept = json.loads(_measures_path(directory, point).read_text())
    return {name: np.array(values) for name, values in kept.items()}


def _finish(study: Study, point: Point, directory: Path, result: Result) -> Measures:
    reference = Result.open(_reference_path(directory, point.problem)) if study.reference else None
    measures = measure(result, reference)
    path = _measures_path(directory, point)
    with files.attempt_to_write(path):
        confirm(path)
        path.with_name("input.yaml").write_text(point.problem.to_yaml(), encoding="utf-8")
        files.aside(path).write_text(json.dumps({name: values.tolist() for name, values in measures.items()}))
        files.commit(path)
    if not study.keep:
        confirm(path)
        shutil.rmtree(path.with_name("run"), ignore_errors=True)
    return measures


def _solve_references(points: Sequence[Point], directory: Path, say: Callable[[str], None]) -> None:
    """Jobs that share the directory may each solve the same one, so each writes under a name of its own."""
    for point in points:
        path = _reference_path(directory, point.problem)
        if not path.exists():
            say(f"solving the reference for {point.label or 'the study'}")
            with (
                point.origin.blamed("Or set `reference: false` in the study file."),
                warnings.catch_warnings(action="ignore"),
            ):
                reference = solve(_physics(point.problem))
            for note in reference.attributes["notes"].splitlines():
                say(f"warning: {note}")
            path.parent.mkdir(parents=True, exist_ok=True)
            own = path.with_name(f".{uuid.uuid4().hex}.h5")
            reference.save(own)
            own.replace(path)


def _physics(problem: Problem) -> Problem:
    """The problem with nothing left of how the walk solves it."""
    time = {"end": problem.time.end, "record": problem.record_interval}
    return problem.updated({"method": {"samples": 1}, "resampling": {"kind": "none"}, "time": time})


def _reference_path(directory: Path, problem: Problem) -> Path:
    return directory / "references" / f"{digest(_physics(problem))}.h5"


def _measures_path(directory: Path, point: Point) -> Path:
    return directory / "points" / point.name / "measures.json"
