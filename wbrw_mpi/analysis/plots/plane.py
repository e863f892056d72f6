"""The density over two positions, drawn on the contours of the potential."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.contour import QuadContourSet
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from wbrw_mpi.analysis.figures import label
from wbrw_mpi.analysis.plots.maps import caption, draw_map, snapshot, write_gif
from wbrw_mpi.analysis.plots.potential import potential_over
from wbrw_mpi.analysis.plots.records import at, occupied, time_text
from wbrw_mpi.storage import Result

GLOW = LinearSegmentedColormap.from_list("glow", ["#f7b05b00", "#f08a4bc0", "#c8324bf0", "#43104fff"])
"""Clear at zero, so that the potential shows through."""

GROUND = LinearSegmentedColormap.from_list("ground", ["white", "#8794a3"])


def planes(result: Result) -> list[str]:
    """The result's joint densities of two positions."""
    joints = result.problem.joints
    return [name for name, axes in joints.items() if name in result and axes[0][0] == axes[1][0] == "x"]


def snapshots(results: Sequence[Result], name: str, times: np.ndarray) -> Figure:
    """A column for each time, a row for each result that has the density. Each time has its own scale."""
    results = [result for result in results if name in result]
    scene = _Scene(results[0], name, times)
    size = 1.6 + 2.1 * len(times), 0.7 + 2.0 * scene.aspect * len(results)
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(results), len(times), sharex=True, sharey=True, squeeze=False)
    for row, result in zip(grid, results, strict=True):
        for axes, time in zip(row, times, strict=True):
            ground, image = scene.ground(axes, time), scene.density(axes, result, time)
    caption(grid, results, times)
    scene.keys(figure, grid, image, ground)
    return figure


def animate(result: Result, name: str, times: np.ndarray, path: Path) -> None:
    """Write a GIF. The potential is drawn anew only if it changes."""
    scene = _Scene(result, name, times)
    figure = Figure(figsize=(5.6, 0.9 + 3.3 * scene.aspect), dpi=110, layout="constrained")
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    ground, image = scene.ground(axes, times[0]), scene.density(axes, result, times[0])
    scene.keys(figure, axes, image, ground)
    title = axes.set_title(time_text(result, times[-1]))
    moving = [image, title, *([ground] if ground and scene.changes else [])]
    for artist in moving:
        artist.set_animated(True)
    canvas.draw()
    background, frames = canvas.copy_from_bbox(figure.bbox), []
    for time in times:
        canvas.restore_region(background)
        if scene.changes and (ground := scene.ground(axes, time)):
            figure.draw_artist(ground)
            ground.remove()
        image.set_data(scene.shares(result, time))
        title.set_text(time_text(result, time))
        for part in (image, title, *axes.spines.values()):
            figure.draw_artist(part)
        frames.append(snapshot(canvas))
    write_gif(frames, path)


class _Scene:
    """The limits, and the potential's levels, that all the pictures of one density share."""

    def __init__(self, result: Result, name: str, times: np.ndarray) -> None:
        self._result, self._name, names = result, name, result.dims(name)[1:]
        limits = [occupied(result, axis) for axis in names]
        width, height = np.ptp(limits, axis=1)
        self.aspect = float(np.clip(height / width, 0.5, 1.5))
        self._points = np.meshgrid(*(np.linspace(*ends, 240) for ends in limits))
        shown = {int(axis[1:]): points for axis, points in zip(names, self._points, strict=True)}
        self._potentials = {time: potential_over(result, shown, time) for time in times}
        values = np.array(list(self._potentials.values()))
        self.changes = not np.allclose(values, values[0], rtol=1e-9, atol=0, equal_nan=True)
        low, high = np.nanmin(values), np.nanmax(values)
        if np.nanmedian(values) - low > 0.05 * (high - low):
            high = np.nanpercentile(values, 85)  # walls that rise without end would hide the well
        self._levels = MaxNLocator(8).tick_values(low, high) if high > low else None

    def ground(self, axes: Axes, time: float) -> QuadContourSet | None:
        if self._levels is None:
            return None
        return axes.contourf(*self._points, self._potentials[time], self._levels, cmap=GROUND, extend="max")

    def shares(self, result: Result, time: float) -> np.ndarray:
        """The density over the first result's peak at that time, [y, x]."""
        return at(result, self._name, time).T / (at(self._result, self._name, time).max() or 1)

    def density(self, axes: Axes, result: Result, time: float) -> AxesImage:
        style = {"cmap": GLOW, "interpolation": "bicubic", "interpolation_stage": "data", "zorder": 2}
        norm = PowerNorm(0.7, 0, 1, clip=True)
        return draw_map(axes, self._result, self._name, self.shares(result, time), norm=norm, **style)

    def keys(
        self, figure: Figure, axes: Axes | np.ndarray, image: AxesImage, ground: QuadContourSet | None
    ) -> None:
        if ground:
            figure.colorbar(ground, ax=axes, label=label("$V$", self._result.units("energy")), pad=0.01)
        figure.colorbar(image, ax=axes, label="density / its peak", pad=0.02)
