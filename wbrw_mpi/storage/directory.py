"""A run's directory: who may write in it, and which of its files a run goes on from."""

import math
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Self

from wbrw_mpi.errors import InputError, WbrwError
from wbrw_mpi.parallel import World
from wbrw_mpi.problem import Problem
from wbrw_mpi.storage import checkpoint, files
from wbrw_mpi.storage.checkpoint import Snapshot
from wbrw_mpi.storage.choices import Choices
from wbrw_mpi.storage.lock import confirm, locked
from wbrw_mpi.storage.results import RESULT_NAME, Result

_START_AGAIN = "choose another -o, or start again with --overwrite"


class RunDirectory:
    """Entering locks the directory, and refuses one that holds a run unless told what to do with it.

    Entering and every method are collective. ``cautions`` gathers what the user should be told.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        world: World,
        problem: Problem,
        resume: bool = False,
        overwrite: bool = False,
    ) -> None:
        self.path = Path(path)
        self.cautions: list[str] = []
        self._world, self._problem, self._resume, self._overwrite = world, problem, resume, overwrite
        self._result = self.path / RESULT_NAME
        self._latest, self._previous = self.path / "checkpoint.h5", self.path / "checkpoint.previous.h5"
        self._lock = ExitStack()
        self._published = 0.0  # the time that the result there has reached

    def __enter__(self) -> Self:
        if self._resume and self._overwrite:
            raise InputError("a run cannot both resume and overwrite", remedy="Give only one of the two.")
        with ExitStack() as stack:
            stack.enter_context(locked(self.path, self._world))
            self._world.on_root(self._claim)
            self._lock = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def restore(self, align: int = 1) -> Snapshot | None:
        """The newest undamaged checkpoint, its rows cut at multiples of ``align``; None to start at t = 0."""
        source, faults = self._choose_checkpoint()
        cpus = checkpoint.cpu_types(self._world)
        self.cautions += self._world.on_root(lambda: self._accept(source, faults) + _moved(source, cpus))
        return None if source is None else checkpoint.read(source, self._problem, self._world, align)

    def checkpoint(self, snapshot: Snapshot) -> None:
        """Write a checkpoint, and keep the one before it."""
        checkpoint.write(self._latest, snapshot, self._world, keep_as=self._previous)

    def publish(self, result: Result | None) -> None:
        """Write rank 0's result, unless the run is still catching up with the one that is there."""
        with self._world.together():
            confirm(self.path)
            if self._world.is_root and result is not None and result["time"][-1] >= self._published:
                result.save(self._result)

    def _claim(self) -> None:
        ours = [self._previous, self._latest, self._result]
        if not (self._resume or self._overwrite) and any(path.exists() for path in ours):
            raise InputError(
                "this directory already holds a run",
                remedy=f"Continue it with --resume, {_START_AGAIN}.",
                file=self.path,
            )
        for path in ours:
            confirm(path)
            files.aside(path).unlink(missing_ok=True)
            if self._overwrite:
                path.unlink(missing_ok=True)
                _damaged(path).unlink(missing_ok=True)

    def _choose_checkpoint(self) -> tuple[Path | None, dict[Path, str]]:
        """The newest undamaged checkpoint, and what is wrong with each newer one."""
        faults: dict[Path, str] = {}
        for path in (self._latest, self._previous):
            if self._world.on_root(path.exists):
                fault = checkpoint.damage(path, self._world)
                if fault is None:
                    return path, faults
                faults[path] = fault
        return None, faults

    def _accept(self, source: Path | None, faults: dict[Path, str]) -> list[str]:
        """Refuse to go on from ``source``, changing nothing, or prepare to and return the cautions."""
        findings = [f"{path} is damaged: {fault}" for path, fault in faults.items()]
        if source is None and faults:
            raise WbrwError(
                f"there is no checkpoint to resume from: {'; '.join(findings)}\n"
                f"  Nothing has been changed. Restore a copy, {_START_AGAIN}."
            )
        if source is not None:
            earlier, epoch = checkpoint.peek(source)
            with files.open_to_read(source) as file:
                choices = Choices.of_state(state := files.read_arrays(file["state"]), earlier)
                times = files.read_arrays(file["data"]).get("time", ())
            self._check_continues(earlier, choices, max([choices.reached(state, epoch), *times]))
        cautions = self._check_result(source)
        for path, finding in zip(faults, findings, strict=True):
            confirm(path)
            path.replace(_damaged(path))  # or the next checkpoint would rotate it over the good one
            cautions.append(f"{finding}. It is now {_damaged(path).name}, and the run resumes from {source}.")
        return cautions

    def _check_result(self, source: Path | None) -> list[str]:
        """A result may be ahead of the checkpoint, or have none, so it too must belong to this problem."""
        if not self._result.exists():
            return []
        try:
            result = Result.open(self._result)
        except InputError as error:
            if source is None or isinstance(error, files.NewerFormat):
                raise
            return [f"{self._result} cannot be read, and will be written again from the checkpoint."]
        if (solver := result.attributes.get("solver", "wbrw")) != "wbrw":
            raise InputError(
                f"this is a reference solution ({solver}), not a run",
                remedy="Choose another -o, or replace it with --overwrite.",
                file=self._result,
            )
        choices = Choices.of_attributes(result.attributes, result.problem)
        self._check_continues(result.problem, choices, result["time"][-1])
        self._published = result["time"][-1]
        if source is None and self._published > 0:
            return [f"{self.path} holds a result but no checkpoint, so the run starts again from t = 0."]
        return []

    def _check_continues(self, earlier: Problem, choices: Choices, reached: float) -> None:
        problem, earlier, run = (
            choices.settle(self._problem),
            choices.settle(earlier),
            f"the run in {self.path}",
        )
        if key := problem.first_difference(earlier):
            raise problem.refusal(
                key,
                f"differs from {run}, and --resume allows a change only to time.end and checkpoint",
                f"Restore it, {_START_AGAIN}.",
            )
        if problem.time.end < reached * (1 - 1e-9):
            raise problem.refusal(
                "time.end",
                f"is earlier than t = {reached:g}, which {run} has reached",
                f"Give at least that, {_START_AGAIN}.",
            )
        if not math.isclose(problem.epoch, earlier.epoch):
            raise problem.refusal(
                "time.end",
                f"cannot change, because {run} is a single epoch of that length",
                "Set time.record in a run that you may want to extend, and start again with --overwrite.",
            )


def _moved(source: Path | None, cpus: str) -> list[str]:
    """A notice if the checkpoint was written on another type of CPU. Versions up to 0.2.0 did not name it."""
    if source is None:
        return []
    with files.open_to_read(source) as file:
        earlier = file.attrs.get("cpu", cpus)
    if earlier == cpus:
        return []
    return [
        f"this run was last on another type of CPU, {earlier}, and goes on with {cpus}. Its result is as "
        "sound, but may differ from an unbroken run's within the noise."
    ]


def _damaged(path: Path) -> Path:
    return path.with_suffix(".damaged.h5")
