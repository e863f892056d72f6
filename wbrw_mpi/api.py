"""The functions of the Python interface."""

import warnings
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from wbrw_mpi.errors import Diverged, InputError, Stopped, WbrwError
from wbrw_mpi.parallel import StopRequest, World
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.draft import Draft
from wbrw_mpi.reading.numbers import parse_duration
from wbrw_mpi.reading.source import Source
from wbrw_mpi.storage import Result


def solve(
    problem: Problem | Mapping[str, Any] | str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    accuracy: float | Mapping[str, float] = 0.05,
    time_limit: float | str = 600.0,
    solver: str = "auto",
    potential: Callable | None = None,
    wavefunction: Callable | None = None,
    comm: Any = None,
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Result:
    """Solve a problem to an accuracy, choosing the solver and every setting that it does not give.

    ``problem`` may be a file, or a dictionary with a file's keys. ``accuracy`` is the relative error of the
    Wigner functions, or maps names to errors, as in ``{"mean_x1": 0.01, "err_wf": 0.1}``. ``solver`` is
    "auto", "walk" or "reference". The other arguments are those of `run`, and of the command.

    In one or two coordinates, ``potential`` is a function of them that is added to the input's terms, and
    ``wavefunction`` is one that takes the place of its initial state.

    If the accuracy is out of reach in the time, a RuntimeWarning says so, and the attribute ``reached`` is 0.
    """
    from wbrw_mpi import solving

    if solver not in solving.SOLVERS:
        raise InputError(
            f"there is no solver {solver!r}", remedy=f"Choose one of {', '.join(solving.SOLVERS)}."
        )
    _check_threads(threads)
    world = World(comm)
    with world.together():
        draft = _draft(problem).with_functions(potential, wavefunction)
        request = solving.Request(draft, solving.Aims.of(accuracy), parse_duration(time_limit), solver)
    with StopRequest() as stop:
        try:
            answer = solving.solve(
                request,
                world,
                None if output is None else Path(output),
                threads=threads,
                resume=resume,
                overwrite=overwrite,
                stop=stop,
                progress=progress,
            )
        except Stopped as reason:
            raise WbrwError(
                f"the solve was stopped ({reason}). With an output, it goes on from there."
            ) from None
    result = _on_every_rank(world, answer and answer.result)
    assert result is not None
    for text in result.attributes["warnings"].splitlines():
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return result


def _draft(problem: Problem | Mapping[str, Any] | str | PathLike[str]) -> Draft:
    if isinstance(problem, Problem):
        return problem.as_draft()
    if isinstance(problem, str | PathLike):
        return Draft.read(problem)
    return Draft.of(problem, Source(folder=Path().absolute()))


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
    from wbrw_mpi.reporting import Console, PythonWarnings  # a reference need not wait for Numba
    from wbrw_mpi.simulation import simulate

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
    result = _on_every_rank(world, outcome.result)
    if result is None:
        raise WbrwError(f"the run was stopped ({outcome.stopped}) during its set-up")
    if outcome.diverged:
        raise Diverged(outcome.diverged, result)
    if outcome.stopped:
        warnings.warn(f"the run was stopped early ({outcome.stopped})", RuntimeWarning, stacklevel=2)
    return result


def _on_every_rank(world: World, result: Result | None) -> Result | None:
    return world.broadcast(result and Result(result.problem, result.data(), result.timing, result.attributes))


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
    _check_threads(threads)


def _check_threads(threads: int | None) -> None:
    if threads is not None and threads < 1:
        raise InputError(f"{threads} is not a number of threads", key="threads", remedy="Give at least 1.")
