"""Colour maps of a result: Wigner functions, joint densities and the animation."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from PIL import Image

from wbrw_mpi.analysis.figures import label
from wbrw_mpi.analysis.plots.potential import potential_along
from wbrw_mpi.analysis.plots.records import at, axis_label, drawn, occupied, time_text
from wbrw_mpi.storage import Result

SOLVERS = {
    "wbrw": "random walk",
    "schrodinger": "Schrödinger",
    "spectral": "spectral",
    "contracted": "contracted",
}
STRIP = 0.3
"""The height of the potential's panel, as a share of a map's."""

ANIMATED_COORDINATES = 3
ANIMATION_MILLISECONDS = 5000


def wigner(results: Sequence[Result], n: int, times: np.ndarray) -> Figure:
    """W of coordinate ``n`` under the potential: a column for each time, a row for each result."""
    x, potential = _potential(results[0], n, times)
    figure, grid = _grid(len(results), len(times), strip=bool(np.nan_to_num(potential).any()))
    _fill(grid[-len(results) :], results, f"wigner{n}", times)
    if len(grid) > len(results):
        for axes, values in zip(grid[0], potential, strict=True):
            _strip(axes, results[0], x, values, potential)
    caption(grid, results, times)
    return figure


def joint(results: Sequence[Result], name: str, times: np.ndarray) -> Figure:
    """A joint density: a column for each time, a row for each result that has it."""
    results = [result for result in results if name in result]
    figure, grid = _grid(len(results), len(times), strip=False)
    _fill(grid, results, name, times)
    caption(grid, results, times)
    return figure


def caption(grid: np.ndarray, results: Sequence[Result], times: np.ndarray) -> None:
    """Title the columns with their times, and name each result's solver if there are several."""
    for axes, time in zip(grid[0], times, strict=True):
        axes.set_title(time_text(results[0], time))
    for axes in grid.flat:
        axes.label_outer()
    if len(results) > 1:
        for axes, result in zip(grid[-len(results) :, 0], results, strict=True):
            axes.text(0.04, 0.96, SOLVERS[result.attributes["solver"]], va="top", transform=axes.transAxes)


def draw_map(axes: Axes, result: Result, name: str, values: np.ndarray, **style: Any) -> AxesImage:
    """Draw ``values[y, x]`` over the part of a dataset's two axes that the state visits."""
    across, up = result.dims(name)[1:]
    x, y = result.problem.axis(across), result.problem.axis(up)
    image = axes.imshow(values, extent=(x.min, x.max, y.min, y.max), origin="lower", aspect="auto", **style)
    axes.set(xlim=occupied(result, across), xlabel=axis_label(result, across))
    axes.set(ylim=occupied(result, up), ylabel=axis_label(result, up))
    return image


def animate(result: Result, times: np.ndarray, path: Path) -> None:
    """Write a GIF of the first coordinates' Wigner functions. Only what moves is drawn again for a frame."""
    numbers = drawn(result)[:ANIMATED_COORDINATES]
    potentials = {n: _potential(result, n, times) for n in numbers}
    strip = any(np.nan_to_num(values).any() for _, values in potentials.values())
    figure = Figure(figsize=(5 * len(numbers) ** 0.75, 4), dpi=110, layout="constrained")
    heights = [STRIP, 1] if strip else [1]
    grid = figure.subplots(len(heights), len(numbers), sharex="col", squeeze=False, height_ratios=heights)
    images, lines = {}, {}
    for n, column in zip(numbers, grid.T, strict=True):
        images[n] = _fill(column[-1:, None], [result], f"wigner{n}", times)
        if strip:
            x, values = potentials[n]
            lines[n] = _strip(column[0], result, x, values[0], values)
    title = figure.suptitle(time_text(result, times[-1]))
    moving = [*images.values(), *lines.values(), title]
    for artist in moving:
        artist.set_animated(True)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    frames = []
    for frame, time in enumerate(times):
        for n, image in images.items():
            image.set_data(at(result, f"wigner{n}", time).T)
        for n, line in lines.items():
            line.set_ydata(potentials[n][1][frame])
        title.set_text(time_text(result, time))
        canvas.restore_region(background)
        for artist in [*moving, *(spine for axes in grid[-1] for spine in axes.spines.values())]:
            figure.draw_artist(artist)
        frames.append(snapshot(canvas))
    write_gif(frames, path)


def snapshot(canvas: FigureCanvasAgg) -> Image.Image:
    return Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")


def write_gif(frames: Sequence[Image.Image], path: Path) -> None:
    duration = min(400, ANIMATION_MILLISECONDS // len(frames))
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=duration, loop=0)


def _grid(rows: int, columns: int, strip: bool) -> tuple[Figure, np.ndarray]:
    heights = ([STRIP] if strip else []) + [1] * rows
    figure = Figure(figsize=(1.4 + 2.1 * columns, 0.7 + 1.9 * sum(heights)), layout="constrained")
    return figure, figure.subplots(len(heights), columns, sharex=True, squeeze=False, height_ratios=heights)


def _fill(grid: np.ndarray, results: Sequence[Result], name: str, times: np.ndarray) -> AxesImage:
    """Draw the first times that the grid has columns for, on a scale for all times. Return the last map."""
    first = results[0]
    peak = max(np.abs(at(first, name, time)).max() for time in times)
    for row, result in zip(grid, results, strict=True):
        for axes, time in zip(row, times, strict=False):
            image = draw_map(axes, first, name, at(result, name, time).T, cmap="RdBu_r", clim=(-peak, peak))
    axes.figure.colorbar(image, ax=grid, label=axis_label(first, name), pad=0.02, aspect=18 * len(grid))
    return image


def _potential(result: Result, n: int, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x = np.linspace(*occupied(result, f"x{n}"), 600)
    return x, potential_along(result, n, x, times)


def _strip(axes: Axes, result: Result, x: np.ndarray, values: np.ndarray, all_values: np.ndarray) -> Line2D:
    """Draw the potential at one time, on a scale that holds it at all the times."""
    (line,) = axes.plot(x, values, color="0.25", linewidth=1)
    axes.update_datalim([(x[0], np.nanmin(all_values)), (x[0], np.nanmax(all_values))])
    axes.set_ymargin(0.1)
    axes.set_ylabel(label("$V$", result.units("energy")))
    axes.spines[["top", "right"]].set_visible(False)
    return line
