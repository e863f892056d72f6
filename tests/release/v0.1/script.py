"""A user's script for wbrw_mpi 0.1.0, with every public name and argument: ``python script.py``.

It works in the current folder, and leaves what it finds in its variables. Never adapt it to a later release.
"""

import warnings
from pathlib import Path

import wbrw_mpi
from wbrw_mpi import InputError, Problem, Result, WbrwError, compare, load, run, solve_reference

version, public = wbrw_mpi.__version__, wbrw_mpi.__all__
data = {
    "units": "nm-fs-eV",
    "bodies": {"mass": 0.067},
    "initial": {"kind": "gaussian", "packets": [{"x": -4, "k": 0.7, "width": 2}]},
    "potential": [{"kind": "gaussian", "height": 0.1, "width": 1}],
    "grid": {"x": {"min": -16, "max": 16, "bins": 32}, "k": {"min": -3, "max": 3, "bins": 40}},
    "time": {"end": 2, "record": 1},
    "method": {"samples": 2e4, "replicas": 2},
    "resampling": {"kind": "moments", "every": 0.5},
    "observables": {
        "right": {"kind": "region", "x": {"min": 0}},
        "xk": {"kind": "formula", "value": "x*k"},
        "flux": {"kind": "current"},
        "pure": {"kind": "purity"},
        "negative": {"kind": "negativity"},
        "plane": {"kind": "joint", "axes": ["x1", "k1"]},
    },
}

problem = Problem.from_dict(data)
Path("barrier.yaml").write_text(problem.to_yaml())
loaded = load("barrier.yaml")
higher = [
    problem.updated({"potential.0.height": 0.2}),
    problem.updated(changes=["potential.0.height=0.2"]),
    load(Path("barrier.yaml"), {"potential.0.height": 0.2}),
    load(path="barrier.yaml", overrides=["potential.0.height=0.2"]),
]
without_observables = problem.updated({"observables": None})

Path("tables").mkdir()
Path("tables/v.csv").write_text("x,V\n-1,0\n0,0.1\n1,0\n")
tabled = data | {"potential": [{"kind": "table", "file": "v.csv"}]}
from_table = [Problem.from_dict(tabled, Path("tables")), Problem.from_dict(data=tabled, base="tables")]
Path("embedded.yaml").write_text(from_table[0].to_yaml())
from_table.append(load("embedded.yaml"))

try:
    problem.updated({"potential.0.width": -1})
except InputError as error:
    refusal = error

result = run(problem)
run(problem.updated({"time.end": 1}), "out", threads=1)
try:
    run(problem, "out")
except WbrwError as error:
    occupied = error
extended = run(problem, Path("out"), resume=True)
replaced = run(
    problem=problem,
    output="out",
    resume=False,
    overwrite=True,
    threads=2,
    comm=None,
    walltime=3600,
    progress=True,
)
with warnings.catch_warnings(record=True) as cautions:
    warnings.simplefilter("always")
    try:
        stopped = run(problem, "stopped", walltime=1e-3)
    except WbrwError:  # stopped before its first record
        stopped = None
continued = run(problem, "stopped", resume=True)

result.save("copy.h5")
Path("folder").mkdir()
result.save(path=Path("folder"))
opened = [Result.open(path) for path in ("out", Path("out/result.h5"), "copy.h5")]
opened.append(Result.open(path="folder"))
layout = {name: (result.dims(name), result.units(name)) for name in result.names}
by_keyword = result.dims(name="mean_x1"), result.units(name="mean_x1")
holds = "wigner1" in result, "wigner2" in result
dataset = result.to_xarray()
solved, attributes, timing = result.problem, result.attributes, result.timing

reference = solve_reference(problem)
schrodinger = solve_reference(problem, "schrodinger")
spectral = solve_reference(problem=problem, solver="spectral")
errors = compare(result, reference)
between_solvers = compare(result=spectral, reference=schrodinger)
