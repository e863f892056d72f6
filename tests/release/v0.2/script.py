"""A user's script for wbrw_mpi 0.2.0, with every public name and argument that 0.1.0 did not have.

It works in the current folder, and leaves what it finds in its variables. Never adapt it to a later release.
"""

from pathlib import Path

import wbrw_mpi
from wbrw_mpi import Problem, Result, WbrwError, converge, run

public = wbrw_mpi.__all__
problem = Problem.from_dict(
    {
        "units": "atomic",
        "initial": {"kind": "gaussian", "packets": [{"x": -1.5, "k": 1, "width": 0.8}]},
        "potential": [{"kind": "gaussian", "height": 0.5, "width": 1}],
        "grid": {"x": {"min": -6, "max": 6, "bins": 24}, "k": {"min": -3.5, "max": 3.5, "bins": 20}},
        "time": {"end": 1, "record": 0.5},
        "method": {"samples": 1e4, "kernel": "exact"},
        "resampling": {"every": 0.5},
        "observables": {"stay": {"kind": "survival"}},
    }
)

result = run(problem, "out")
health = [result.health, Result.open("out").health]
attributes = result.attributes

estimate = converge(problem)
converge(problem.updated({"time.end": 0.5}), Path("converged"), threads=1)
again = converge(problem=problem, output="converged", comm=None, threads=1, overwrite=True, walltime=3600)
improved = problem.updated(estimate["remedy"])

starved = {"method.samples": 20, "potential.0.height": 5, "time.end": 20}
try:
    run(problem.updated(starved))
except WbrwError as error:
    diverged = error.result
