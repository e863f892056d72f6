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
    return "wbrw run" if answer.result.attributes["solver"] == "wbrw" else "wbrw reference"


def shortfall(answer: Answer, aims: Aims, settings: Path = Path("settings.yaml")) -> Iterator[str]:
    """A plain word, if the accuracy was not reached."""
    if answer.shortfall <= 1:
        return
    worst = {name: answer.errors.worst(name) for name in aims}
    errors = ", ".join(
        f"{name} is {'at least' if name == WIGNER and error > _UNSURE else 'about'} {error:.2g}"
        if name == WIGNER
        else f"{name} is uncertain by about {error:.2g}"
        for name, error in worst.items()
    )
    shares = answer.errors.shares(aims)
    cause = {
        "noise": "noise",
        "blur": "the bins or the mesh",
        "fit": "the fitted kernel",
        "lost": "weight that has left",
    }
    yield f"The accuracy of {aims} was not reached: {errors}, mostly from {cause[max(shares, key=shares.__getitem__)]}."
    if answer.way_on:
        command = f"{_command(answer)} {settings} {as_options(answer.way_on.changes)} -o DIR"
        yield f"It should take about {core_hours(answer.way_on.core_seconds)}, by a longer time limit or by: {command}"
    else:
        yield "No number of core-hours is foreseen to reach it with this solver and the settings given. Shorten time.end, or ask for less."


def settings_file(answer: Answer, aims: Aims) -> str:
    comments = [f"The settings that `wbrw solve` chose. `{_command(answer)}` repeats its final calculation."]
    return "".join(f"# {line}\n" for line in (*comments, *shortfall(answer, aims))) + answer.problem.to_yaml()


def table(answer: Answer, aims: Aims) -> Iterator[str]:
    """The means and scalar observables, at the start and the end."""
    result, errors, problem = answer.result, answer.errors, answer.problem
    numbers = [d + 1 for d in problem.observed[:_MOST_SHOWN]]
    names = (
        [f"mean_{letter}{n}" for n in numbers for letter in ("n" if problem.modes else "xk")]
        + [f"g2_{n}" for n in numbers]
        + ["mean_n"]
        + [
            "energy",
            *problem.observables,
            *aims.named,
        ]
    )
    names = [name for name in dict.fromkeys(names) if name in errors]
    width = max(map(len, [WIGNER, *names]))
    yield f"  {'':<{width}}  {'t = 0':>11}  {f't = {problem.time.end:g}':>11}  {'error':>8}"
    for name in names:
        unit, error = result.units(name), errors.total(name)
        first, last = (_rounded(result[name][i], error[i]) for i in (0, -1))
        yield f"  {name:<{width}}  {first:>11}  {last:>11}  {error[-1]:>8.1g}  {'' if unit == '1' else unit}".rstrip()
    yield f"  The Wigner function's error is about {errors.worst(WIGNER):.2g} at the worst record."


def _rounded(value: float, error: float) -> str:
    """To one digit more than its error leaves sure."""
    if 0 < error < np.inf and np.isfinite(value):
        value = round(float(value), 1 - int(np.floor(np.log10(error)))) + 0.0
    return f"{value:.6g}"
