"""What a solve leaves and says: its result, its settings, and a table."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wbrw_mpi.phrases import core_hours
from wbrw_mpi.problem.changes import as_options
from wbrw_mpi.solving.aims import WIGNER, Aims
from wbrw_mpi.solving.job import Answer
from wbrw_mpi.storage import Result
from wbrw_mpi.storage.quantities import error_name

_MOST_SHOWN = 3  # coordinates whose means are in the table
_UNSURE = 0.3  # a measured error beyond this may be far more
_CAUSES = {"noise": "noise", "blur": "the resolution", "fit": "the kernel", "lost": "weight that has left"}


def final_result(answer: Answer, aims: Aims) -> Result:
    result, errors = answer.result, answer.errors
    data = result.data()
    data["estimated_err_wf"] = errors.total(WIGNER)
    for name in errors.keys() - {WIGNER}:
        if dataset := error_name(answer.problem, name):
            data[dataset] = errors.total(name)
    attributes = {
        key: value for key, value in result.attributes.items() if key not in ("work", "software", "notes")
    }
    attributes |= {"accuracy": str(aims), "reached": int(answer.shortfall <= 1)}
    attributes["warnings"] = "\n".join([*answer.notes, *shortfall(answer, aims)])
    return Result(answer.problem, dict(sorted(data.items())), result.timing, attributes)


def _command(answer: Answer) -> str:
    return "wbrw run" if answer.by_walk else "wbrw reference"


def shortfall(answer: Answer, aims: Aims, settings: Path = Path("settings.yaml")) -> Iterator[str]:
    """A plain word, if the accuracy was not reached, and the way on."""
    if answer.shortfall <= 1:
        return
    errors, shares = [], answer.errors.shares(aims)
    for name in aims:
        error = answer.errors.worst(name)
        size = f"{error:.2g}" + " or more" * (name == WIGNER and error > _UNSURE)
        errors.append(f"{name} is about {size}" if name == WIGNER else f"{name} is uncertain by about {size}")
    cause = _CAUSES[max(shares, key=shares.__getitem__)]
    yield f"The accuracy of {aims} was not reached: {', '.join(errors)}, mostly from {cause}."
    if answer.cut_short:
        yield "This machine is slower than was counted, so the clock ended it. The same command goes on."
    if way := answer.way_on:
        command = f"{_command(answer)} {settings} {as_options(way.changes)} -o DIR"
        yield f"It needs about {core_hours(way.core_seconds)}, with a longer time limit or by: {command}"
    elif not answer.cut_short:
        yield "No number of core-hours is foreseen to reach it. End earlier, set less, or ask less."


def settings_file(answer: Answer, aims: Aims) -> str:
    first = f"The settings that `wbrw solve` chose. `{_command(answer)}` repeats its final calculation."
    return "".join(f"# {line}\n" for line in (first, *shortfall(answer, aims))) + answer.problem.to_yaml()


def table(answer: Answer, aims: Aims) -> Iterator[str]:
    """The means and scalar observables, at the start and the end."""
    result, errors, problem = answer.result, answer.errors, answer.problem
    kinds = ("mean_n", "g2_") if problem.modes else ("mean_x", "mean_k")
    names = [f"{kind}{d + 1}" for d in problem.observed[:_MOST_SHOWN] for kind in kinds]
    names = [*names, "mean_n", "energy", *problem.observables, *aims.named]
    rows = [("", "t = 0", f"t = {problem.time.end:g}", "error", "")]
    for name in (name for name in dict.fromkeys(names) if name in errors):
        error, unit = errors.total(name), result.units(name)
        first, last = (_rounded(result[name][i], error[i]) for i in (0, -1))
        rows.append((name, first, last, f"{error[-1]:.1g}", "" if unit == "1" else unit))
    width = max(len(row[0]) for row in rows)
    yield from (
        "  {:<{}}  {:>11}  {:>11}  {:>8}  {}".format(row[0], width, *row[1:]).rstrip() for row in rows
    )
    yield f"  The Wigner function's error is about {errors.worst(WIGNER):.2g} at the worst record."


def _rounded(value: float, error: float) -> str:
    """To one digit more than its error leaves sure."""
    if 0 < error < np.inf and np.isfinite(value):
        value = round(float(value), 1 - int(np.floor(np.log10(error)))) + 0.0
    return f"{value:.6g}"
