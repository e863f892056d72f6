"""The functions of the Python interface."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

from wbrw_mpi.errors import Diverged, InputError, Stopped, WbrwError
from wbrw_mpi.parallel import StopRequest, World
from wbrw_mpi.problem import Problem
from wbrw_mpi.reporting import Console, PythonWarnings
from wbrw_mpi.simulation import simulate
from wbrw_mpi.storage import Result
from wbrw_mpi.storage.results import HEALTH


def run(
    problem: Problem,
    output: str | PathLike[str] | None = None,
    *,
    comm: Any = None,
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    walltime: float | None = None,
    progress: bool = False,
) -> Result:
    """Solve a problem by branching random walks.

    With ``output``, a directory, the result and checkpoints are written there, and ``resume`` and
    ``overwrite`` act as on the command line. ``comm`` is an mpi4py communicator: all its ranks must
    make the call, and all get the result. By default this process works alone, with no MPI.

    A run that is stopped, by ``walltime`` (in seconds) or by a signal such as Ctrl-C, warns and
    returns the records that it has. One that diverges raises WbrwError, whose ``result`` holds them.
    """
    _check_arguments("run", problem, threads)
    world, reporter = World(comm), Console() if progress else PythonWarnings()
    with StopRequest(walltime) as stop:
        outcome = simulate(
            problem,
            world,
            output,
            threads=threads,
            resume=resume,
            overwrite=overwrite,
            stop=stop,
            reporter=reporter,
        )
    result = outcome.result
    parts = world.broadcast(
        None
        if result is None
        else (
            {name: result[name] for name in result.names}
            | {HEALTH + name: result.health[name] for name in result.health},
            result.timing,
            result.attributes,
        )
    )
    if parts is None:
        raise WbrwError(f"the run was stopped ({outcome.stopped}) during its set-up")
    if outcome.diverged:
        raise Diverged(outcome.diverged, Result(problem, *parts))
    if outcome.stopped:
        warnings.warn(f"the run was stopped early ({outcome.stopped})", RuntimeWarning, stacklevel=2)
    return Result(problem, *parts)


def converge(
    problem: Problem,
    output: str | PathLike[str] | None = None,
    *,
    comm: Any = None,
    threads: int | None = None,
    overwrite: bool = False,
    walltime: float | None = None,
) -> dict[str, Any]:
    """Estimate the error of the problem's result from a few related runs, with no reference.

    The dictionary has the arrays of `compare`, and ``noise``, ``blur``, ``fit`` and ``lost``, the parts of
    ``err_wf``. ``remedy`` holds the changes that would help most, as `Problem.updated` takes them. The runs
    are kept in ``output``, from where they resume. The other arguments are those of `run`.
    """
    from wbrw_mpi.analysis.converge import runner  # `run` need not wait for SciPy

    _check_arguments("converge", problem, threads)
    directory = None if output is None else Path(output)
    with StopRequest(walltime) as stop:
        try:
            found = runner.converge(
                problem,
                World(comm),
                directory,
                threads=threads,
                overwrite=overwrite,
                stop=stop,
                say=lambda _: None,
            )
        except Stopped as reason:
            raise WbrwError(f"the runs were stopped ({reason}) before they gave an estimate") from None
    return found.table | found.notes


def _check_arguments(name: str, problem: Problem, threads: int | None) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(
            f"{name} takes a Problem, not {type(problem).__name__}: use load or Problem.from_dict"
        )
    if threads is not None and threads < 1:
        raise InputError(f"{threads} is not a number of threads", key="threads", remedy="Give at least 1.")
