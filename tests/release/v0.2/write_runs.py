"""How wbrw_mpi 0.2.0 wrote runs/, in format 2: ``python write_runs.py NEW_FOLDER``.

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
    "method": {"samples": 50000, "seed": 1, "kernel": "exact"},
    "resampling": {"kind": "histogram", "every": 0.5},
    "observables": {"right": {"kind": "region", "x": {"min": 0}}},
}
MOMENTS = {"resampling": {"kind": "moments", "every": 0.5}}
BATH = {"friction": 0.05, "diffusion": 0.05, "damping": 0.1, "frequency": 1, "occupation": 0.2}
RUNS = {
    "histogram": {},
    "moments": MOMENTS,
    "moments_replicas": MOMENTS | {"method": {"samples": 25000, "replicas": 2, "kernel": "exact"}},
    "adaptive": {
        "method": {"samples": 800, "kernel": "exact"},
        "resampling": {"kind": "adaptive", "every": 0.5, "max_particles": 1200},
    },
    "none": {
        "method": {"samples": 600, "kernel": "exact"},
        "resampling": {"kind": "none"},
        "time": {"end": 2, "record": 0.5},
    },
    "fitted": MOMENTS | {"method": {"samples": 50000, "seed": 2, "kernel": "fitted"}},
    "classical": {"method": {"samples": 50000, "seed": 3, "kernel": "classical"}},
    "environment": MOMENTS | {"environment": BATH},
    # The solver chooses the kernel and the epoch, and the checkpoint must hold it to them.
    "automatic": {
        "method": {"samples": 50000, "seed": 4},
        "resampling": {"kind": "moments", "every": "auto"},
        "time": {"end": 2, "record": 0.5},
    },
}


class StopHalfWay(io.StringIO):
    """Reads a run's progress, and asks it to stop as a scheduler would."""

    def write(self, text):
        if text.startswith("epoch") and ": t = 1," in f"{text.partition(';')[0]},":
            signal.raise_signal(signal.SIGUSR1)
        return len(text)


def prepare(folder, sections):
    folder.mkdir(parents=True)
    (folder / "input.yaml").write_text(
        yaml.safe_dump(BASE | sections, sort_keys=False, default_flow_style=None)
    )
    return wbrw_mpi.load(folder / "input.yaml")


def main(root):
    for name, sections in RUNS.items():
        problem = prepare(root / name, sections)
        with contextlib.redirect_stdout(StopHalfWay()):
            wbrw_mpi.run(problem, root / name, threads=1, progress=True)
        (root / name / "checkpoint.previous.h5").unlink(missing_ok=True)
    wbrw_mpi.run(wbrw_mpi.load(root / "fitted/input.yaml"), threads=1).save(root / "fitted/finished.h5")
    wbrw_mpi.solve_reference(prepare(root / "reference", {})).save(root / "reference")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
