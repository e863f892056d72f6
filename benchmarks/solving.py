"""`wbrw solve` against true answers: docs/solve.md. Every figure is of one core."""

import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import yaml

import wbrw_mpi
from benchmarks import many_problems, sweep_problems
from benchmarks.choices import separated
from benchmarks.contestants import INPUTS, Bench, table
from benchmarks.tuning import solved, warm_up
from wbrw_mpi import InputError, Problem, Result
from wbrw_mpi.analysis.compare import relative_error
from wbrw_mpi.reference import forecast

CASES = INPUTS.parent / "tests" / "cases"
FEW, MANY = range(200, 256), range(100, 108)
"""Of `sweep_problems` and of `many_problems`. The search was tuned on the first sixty of the former."""

TIME_LIMIT = 150
LONGEST_TRUTH = 40  # seconds
LATTICE = {
    "units": "atomic",
    "initial": {"kind": "gaussian", "packets": [{"x": 0, "width": 4}]},
    "potential": [{"kind": "expression", "value": "2*cos(2*pi*x)"}, {"kind": "linear", "force": 0.5}],
    "time": {"end": 8, "record": 2},
}


class Outcome(NamedTuple):
    result: Result
    seconds: float

    @property
    def stated(self) -> float:
        return float(self.result["estimated_err_wf"].max())

    @property
    def status(self) -> int:
        return 0 if self.result.attributes["reached"] else 3


def physics(text: str, *kept: str) -> dict[str, Any]:
    dropped = {"grid", "method", "resampling", "settings"} - set(kept)
    return {key: value for key, value in yaml.safe_load(text).items() if key not in dropped}


def timed(keys: dict[str, Any], **options: Any) -> Outcome:
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        return Outcome(wbrw_mpi.solve(keys, threads=1, **options), time.process_time() - started)


def worst_error(result: Result, true: Result) -> float:
    """Of any observed W at any record."""
    pairs = ((result[name], true[name]) for name in (f"wigner{d + 1}" for d in result.problem.observed))
    return max(max(map(relative_error, ours, theirs)) for ours, theirs in pairs)


def true_error(result: Result, tolerance: float, bench: Bench) -> float:
    """Against a reference of the same input, on the same window."""
    with warnings.catch_warnings(action="ignore"):
        return worst_error(
            result, solved(result.problem.updated({"reference": None}), bench.scratch, tolerance)
        )


def every_input(bench: Bench, first: str = "") -> None:
    """Without its settings. The true error is against a reference four times closer, if that is quick."""
    rows, seen = [], []
    for file in sorted([*INPUTS.glob("*.yaml"), *CASES.glob("*.yaml")], key=lambda file: file.stem):
        if file.stem < first:
            continue
        loaded = wbrw_mpi.load(file).to_yaml() if file.stem == "barrier_table" else file.read_text()
        if (keys := physics(loaded, *["grid"] * (file.stem == "close_view"))) in seen:
            continue
        seen.append(keys)
        outcome, true = timed(keys), np.nan
        result, tolerance = outcome.result, outcome.stated / 4
        with suppress(InputError):
            if file.stem == "two_bodies_3d":
                true = max(map(relative_error, result["wigner1"], separated(result.problem)))
            elif (
                forecast(result.problem.updated({"reference": None}), tolerance=tolerance).seconds
                < LONGEST_TRUTH
            ):
                true = true_error(result, tolerance, bench)
        solver = result.attributes["solver"].replace("wbrw", "walk")
        rows.append(
            [
                file.stem,
                solver,
                outcome.status,
                f"{outcome.seconds:.0f}",
                f"{outcome.stated:.1g}",
                f"{true:.1g}",
            ]
        )
        print(*rows[-1], flush=True)
    table("Every input", ["Input", "Solver", "Status", "Seconds", "Stated err_wf", "True"], rows)


def sweep(bench: Bench, few: Iterable[int] = FEW, many: Iterable[int] = MANY) -> None:
    """By the walk, to accuracies from 0.1 to 0.02."""
    rows = []
    for number, smaller in [*((n, None) for n in few), *((n, many_problems.problems(n)[2]) for n in many)]:
        accuracy = round(0.02 * 5 ** np.random.default_rng([7, number]).random(), 3)
        problem = many_problems.problems(number)[1] if smaller else sweep_problems.problem(number)
        keys = physics(problem.to_yaml(), *["grid"] * bool(smaller))
        outcome = timed(keys, accuracy=accuracy, solver="walk", time_limit=TIME_LIMIT)
        if smaller:
            true = worst_error(outcome.result, solved(smaller, bench.scratch, 0.01))
        else:
            true = true_error(outcome.result, accuracy / 5, bench)
        rows.append((outcome.status, true / accuracy, true / outcome.stated, outcome.seconds))
        print(number, problem.coordinates, accuracy, *np.round(rows[-1], 2), flush=True)
    status, of_asked, of_stated, seconds = np.array(rows).T
    reached = of_asked[status == 0]
    summary = [
        ["Exit status 0", f"{len(reached)} of {len(rows)}"],
        ["Of those, within 1.25 times the accuracy", f"{(reached <= 1.25).sum()}"],
        ["Their worst error, over the accuracy", f"{reached.max():.2f}"],
        ["True over stated error: least, median, greatest", np.quantile(of_stated, [0, 0.5, 1]).round(2)],
        ["Seconds: median, greatest", f"{np.median(seconds):.0f}, {seconds.max():.0f}"],
    ]
    table("The sweep", ["", ""], summary)


def beside_shipped(bench: Bench, names: Iterable[str] = ("morse", "double_well", "helium_fast")) -> None:
    """The walk is asked for the error that the shipped settings make."""
    rows = []
    for name in names:
        problem: Problem = wbrw_mpi.load(file := INPUTS / f"{name}.yaml")
        with warnings.catch_warnings(action="ignore"):
            warm_up(problem)
            started = time.process_time()
            result = wbrw_mpi.run(problem, threads=1)
        seconds, error = time.process_time() - started, true_error(result, 0.004, bench)
        ours = timed(physics(file.read_text()), accuracy=round(error, 3), solver="walk")
        true = true_error(ours.result, 0.004, bench)
        rows.append(
            [
                name,
                f"{seconds:.0f}",
                f"{error:.3f}",
                f"{ours.seconds:.0f}",
                f"{true:.3f}",
                f"{ours.seconds / seconds:.1f}",
            ]
        )
        print(*rows[-1], flush=True)
    table("Beside the shipped settings", ["Input", "Seconds", "err_wf", "Solve's", "err_wf", "Ratio"], rows)


def lattice(bench: Bench) -> None:
    """A Bloch oscillation, whose Bragg orders no classical particle reaches."""
    outcome = timed(LATTICE, solver="walk")
    true = solved(outcome.result.problem, bench.scratch, 0.004)
    means = (f"{one['mean_x1'][-1]:.3f}" for one in (outcome.result, true))
    row = [
        outcome.status,
        f"{outcome.seconds:.0f}",
        f"{outcome.stated:.3f}",
        f"{worst_error(outcome.result, true):.3f}",
    ]
    table("The lattice", ["Status", "Seconds", "Stated", "err_wf", "⟨x⟩", "True ⟨x⟩"], [[*row, *means]])
