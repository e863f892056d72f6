"""The references against known answers, and their times against the forecast: docs/reference.md."""

import itertools
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import wbrw_mpi
from benchmarks import answers
from benchmarks.contestants import INPUTS, Bench, table
from wbrw_mpi import Problem, Result

CASES = Path(__file__).parent.parent / "tests" / "cases"
FORECASTS = "gaussian_barrier", "rectangular_barrier", "morse", "cat_decoherence", "double_slit", "helium"
FORECASTS += "scattering_3d", "helium_long"


def three_sites() -> Problem:
    packets = [{"x": x, "width": 0.6} for x in (2.5, 0, 0)]
    springs = "0.1*((x1 - x2)^2 + (x2 - x3)^2)"
    changes = {"bodies.count": 3, "initial.packets": packets, "potential.1.value": springs}
    return wbrw_mpi.load(CASES / "warm_chain.yaml", changes)


def six_modes() -> Problem:
    """A force field with all cubic terms and most quartic ones, for three vibrations of the slowest mode."""
    rng = np.random.default_rng(0)
    terms = [f"{0.6 + 0.1 * d:.1f}*x{d + 1}^2" for d in range(6)]
    for degree, size in ((3, 0.009), (4, 0.001)):
        for axes in itertools.combinations_with_replacement(range(1, 7), degree):
            if degree == 3 or len(set(axes)) < 3:
                terms.append("*".join([f"{size * rng.uniform(0.2, 1):.4f}", *(f"x{n}" for n in axes)]))
    sums = [" + ".join(terms[first : first + 30]) for first in range(0, len(terms), 30)]
    changes = {
        "bodies.count": 6,
        "initial.packets": [{"x": x, "width": 0.65} for x in (1, 0, 0, 0, 0, 0)],
        "potential": [{"kind": "expression", "value": value} for value in sums],
        "time.end": 18,
    }
    return wbrw_mpi.load(CASES / "force_field.yaml", changes)


def _command(*words: object) -> tuple[str, float]:
    started = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-m", "wbrw_mpi", *map(str, words)], text=True)
    return printed, time.perf_counter() - started


def _solved(bench: Bench, name: str, problem: Problem) -> tuple[Result, list[object]]:
    """The result, and the start of its row: what `wbrw reference` took, beside what `wbrw check` said."""
    path = bench.scratch / f"{name}.yaml"
    path.write_text(problem.to_yaml(), encoding="utf-8")
    promised = re.search(r"reference +about (.*) on", _command("check", path)[0])
    seconds = _command("reference", path, "-o", bench.scratch / name, "--overwrite")[1]
    result = Result.open(bench.scratch / name)
    solver, mesh, error = (result.attributes[key] for key in ("solver", "mesh", "estimated_error"))
    return result, [name, solver, mesh, f"{error:.1e}", f"{seconds:.1f} s", promised and promised[1]]


def _cases(bench: Bench) -> None:
    rows = []
    leak = wbrw_mpi.load(CASES / "proton_leak.yaml", {"time.end": "20 ps"})
    result, row = _solved(bench, "proton_leak", leak)
    rows.append([*row, f"right = {result['right'][4]:.4f} at 2 ps, {result['right'][-1]:.4f} at 20 ps"])

    result, row = _solved(bench, "henon_heiles_4", wbrw_mpi.load(CASES / "henon_heiles_4.yaml"))
    values = f"⟨x1⟩ = {result['mean_x1'][1]:.4f} at 3.15, survival = {result['survival'][2]:.4f} at 6.3"
    rows.append([*row, f"{values}, {1 - result['mass'][-1]:.2f} escapes"])

    result, row = _solved(bench, "six_modes", six_modes())
    rows.append([*row, f"the energy drifts by {np.ptp(result['energy']):.0e}"])

    result, row = _solved(bench, "warm_chain_3", three_sites())
    finer = wbrw_mpi.solve_reference(three_sites(), tolerance=0.002)
    error = answers.worst_error(result, np.array([finer[f"wigner{n}"] for n in (1, 2, 3)]))
    rows.append([*row, f"{error:.1e} from {finer.attributes['mesh']}"])

    baths = wbrw_mpi.load(CASES / "two_baths.yaml", {"method.replicas": 4})
    (result, row), walk = _solved(bench, "two_baths", baths), wbrw_mpi.run(baths)
    values = (
        f"n2 = {result['n2'][-1]:.4f}, and by the walk {walk['n2'][-1]:.4f} ± {walk['n2_stderr'][-1]:.4f}"
    )
    rows.append([*row, values])

    rows += [[*_solved(bench, name, wbrw_mpi.load(INPUTS / f"{name}.yaml"))[1], ""] for name in FORECASTS]
    table("References", ["", "solver", "mesh", "stated error", "time", "forecast", "values"], rows)


def _against_qutip() -> None:
    """QuTiP gets the fewest levels, in steps of two, that are as good as the tolerance."""
    end, started = 20.0, time.process_time()
    result = wbrw_mpi.solve_reference(answers.driven_pair(end), tolerance=1e-3)
    seconds = time.process_time() - started
    exact = answers.driven_pair_by_qutip(end, (26, 18))[0]
    rows = [
        [
            "ours, with its search",
            result.attributes["mesh"],
            f"{answers.worst_error(result, exact):.1e}",
            f"{seconds:.1f}",
        ]
    ]
    for levels in ((n, 2 * n // 3) for n in itertools.count(12, 2)):
        planes, _, seconds = answers.driven_pair_by_qutip(end, levels)
        if (error := answers.worst_error({"wigner1": planes[0], "wigner2": planes[1]}, exact)) < 1e-3:
            rows.append(
                ["mesolve, one run", "{} × {} levels".format(*levels), f"{error:.1e}", f"{seconds:.1f}"]
            )
            break
    table(
        "Two damped, driven oscillators, against mesolve in 26 × 18 levels",
        ["", "", "error", "seconds"],
        rows,
    )


def _stated_errors() -> None:
    rows = []
    for count, bath in ((1, True), (2, True), (3, True), (2, False), (4, False), (6, False)):
        ratios = []
        for seed, tolerance in enumerate((0.05, 0.02, 0.01, 0.005) * 2):
            problem, exact = answers.linear(seed, count, bath)
            result = wbrw_mpi.solve_reference(problem, "contracted", tolerance=tolerance)
            ratios.append(result.attributes["estimated_error"] / answers.worst_error(result, exact))
        rows.append(
            [count, "open" if bath else "closed", *(f"{r:.2g}" for r in np.quantile(ratios, [0, 0.5, 1]))]
        )
    table(
        "Stated error over the true one, in 8 linear problems each",
        ["coordinates", "", "least", "median", "most"],
        rows,
    )


def everything(bench: Bench) -> None:
    _cases(bench)
    _against_qutip()
    _stated_errors()
