"""A solve on all ranks, and in its directory.

DIR/request.yaml     what was asked, by which the same solve is known again
DIR/trials/          see `shelf`
DIR/settings.yaml    the input of the final calculation
DIR/result.h5        its result, with the measured errors
"""

import shutil
import time
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from wbrw_mpi.errors import InputError, Stopped
from wbrw_mpi.parallel import StopRequest, World, default_threads
from wbrw_mpi.reading import document
from wbrw_mpi.solving import course, report
from wbrw_mpi.solving.job import Answer, Job, Order, Request
from wbrw_mpi.solving.shelf import Shelf, Solved, digest
from wbrw_mpi.storage import files
from wbrw_mpi.storage.lock import confirm, locked
from wbrw_mpi.storage.results import RESULT_NAME

_REQUEST, _TRIALS, SETTINGS_NAME = "request.yaml", "trials", "settings.yaml"
_OVERRUN = 1.4  # of the time limit: a machine that is so much slower than counted gets the best so far
_OUT_OF_TIME = "time limit"


def solve(
    request: Request,
    world: World,
    directory: Path | None,
    *,
    threads: int | None,
    resume: bool,
    overwrite: bool,
    stop: StopRequest,
    progress: bool,
) -> Answer | None:
    """Collective. Rank 0 gets the answer, and alone shows any ``progress``. Raises Stopped."""
    started, threads = time.monotonic(), threads or default_threads(world)
    with locked(directory, world) if directory else nullcontext():
        driver = _Driver(request, world, directory, threads, stop, progress)
        with world.together():
            if world.is_root:
                driver.begin(resume, overwrite)
        while ordered := world.on_root(driver.next_order):
            if world.broadcast(driver.has_answer):
                # The first trial may have had to compile, which is not held against the rest.
                began = max(started, time.monotonic() - request.seconds / 2)
                stop.limit(began + _OVERRUN * request.seconds, _OUT_OF_TIME)
            if (reason := driver.walk(*ordered)) == _OUT_OF_TIME:
                break
            if reason:
                raise Stopped(reason)
        with world.together():
            return driver.deliver() if world.is_root else None


class _Driver:
    """Only `walk` is collective, and all else is for rank 0."""

    def __init__(
        self,
        request: Request,
        world: World,
        directory: Path | None,
        threads: int,
        stop: StopRequest,
        progress: bool,
    ) -> None:
        self._request, self._world, self._directory = request, world, directory
        self._threads, self._stop, self._progress = threads, stop, progress
        self._shelf = Shelf(directory and directory / _TRIALS)
        self._order: Order | None = None
        self._solved: Solved | None = None
        self._job: Job | None = None

    @property
    def has_answer(self) -> bool:
        return bool(self._job and self._job.best)

    def begin(self, resume: bool, overwrite: bool) -> None:
        """Bad input is refused before anything in the directory is touched."""
        request = self._request
        self._job = job = Job(request, self._world, self._threads, self._shelf, self._say)
        job.check()
        if self._directory:
            asked: dict[str, Any] = {
                "input": digest(job.inputs.plain.to_yaml()),
                "accuracy": dict(request.aims),
            }
            asked |= {"time_limit": request.seconds, "solver": request.solver}
            job.cores = _claim(self._directory, asked, job.cores, resume, overwrite)
        self._search = course.search(job)

    def _say(self, line: str) -> None:
        if self._progress:
            print(line, flush=True)

    def next_order(self) -> tuple[str, Any] | None:
        try:
            self._order = self._search.send(self._solved)  # type: ignore[arg-type]
        except StopIteration:
            self._order = None
        return self._order and self._order[:2]

    def walk(self, name: str, problem: Any) -> str | None:
        """Returns the reason if it was stopped."""
        from wbrw_mpi.reporting import Progress
        from wbrw_mpi.simulation import simulate

        outcome = simulate(
            problem,
            self._world,
            self._world.broadcast(
                self._shelf.place(name, problem) if self._order and self._order.saved else None
            ),
            threads=self._threads,
            resume=True,
            stop=self._stop,
            reporter=Progress() if self._progress else None,
            assessed=self._order and self._order.plan,
        )
        with self._world.together():
            if outcome.result and not outcome.stopped:
                self._solved = Solved.of(outcome.result)
                self._shelf.keep(name, problem, self._solved)
        return outcome.stopped

    def deliver(self) -> Answer:
        assert self._job and self._job.best
        answer = self._job.best._replace(cut_short=bool(self._order))
        answer = answer._replace(result=report.final_result(answer, self._request.aims))
        if self._directory:
            confirm(self._directory)
            _write(self._directory / SETTINGS_NAME, report.settings_file(answer, self._request.aims))
            answer.result.save(self._directory / RESULT_NAME)
        return answer


def _claim(directory: Path, asked: dict[str, Any], cores: int, resume: bool, overwrite: bool) -> int:
    """Refuse to replace what is not this solve's own. Returns the cores that its work is counted for."""
    path, again = directory / _REQUEST, "Choose another -o, or start again with --overwrite."
    if resume and overwrite:
        raise InputError("a solve cannot both resume and overwrite", remedy="Give only one of the two.")
    if any(directory.glob("checkpoint*.h5")):
        raise InputError(
            "this directory holds a run's checkpoints", remedy="Choose another -o.", file=directory
        )
    earlier = document.parse(path.read_text())[0] if path.exists() and not overwrite else None
    if overwrite:
        if path.exists():
            shutil.rmtree(directory / _TRIALS, ignore_errors=True)
        for name in (RESULT_NAME, SETTINGS_NAME):
            (directory / name).unlink(missing_ok=True)
    elif not isinstance(earlier, dict):
        if taken := [name for name in (RESULT_NAME, SETTINGS_NAME, _REQUEST) if (directory / name).exists()]:
            raise InputError(f"this directory already holds {taken[0]}", remedy=again, file=directory)
    elif str(earlier.get("input")) != asked["input"]:
        raise InputError("this directory holds a solve of another input", remedy=again, file=directory)
    elif document.dump(asked) in path.read_text():
        return int(earlier["cores"])
    elif (directory / RESULT_NAME).exists() and not resume:
        remedy = f"Go on from its trials with --resume, which replaces its result. {again}"
        raise InputError("this directory holds a solve with other options", remedy=remedy, file=directory)
    _write(path, document.dump(asked) + f"cores: {cores}\n")
    return cores


def _write(path: Path, text: str) -> None:
    with files.attempt_to_write(path):
        files.aside(path).write_text(text, encoding="utf-8")
        files.commit(path)
