"""Two cores against one, and the time of each phase.

The ratio is near 2 and a shared machine's speed drifts, so this takes more turns than the other parts, and
gives a standard error. Two separate one-core runs at once show how much the machine itself allows.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.contestants import PHASES, Bench, Run, table

_MORE_TURNS = 3


def two_against_one(bench: Bench) -> None:
    for problem in (("gaussian_barrier",), ("helium", "time.end=2")):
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
                    _speed_up(runs["1 core"], own),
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


def _speed_up(slow: list[Run], quick: list[Run]) -> str:
    """The ratio of the mean times, with its standard error from the turns' scatter."""
    a, b = (np.array([run.seconds for run in runs]) for runs in (slow, quick))
    ratio = a.mean() / b.mean()
    return f"{ratio:.2f} ± {np.std(a - ratio * b, ddof=1) / b.mean() / np.sqrt(len(a)):.2f}"
