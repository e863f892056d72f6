"""Line plots of a result: densities at a few times, and numbers over time."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wbrw_mpi.analysis.compare import ERRORS
from wbrw_mpi.analysis.figures import curve, label, legend_below, log_if_wide, panels, shades
from wbrw_mpi.analysis.plots.records import at, axis_label, drawn, nearest, occupied, time_text
from wbrw_mpi.storage import Result


def profiles(result: Result, reference: Result | None, names: Sequence[str], times: np.ndarray) -> Figure:
    """Functions of one axis, a panel each and a curve for each time."""
    figure, all_axes = panels(len(names))
    for axes, name in zip(all_axes, names, strict=True):
        axis = result.dims(name)[1]
        for time, colour in zip(times, shades(len(times)), strict=True):
            stderr = _stderr(result, name)[nearest(result, time)]
            curve(axes, result[axis], at(result, name, time), stderr, colour, time_text(result, time))
        if reference and name in reference:
            for time in times:
                dashed(axes, reference[axis], at(reference, name, time))
        axes.set_xlim(occupied(result, axis))
        axes.set(xlabel=axis_label(result, axis), ylabel=axis_label(result, name))
    legend_below(figure)
    return figure


def observables(result: Result, reference: Result | None) -> Figure:
    """Every observable that is one number a time. The coordinates' means share two panels."""
    numbers = drawn(result)
    own = [name for name in result.problem.observables if result[name].ndim == 1]
    groups = [[f"mean_{axis}{n}" for n in numbers] for axis in "xk"]
    groups += [[name] for name in ("energy", "mass", *own)]
    figure, all_axes = panels(len(groups))
    for axes, names in zip(all_axes, groups, strict=True):
        _over_time(axes, result, names)
        for name in names:
            if reference and name in reference:
                dashed(axes, reference["time"], reference[name])
        if len(names) > 1:
            axes.legend(axes.lines[: len(names)], map(label, names), ncols=2 if len(names) > 3 else 1)
            axes.set_ylabel(label(f"mean ${names[0][5]}$", result.units(names[0])))
    legend_below(figure)
    return figure


def particles(result: Result) -> Figure:
    """The size of the population, the work done, and how coarse any gridless cancelling was."""
    names = [name for name in ("particles", "frozen", "cancellation_cell") if name in result]
    figure, all_axes = panels(len(names))
    for axes, name in zip(all_axes, names, strict=True):
        _over_time(axes, result, [name])
        log_if_wide(axes)
    return figure


def errors(comparison: Mapping[str, np.ndarray], time_units: str) -> Figure:
    """The three relative errors over time."""
    figure, (axes,) = panels(1)
    for name in ERRORS:
        axes.plot(comparison["time"], comparison[name], label=label(name))
    axes.set(xlabel=label("time", time_units), ylabel="relative error", ylim=(0, None))
    axes.legend()
    return figure


def _over_time(axes: Axes, result: Result, names: Sequence[str]) -> None:
    for place, name in enumerate(names):
        curve(axes, result["time"], result[name], _stderr(result, name), f"C{place}")
    axes.set(xlabel=axis_label(result, "time"), ylabel=axis_label(result, names[0]))
    if result["time"][-1] > 0:
        axes.set_xlim(0, result["time"][-1])


def _stderr(result: Result, name: str) -> np.ndarray:
    """The standard error. It is NaN, which is not drawn, for a run without replicas."""
    if f"{name}_stderr" not in result:
        return np.full(result[name].shape, np.nan)
    return result[f"{name}_stderr"]


def dashed(axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
    axes.plot(x, y, color="black", linewidth=0.7, linestyle=(0, (4, 3)), label="reference")
