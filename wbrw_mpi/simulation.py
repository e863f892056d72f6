"""The epoch loop: sample → walk → reduce → record → checkpoint."""

from contextlib import nullcontext
from dataclasses import dataclass
from os import PathLike

from wbrw_mpi.advice import assess
from wbrw_mpi.engine.checkpointer import Checkpointer
from wbrw_mpi.engine.epoch import Engine
from wbrw_mpi.engine.health import symptoms
from wbrw_mpi.engine.journal import Journal
from wbrw_mpi.errors import Stopped
from wbrw_mpi.parallel import StopRequest, Workers, World, default_threads, thread_cautions
from wbrw_mpi.problem import Problem
from wbrw_mpi.reporting import Reporter
from wbrw_mpi.storage import Result, RunDirectory


@dataclass(frozen=True)
class Outcome:
    result: Result | None  # on rank 0, once there is a record
    stopped: str | None  # why, if the run ended early


def simulate(
    problem: Problem,
    world: World,
    output: str | PathLike[str] | None = None,
    *,
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    stop: StopRequest | None = None,
    reporter: Reporter | None = None,
) -> Outcome:
    """Solve the problem on all of the world's ranks. A stop gives up the epoch in progress, and no more."""
    threads = threads or default_threads(world)
    reporter = reporter if reporter and world.is_root else Reporter()
    with world.together():
        plan = assess(problem, world, threads)
    place = nullcontext() if output is None else RunDirectory(output, world, problem, resume, overwrite)
    with place as directory, Workers(world, threads, stop) as workers:
        engine, journal = (
            Engine(problem, plan.frame, plan.scheme, workers),
            Journal(problem, keeps=world.is_root),
        )
        checkpointer = Checkpointer(problem, directory, workers, journal)
        done, replicas = checkpointer.restore(engine)
        cautions = plan.cautions + thread_cautions(world, threads) + (directory.cautions if directory else [])
        reporter.start(problem, world.size, threads, done, cautions)
        workers.tick = lambda: reporter.tick(engine.progress())
        stopped = None
        try:
            if not replicas:
                replicas, first_record = engine.start()
                journal.add_record(first_record)
            while done < problem.epochs:
                checkpointer.save(done, replicas)
                if reason := workers.stop.agreed(world):
                    raise Stopped(reason)
                replicas, records = engine.advance(replicas, done)
                done, spent = done + 1, engine.stopwatch.take()
                seconds = sum(spent.values()) - spent.get("setup", 0)
                for record in records:
                    journal.add_record(record)
                journal.add_timing(spent, world.size, threads)
                reporter.epoch(done, seconds, replicas, dict(symptoms(problem, replicas, journal.latest)))
                workers.stop.foresee(seconds)
        except Stopped as reason:
            stopped = str(reason)
        finally:
            reporter.close()
        if replicas:
            checkpointer.save(done, replicas, final=True)
    return Outcome(journal.result() if replicas and world.is_root else None, stopped)
