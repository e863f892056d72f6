"""``python -m benchmarks.figures DIR`` draws the runs that ``--keep DIR wells`` has left."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.problems import WELLS
from wbrw_mpi import Result
from wbrw_mpi.analysis.figures import label, styled


def quantum_beside_classical(runs: Path) -> Figure:
    figure = Figure(figsize=(8.8, 4.3), layout="constrained")
    for name, column in zip(WELLS, figure.subplots(2, len(WELLS), sharex="col", sharey="col").T, strict=True):
        results = {"quantum": Result.open(runs / name), "classical": Result.open(runs / f"{name}-classical")}
        peak = np.abs(results["quantum"]["wigner1"][-1]).max()
        for axes, (kind, result) in zip(column, results.items(), strict=True):
            axes.pcolormesh(
                result["x1"], result["k1"], result["wigner1"][-1].T, cmap="RdBu_r", vmin=-peak, vmax=peak
            )
            axes.set_title(f"{name}, {kind}")
        column[-1].set_xlabel(label("x1", results["quantum"].units("x1")))
    for axes in figure.axes[:: len(WELLS)]:
        axes.set_ylabel(label("k1", results["quantum"].units("k1")))
    return figure


if __name__ == "__main__":
    with styled():
        quantum_beside_classical(Path(sys.argv[1])).savefig(
            Path(sys.argv[1]) / "quantum_and_classical.png", dpi=150
        )
