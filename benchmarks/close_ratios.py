"""Ratios that lie near their limits: two cores against one, and wp against sp1.

A shared machine's speed drifts, so these take more turns than the other parts, and have standard errors.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.contestants import PHASES, Bench, Run, ratio, table

_MORE_TURNS = 3
_ON_TWO_CORES = (
    ("gaussian_barrier",),
    ("gaussian_barrier", "method.samples=1e8"),
    ("helium", "time.end=2"),
    ("helium", "time.end=2", "method.samples=4e7"),
    ("scattering_3d",),
)
"""As shipped, the first two examples take under a second, so each is also run with ten times the samples."""


def two_against_one(bench: Bench) -> None:
    """Two separate one-core runs at once show how much the machine itself allows."""
    for problem in _ON_TWO_CORES:
        solver = partial(bench.solver, *problem)
        contestants = {
            "1 core": solver,
            "2 threads": partial(solver, threads=2),
            "2 ranks": partial(solver, ranks=2),
            "2 separate runs": partial(_side_by_side, solver),
        }
        solver()  # compiles
        runs = bench.rounds(contestants, _MORE_TURNS * bench.turns)
        table(
            f"{' '.join(problem)}: mean seconds of {len(runs['1 core'])} turns",
            ["", "seconds", "× 1 core", *PHASES],
            [
                [
                    name,
                    f"{np.mean([run.seconds for run in own]):.2f}",
                    ratio([run.seconds for run in runs["1 core"]], [run.seconds for run in own]),
                    *(f"{np.mean([run.phases[phase] for run in own]):.3f}" for phase in PHASES),
                ]
                for name, own in runs.items()
            ],
        )


def _side_by_side(solver: partial[Run]) -> Run:
    """One of two runs, with the time in which the pair does one run's work."""
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda folder: solver(folder=folder), ("run", "other run"))
    return replace(first, seconds=1 / (1 / first.seconds + 1 / second.seconds))


def weighted_against_signed(bench: Bench) -> None:
    solver = partial(bench.solver, "gaussian_barrier", "time.end=5")
    schemes = {name: partial(solver, f"method.scheme={name}") for name in ("wp", "sp1")}
    runs = bench.rounds(schemes, _MORE_TURNS * bench.turns)
    wp, sp1 = ([run.nanoseconds for run in runs[name]] for name in schemes)
    print(f"\nwp takes {ratio(wp, sp1)} times as long as sp1 for each particle, over {len(wp)} turns")
