"""Errors and times on two cores, for the problems that drown the paper's kernel: docs/performance.md."""

from pathlib import Path
from typing import Any

import numpy as np

import wbrw_mpi
from benchmarks.choices import separated
from benchmarks.contestants import INPUTS, Bench, table
from wbrw_mpi import Problem, Result
from wbrw_mpi.analysis.compare import relative_error

CASES = Path(__file__).with_name("inputs")
WELLS = "morse", "double_well", "anharmonic_trap", "expansion"
AUTO = {"resampling.every": "auto"}
CLASSICAL = {"method.kernel": "classical"}
HEADER = ["", "kernel", "epoch", "births", "seconds", "err_wf", "its own estimate", "warnings"]

# An input, its changes, and the values to show.
MEANS: list[tuple[str, dict[str, Any], list[str]]] = [
    ("compressed_bond", AUTO, ["mean_x1"]),
    ("wide_quartic", AUTO | {"method.samples": 1e6, "grid.x.bins": 240, "grid.k.bins": 120}, ["xx"]),
    (
        "duffing",
        AUTO | {"method.samples": 2e6, "grid.k": {"min": -14, "max": 14, "bins": 128}},
        ["energy", "mean_x1"],
    ),
    (
        "box",
        {
            "method": {"kernel": "fitted", "samples": 5e6, "replicas": 4},
            "grid.x.bins": 280,
            "grid.k.bins": 200,
        },
        ["energy", "mean_x1"],
    ),
    ("softcore_pulse", {"grid.x": {"min": -10, "max": 10, "bins": 80}, "method.samples": 8e6}, ["mean_x1"]),
]


def _solved(bench: Bench, name: str, problem: Problem) -> tuple[Result, float]:
    """By the command, with the time of the whole process."""
    path = bench.scratch / f"{name}.yaml"
    path.write_text(problem.to_yaml(), encoding="utf-8")
    seconds = bench.solver(path, threads=2, folder=name).wall
    return Result.open(bench.scratch / name), seconds


def _row(bench: Bench, name: str, problem: Problem, exact: Any) -> list[object]:
    """``exact`` is W(x1, k1) at each record."""
    result, seconds = _solved(bench, name, problem)
    pairs = zip(result["wigner1"][1:], exact[1:], strict=False)
    row = [
        name,
        result.attributes["kernel"],
        f"{result.attributes['epoch']:.2g}",
        f"{result.health['births'][-1]:.0f}",
        f"{seconds:.0f}",
        ", ".join(f"{relative_error(found, true):.3f}" for found, true in pairs),
        f"{result.health['error'][-1]:.3f}",
        len(result.attributes["warnings"].splitlines()),
    ]
    print(*row, flush=True)
    return row


def _exact(problem: Problem) -> np.ndarray:
    return wbrw_mpi.solve_reference(problem)["wigner1"]


def wells(bench: Bench) -> None:
    rows = []
    for name in WELLS:
        problem = wbrw_mpi.load(INPUTS / f"{name}.yaml")
        variants = {
            "": {},
            "-auto": AUTO,
            "-table": _as_table(bench, problem),
            "-classical": CLASSICAL | AUTO,
        }
        exact = _exact(problem)
        rows += [
            _row(bench, name + tail, problem.updated(changes), exact) for tail, changes in variants.items()
        ]
    table("Wells", HEADER, rows)


def _as_table(bench: Bench, problem: Problem) -> dict[str, Any]:
    axis, path = problem.x_axes[0], bench.scratch / "potential.txt"
    x = np.linspace(axis.min, axis.max, 2001)
    np.savetxt(path, np.column_stack([x, sum(part.energy([x], 0) for part in problem.parts)]))
    return {"potential": [{"kind": "table", "file": str(path)}]}


def examples(bench: Bench) -> None:
    problems = {
        name: wbrw_mpi.load(INPUTS / f"{name}.yaml")
        for name in ("laser_pulse", "henon_heiles", "double_slit")
    }
    table("Examples", HEADER, [_row(bench, name, one, _exact(one)) for name, one in problems.items()])


def means(bench: Bench) -> None:
    rows = []
    for name, changes, shown in MEANS:
        problem = wbrw_mpi.load(CASES / f"{name}.yaml", changes)
        (result, seconds), reference = _solved(bench, name, problem), wbrw_mpi.solve_reference(problem)
        for value in shown:
            stderr = f" ± {result[value + '_stderr'][-1]:.1g}" if problem.method.replicas > 1 else ""
            worst = np.abs(result[value] - reference[value]).max()
            found, true = f"{result[value][-1]:.4g}{stderr}", f"{reference[value][-1]:.4g}"
            rows.append(
                [name, result.attributes["kernel"], f"{seconds:.0f}", value, found, true, f"{worst:.2g}"]
            )
            print(*rows[-1], flush=True)
    table("Means", ["", "kernel", "seconds", "value", "at the end", "reference", "worst difference"], rows)


def long_and_large(bench: Bench) -> None:
    finer_k = {"grid.k": {"min": -2, "max": 2, "bins": 250}, "resampling": {"kind": "moments"}}
    barriers = wbrw_mpi.load(
        INPUTS / "switched_barriers.yaml", finer_k | {"method.samples": 3e7, "time.record": 20}
    )
    wider = {"grid.x": {"min": -24, "max": 24, "bins": 48}, "time": {"end": 8, "record": 4}}
    collision = wbrw_mpi.load(INPUTS / "two_bodies_3d.yaml", wider)
    pair = wbrw_mpi.load(CASES / "oscillators.yaml")
    rows, of_pair = [_row(bench, "switched_barriers", barriers, _exact(barriers))], _exact(pair)
    for name, problem, exact in (
        ("two_bodies_3d", collision, separated(collision)),
        ("two_oscillators", pair, of_pair),
        ("ten_oscillators", wbrw_mpi.load(CASES / "ten_oscillators.yaml"), of_pair),
    ):
        rows.append(_row(bench, name, problem, exact))
        rows.append(_row(bench, f"{name}-classical", problem.updated(CLASSICAL), exact))
    table("Long runs and many bodies", HEADER, rows)
