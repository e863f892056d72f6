"""What a run tells its user as it goes."""

import sys
import warnings
from collections.abc import Sequence
from time import monotonic
from typing import Any

from wbrw_mpi.accuracy.model import Model
from wbrw_mpi.accuracy.streamed import StreamedModel
from wbrw_mpi.engine.epoch import Replica
from wbrw_mpi.phrases import counted, duration, number
from wbrw_mpi.problem.description import ROUNDING
from wbrw_mpi.vector import cache


def described(model: Model) -> str:
    """The method, once the solver has made its choices."""
    problem = model.problem
    method, kind = problem.method, problem.resampling.kind
    every = f" every {problem.epoch:g}" if problem.resampling.cancels else ""
    every += " or sooner" if model.epochs > problem.epochs else ""
    samples = number(method.samples)
    if isinstance(model, StreamedModel):
        return f"{method.kernel} kernel, {samples} samples, streamed in steps with no resampling"
    return f"{method.scheme}, {method.kernel} kernel, {samples} samples, resampling {kind}{every}"


class Reporter:
    """Says nothing. Subclasses say more."""

    def start(
        self, model: Model, ranks: int, threads: int, done: int, time: float, cautions: Sequence[str]
    ) -> None:
        """This many epochs are done already, up to this time."""
        self._problem = model.problem
        for text in cautions:
            self.warn(text)

    def tick(self, share: float) -> None:
        """About this share of the epoch in hand is done."""

    def epoch(self, done: int, time: float, seconds: float, replicas: Sequence[Replica]) -> None:
        """This many epochs are done, up to this time, the last in these seconds."""

    def samples(self, share: float) -> None:
        """A streamed run has walked this share of its samples."""

    def symptom(self, text: str) -> None:
        """Something is going wrong in the run."""
        self.warn(text)

    def warn(self, text: str) -> None:
        """Something may be wrong."""

    def close(self) -> None:
        """No more epochs will come."""


class PythonWarnings(Reporter):
    """Gives warnings in Python's way, and no progress."""

    def warn(self, text: str) -> None:
        warnings.warn(text, RuntimeWarning, stacklevel=1)


class Console(Reporter):
    """A progress bar on a terminal, and one plain line for each epoch anywhere else."""

    def __init__(self) -> None:
        self._bar: Any = None

    def start(
        self, model: Model, ranks: int, threads: int, done: int, time: float, cautions: Sequence[str]
    ) -> None:
        print(
            f"{described(model)}, on {counted(ranks, 'rank')} × {counted(threads, 'thread')}"
            + (f"; resuming at t = {time:g}" if done else ""),
            flush=True,
        )
        super().start(model, ranks, threads, done, time, cautions)
        self._open(model, done)

    def _open(self, model: Model, done: int) -> None:
        if cache.is_cold():
            print("Compiling for this machine, which takes some seconds and is done once.", flush=True)
        self._done, self._epochs = done, model.epochs
        self._began: tuple[float, float] | None = None
        if sys.stderr.isatty():
            from tqdm import tqdm

            layout = "{percentage:3.0f}% |{bar}| {elapsed}, {remaining} left{postfix}"
            self._bar = tqdm(total=model.epochs, initial=done, bar_format=layout, leave=False, smoothing=0.1)

    def tick(self, share: float) -> None:
        if self._bar is not None:
            self._bar.update(max(self._done + min(share, 0.99) - self._bar.n, 0))

    def epoch(self, done: int, time: float, seconds: float, replicas: Sequence[Replica]) -> None:
        problem, self._done = self._problem, done
        state = f"t = {time:g}"
        total = max(self._epochs, done + 1) if time < problem.time.end * (1 - ROUNDING) else done
        if problem.resampling.cancels:
            mass = sum(replica.population.weight / replica.samples for replica in replicas) / len(replicas)
            particles = sum(replica.population.count for replica in replicas)
            state += f", {number(particles)} particles, mass {mass:.4f}"
        if cell := max(replica.population.cell for replica in replicas):
            state += f", cell {cell:.2f}"
        if self._bar is None:
            left = duration(seconds * (total - done))
            self._line(f"epoch {done}/{total}: {state}; {duration(seconds)}, {left} left")
        else:
            self._bar.total = total
            self._bar.set_postfix_str(state, refresh=False)
            self.tick(0)

    def samples(self, share: float) -> None:
        if self._bar is not None:
            self.tick(share)
        elif self._began:
            left = (monotonic() - self._began[0]) * (1 - share) / (share - self._began[1])
            self._line(f"{share:.0%} of the samples; {duration(left)} left")
        if not self._began or share == 1:
            self._began = None if share == 1 else (monotonic(), share)

    def _line(self, text: str) -> None:
        print(text, flush=True)

    def warn(self, text: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        print(f"warning: {text}", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class Progress(Console):
    """For one of a solve's runs: the bar, or a line now and then. The solve gives its own warnings."""

    _QUIET = 10.0  # seconds between two lines

    def start(
        self, model: Model, ranks: int, threads: int, done: int, time: float, cautions: Sequence[str]
    ) -> None:
        self._problem, self._spoke = model.problem, monotonic()
        self._open(model, done)

    def _line(self, text: str) -> None:
        if monotonic() - self._spoke > self._QUIET:
            self._spoke = monotonic()
            print(f"  {text}", flush=True)

    def warn(self, text: str) -> None:
        pass
