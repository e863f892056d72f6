"""How wbrw_mpi 0.1.0 wrote runs/, in format 1: ``python write_runs.py NEW_FOLDER``.

Never write runs/ again: the files stand for those that users have. A later release gets a folder of its own.
"""

import contextlib
import io
import signal
import sys
from pathlib import Path

import yaml

import wbrw_mpi

BASE = {
    "units": "atomic",
    "initial": {"kind": "gaussian", "packets": [{"x": -1.5, "k": 1, "width": 0.8}]},
    "potential": [{"kind": "gaussian", "height": 0.5, "width": 1}],
    "grid": {"x": {"min": -6, "max": 6, "bins": 16}, "k": {"min": -3.5, "max": 3.5, "bins": 14}},
    "time": {"end": 2},
    "method": {"samples": 50000, "seed": 1},
    "resampling": {"kind": "histogram", "every": 0.5},
    "observables": {"right": {"kind": "region", "x": {"min": 0}}},
}
WP = {"method": {"samples": 50000, "seed": 2, "scheme": "wp", "gamma_factor": 2}}
SP2 = {"method": {"samples": 50000, "seed": 3, "scheme": "sp2", "gamma_factor": 2}}
MOMENTS = {"resampling": {"kind": "moments", "every": 0.5}}
# Names that a later release might want for datasets of its own.
NAMES = ("noise", "blur", "births", "purity", "survival", "error", "warnings", "health", "kernel")
RUNS = {
    "histogram": {},
    "histogram_wp": WP,
    "histogram_sp2": SP2,
    "moments": MOMENTS,
    "moments_wp": MOMENTS | WP,
    "moments_replicas": MOMENTS | {"method": {"samples": 25000, "replicas": 2}},
    "adaptive": {
        "method": {"samples": 800},
        "resampling": {"kind": "adaptive", "every": 0.5, "max_particles": 1200},
    },
    "none": {"method": {"samples": 600}, "resampling": {"kind": "none"}, "time": {"end": 2, "record": 0.5}},
    "morse": MOMENTS | {"potential": [{"kind": "expression", "value": "0.5*(1 - exp(-0.1*x))^2"}]},
    "quartic": {"potential": [{"kind": "expression", "value": "0.0004*x^4"}]},
    "table": {"potential": [{"kind": "table", "file": "potential.csv"}]},
    "own_names": {"observables": {name: {"kind": "region", "x": {"min": 0}} for name in NAMES}},
}


class StopHalfWay(io.StringIO):
    """Reads a run's progress, and asks it to stop as a scheduler would."""

    def write(self, text):
        if text.startswith("epoch 2/4"):
            signal.raise_signal(signal.SIGUSR1)
        return len(text)


def prepare(folder, sections):
    folder.mkdir(parents=True)
    text = yaml.safe_dump(BASE | sections, sort_keys=False, default_flow_style=None)
    (folder / "input.yaml").write_text(text)
    if "potential.csv" in text:
        (folder / "potential.csv").write_text("x,V\n-2,0\n-0.5,0.4\n0.5,0.5\n2,0\n")
    return wbrw_mpi.load(folder / "input.yaml")


def main(root):
    for name, sections in RUNS.items():
        problem = prepare(root / name, sections)
        with contextlib.redirect_stdout(StopHalfWay()):
            wbrw_mpi.run(problem, root / name, threads=1, progress=True)
    wbrw_mpi.solve_reference(prepare(root / "reference", {})).save(root / "reference")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
