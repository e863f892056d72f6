"""The quanta of bosonic modes: n and g² against time, and as maps over a lattice."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wbrw_mpi.analysis.figures import PANEL, curve, label, legend_below, panels
from wbrw_mpi.analysis.plots.curves import dashed
from wbrw_mpi.analysis.plots.records import axis_label, drawn, nearest, time_text
from wbrw_mpi.storage import Result

_LABELS = {"mean_n": r"$\langle a^\dagger a \rangle$", "g2_": "$g^{(2)}$"}
_MOST_CURVES = 4
_DOUBTFUL = 0.25  # of g², or of 1: with a greater error it is left out, as in a mode that is nearly empty


def over_time(result: Result, reference: Result | None) -> Figure:
    """The first observed modes, each in a band of its estimated error."""
    figure, all_axes = panels(len(_LABELS))
    for axes, (prefix, text) in zip(all_axes, _LABELS.items(), strict=True):
        for place, n in enumerate(drawn(result)[:_MOST_CURVES]):
            curve(axes, result["time"], *_shown(result, f"{prefix}{n}"), f"C{place}", f"mode {n}")
            axes.lines[-1].set_marker(".")  # or a record between two that are left out would not show
            if reference and f"{prefix}{n}" in reference:
                dashed(axes, reference["time"], reference[f"{prefix}{n}"])
        axes.set(xlabel=axis_label(result, "time"), ylabel=text, xlim=(0, result["time"][-1] or None))
    legend_below(figure)
    return figure


def over_lattice(result: Result, times: np.ndarray) -> Figure:
    """A chain against time; or a plane at a few times, with any further axes laid along its rows."""
    count, lattice = result.problem.coordinates, result.problem.lattice
    shape = [length for length in (lattice.shape if lattice else ()) if length > 1]
    moments = (times[1:] if len(times) > 1 else times) if len(shape) > 1 else [None]
    width = 1.2 + 2.1 * len(moments) if len(shape) > 1 else 1.6 * PANEL[0]
    figure = Figure(figsize=(width, 1.8 * PANEL[1]), layout="constrained")
    grid = figure.subplots(len(_LABELS), len(moments), sharex=True, sharey=True, squeeze=False)
    for row, (prefix, text) in zip(grid, _LABELS.items(), strict=True):
        values = np.array([_shown(result, f"{prefix}{d + 1}")[0] for d in range(count)])
        maps = [
            values if t is None else values[:, nearest(result, t)].reshape(-1, shape[-1]) for t in moments
        ]
        low, high = np.percentile(np.array(maps)[np.isfinite(maps)].tolist() or [0, 1], [0, 100])
        for axes, time, one in zip(row, moments, maps, strict=True):
            across = result["time"] if time is None else 1 + np.arange(one.shape[1])
            image = axes.pcolormesh(across, 1 + np.arange(len(one)), one, vmin=low, vmax=high)
            axes.yaxis.set_major_locator(MaxNLocator(integer=True))
            if time is None:
                axes.set(xlabel=label("time"), ylabel="mode")
            else:
                axes.set(xlabel="column", ylabel="row", title=time_text(result, time), aspect="equal")
                axes.set_ylim(len(one) + 0.5, 0.5)
                axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            axes.label_outer()
        figure.colorbar(image, ax=row, label=text, pad=0.02)
    return figure


def _shown(result: Result, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The values and their errors, which a reference lacks."""
    values = result[name]
    errors = result[f"{name}_error"] if f"{name}_error" in result else np.full(len(values), np.nan)
    doubtful = name.startswith("g2") & (errors > _DOUBTFUL * np.fmax(values, 1))
    return np.where(doubtful, np.nan, values), errors
