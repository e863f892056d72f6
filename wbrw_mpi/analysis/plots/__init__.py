"""The figures of one result."""

from collections.abc import Iterator
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from wbrw_mpi.analysis.compare import compare
from wbrw_mpi.analysis.figures import save, styled
from wbrw_mpi.analysis.plots import curves, maps, modes, plane
from wbrw_mpi.analysis.plots.records import drawn, spread
from wbrw_mpi.storage import Result

SNAPSHOTS = 5
FRAMES = 41
_QUICK = {"savefig.bbox": None, "savefig.dpi": 120}  # a tight box lays the figure out once more


def plot(result: Result, directory: Path, reference: Result | None = None) -> list[Path]:
    """Write every figure of a result into ``directory`` and return the paths, the Wigner picture last."""
    times = compare(result, reference)["time"] if reference else result["time"]
    with styled():
        wigner, *others = save(_figures(result, reference, spread(times, SNAPSHOTS)), directory)
        maps.animate(result, spread(result["time"], FRAMES), directory / "wigner.gif")
        for name in plane.planes(result)[:1]:
            others.append(directory / "plane.gif")
            plane.animate(result, name, spread(result["time"], FRAMES), others[-1])
    return [*others, directory / "wigner.gif", wigner]


def overview(result: Result, directory: Path) -> Path:
    """Write only the first Wigner picture, and return its path."""
    with styled(), matplotlib.style.context(_QUICK):
        figure = maps.wigner([result], drawn(result)[0], spread(result["time"], SNAPSHOTS))
        return save([("wigner", figure)], directory)[0]


def _figures(result: Result, reference: Result | None, times: np.ndarray) -> Iterator[tuple[str, Figure]]:
    results = [result, reference] if reference else [result]
    for n in (numbers := drawn(result)):
        suffix = str(n) if n > numbers[0] else ""
        yield f"wigner{suffix}", maps.wigner(results, n, times)
        marginals = [f"density_x{n}", f"density_k{n}"]
        yield f"marginals{suffix}", curves.profiles(result, reference, marginals, times)
    for n, name in enumerate(plane.planes(result), 1):
        yield f"plane{n if n > 1 else ''}", plane.snapshots(results, name, times)
    yield "observables", curves.observables(result, reference)
    if result.problem.modes:
        yield "quanta", modes.over_time(result, reference)
        if result.problem.coordinates > 2:
            yield "lattice", modes.over_lattice(result, times)
    for name, wanted in result.problem.observables.items():
        if wanted.kind == "current":
            yield f"observable_{name}", curves.profiles(result, reference, [name], times)
        elif wanted.kind == "joint":
            yield f"observable_{name}", maps.joint(results, name, times)
    if result["particles"].any():
        yield "particles", curves.particles(result)
    if reference:
        yield "errors", curves.errors(compare(result, reference), result.units("time"))
