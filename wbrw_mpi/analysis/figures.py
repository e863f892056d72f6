"""The look that all figures share. Nothing here touches pyplot or leaves Matplotlib's settings changed."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib.rcsetup
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

OKABE_ITO = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#555555"]
"""Colours that colour-blind readers can tell apart."""

STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=OKABE_ITO),
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.min_exponent": 3,
    "axes.formatter.useoffset": False,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "savefig.bbox": "tight",
    "savefig.pad_inches": 0.05,
    "savefig.dpi": 200,
}
PANEL = (3.3, 2.5)
"""Width and height of one panel, in inches."""

SYMBOLS = {
    r"time": r"$t$",
    r"([xk])(\d+)": r"$\1_{\2}$",
    r"mean_([xk])(\d+)": r"$\\langle \1_{\2} \\rangle$",
    r"mean_n(\d*)": r"$\\langle n_{\1} \\rangle$",
    r"g2_(\d+)": r"$g^{(2)}_{\1}$",
    r"density_([xk])(\d+)": r"$n(\1_{\2})$",
    r"wigner(\d+)": r"$W(x_{\1}, k_{\1})$",
    r"err_(wf|sm|mm)": r"$\\mathrm{err}_\\mathrm{\1}$",
    r"mass": "weight on the grid",
    r"lost_([xk])": r"weight lost through $\1$",
    r"particles": "particles after resampling",
    r"frozen": "frozen particles so far",
    r"growth": "particles / samples",
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the house style inside this block."""
    with matplotlib.style.context(["default", STYLE]):
        yield


def label(name: str, units: str = "") -> str:
    """An axis label for a dataset, with its units."""
    symbols = (match.expand(text) for key, text in SYMBOLS.items() if (match := re.fullmatch(key, name)))
    symbol = next(symbols, name.replace("_", " "))
    return symbol if units in ("", "1") else f"{symbol} ({typeset(units)})"


def typeset(units: str) -> str:
    """Units as a figure shows them."""
    return re.sub(r"\^(-?\d+)", r"$^{\1}$", units).replace("hbar", r"$\hbar$")


def panels(count: int, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """A figure of ``count`` panels, in rows that are as even as can be."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure = Figure(figsize=(PANEL[0] * columns, PANEL[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def legend_below(figure: Figure, columns: int = 6) -> None:
    """One legend under all the panels, with each label once. The figure grows to hold it."""
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    entries = {text: handle for own in pairs for handle, text in own}
    if entries:
        fitting = int(figure.get_figwidth() / (0.6 + 0.06 * max(map(len, entries))))
        columns = max(1, min(columns, fitting))
        figure.set_figheight(figure.get_figheight() + 0.1 + 0.18 * math.ceil(len(entries) / columns))
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def shades(count: int) -> list[ColorType]:
    """Colours for curves that have an order, from dark to light."""
    return [tuple(colour) for colour in matplotlib.colormaps["plasma"](np.linspace(0.15, 0.85, count))]


def curve(
    axes: Axes, x: np.ndarray, y: np.ndarray, stderr: np.ndarray, colour: ColorType, name: str = ""
) -> None:
    """A line, in a band of one standard error wherever that is not NaN."""
    axes.plot(x, y, color=colour, label=name)
    axes.fill_between(x, y - stderr, y + stderr, color=colour, alpha=0.25, linewidth=0)


def log_if_wide(axes: Axes) -> None:
    """Make the y axis logarithmic if the lines are positive and span more than a decade."""
    values = np.concatenate([np.zeros(0), *(np.asarray(line.get_ydata(), float) for line in axes.lines)])
    values = values[np.isfinite(values) & (values != 0)]
    if values.size and 0 < 10 * values.min() < values.max():
        axes.set_yscale("log", nonpositive="mask")


def save(figures: Iterable[tuple[str, Figure]], directory: Path) -> list[Path]:
    """Write each figure as NAME.png and return the paths."""
    directory.mkdir(parents=True, exist_ok=True)
    paths = []
    for name, figure in figures:
        paths.append(directory / f"{name}.png")
        figure.savefig(paths[-1])
    return paths
