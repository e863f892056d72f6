"""The figures of a study: final values against the first swept key, and values over time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from wbrw_mpi.analysis.compare import ERRORS
from wbrw_mpi.analysis.figures import PANEL, curve, label, legend_below, log_if_wide, panels, shades, typeset
from wbrw_mpi.analysis.study.plan import as_text
from wbrw_mpi.analysis.study.statistics import Series
from wbrw_mpi.storage.quantities import describe

MARKERS = "osD^vP<X>*"
TIME_KEYS = ("time.end", "time.step", "time.record", "resampling.every")
ABOVE_THE_PANEL: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}
CHARACTERS_ALONG_AN_AXIS = 32
GREATEST_MISFIT = 0.1
"""Points further than this from their power law, in the logarithm, have no order worth showing."""


def figures(series: Sequence[Series]) -> Iterator[tuple[str, Figure]]:
    """Each figure that the study has the numbers for, with its name."""
    first = series[0].settings[0]
    binned = all("particles_per_bin" in one.settings[0] for one in series)
    population = "particles_per_bin" if binned else "growth"
    if series[0].key:
        own = [name for name in first.point.problem.observables if name in first]
        if "err_wf" in first:
            yield "errors", _against_key(series, list(ERRORS))
        yield "cost", _against_key(series, [population, "frozen", "seconds"])
        yield "observables", _against_key(series, own or ["mean_x1", "mean_k1", "energy"])
    if "err_wf" in first:
        yield "errors_in_time", _over_time(series, "err_wf")
    yield "particles_in_time", _over_time(series, population)


def _against_key(series: Sequence[Series], names: Sequence[str]) -> Figure:
    """A panel for each quantity. Errors that follow a power law carry its order."""
    figure, all_axes = panels(len(names))
    values = [value for one in series for value in one.values if value is not None]
    numbers = np.array(values, float) if values and all(isinstance(v, float) for v in values) else None
    for axes, name in zip(all_axes, names, strict=True):
        orders = []
        fits = [one.fit(name) if name in ERRORS else None for one in series]
        for place, (one, fit) in enumerate(zip(series, fits, strict=True)):
            if all(name in setting for setting in one.settings):
                _final_values(axes, one, name, place, numbered=numbers is not None)
            if fit and fit.misfit <= GREATEST_MISFIT:
                error = f" ± {fit.order_stderr:.3f}" if np.isfinite(fit.order_stderr) else ""
                orders.append((axes.containers[-1][0], f"{fit.order:+.3f}{error}".replace("-", "−")))
        log_if_wide(axes)
        axes.set_xmargin(0.05 if numbers is not None else 0.25)
        if numbers is not None and numbers.min() > 0 and (any(fits) or numbers.max() > 10 * numbers.min()):
            axes.set_xscale("log")
            if numbers.max() < 100 * numbers.min():
                ticks = {number: f"{number:g}" for number in np.unique(numbers)}
                crowded = len(ticks) * max(map(len, ticks.values())) > CHARACTERS_ALONG_AN_AXIS
                axes.set_xticks(list(ticks), ticks.values(), rotation=45 if crowded else 0)
                axes.xaxis.set_minor_locator(NullLocator())
        if orders:
            axes.set_yscale("log")
            compact: dict[str, Any] = {"ncols": 2, "columnspacing": 0.8, "handlelength": 1}
            axes.legend(*zip(*orders, strict=True), title="fitted order", **ABOVE_THE_PANEL, **compact)
            figure.set_figheight(max(figure.get_figheight(), PANEL[1] + 0.3 + 0.08 * len(orders)))
        key = series[0].key or ""
        key_units = f" ({typeset(_units(series, 'time'))})" if key in TIME_KEYS else ""
        axes.set(xlabel=key + key_units, ylabel=label(name, _units(series, name)))
    legend_below(figure)
    return figure


def _final_values(axes: Axes, series: Series, name: str, place: int, numbered: bool) -> None:
    """Markers with error bars, or a level line for a case that fixes the key."""
    y = np.array([setting.mean(name)[-1] for setting in series.settings])
    stderr = np.array([setting.stderr(name)[-1] for setting in series.settings])
    if series.values == [None]:
        axes.axhline(y[0], color=f"C{place}", linestyle="--", linewidth=1, label=series.label)
        return
    x = np.array([value if numbered else as_text(value) for value in series.values if value is not None])
    order = np.argsort(x) if numbered else np.arange(len(x))
    style = f"C{place % 10}{MARKERS[place % len(MARKERS)]}{'-' if numbered else ''}"
    axes.errorbar(x[order], y[order], stderr[order], fmt=style, capsize=2, linewidth=1, label=series.label)


def _over_time(series: Sequence[Series], name: str) -> Figure:
    """A panel for each series and a curve for each value of the key; with no key, one panel for them all."""
    key = series[0].key
    figure, all_axes = panels(len(series) if key else 1)
    values = [value for one in series for value in one.values if value is not None]
    texts = list(dict.fromkeys(map(as_text, sorted(values, key=lambda v: v if isinstance(v, float) else 0))))
    colours = dict(zip(texts, shades(len(texts)), strict=True))
    for text, colour in colours.items():  # so that the legend is in order
        all_axes[0].plot([], [], color=colour, label=f"{key} = {text}")
    for place, one in enumerate(series):
        axes = all_axes[place if key else 0]
        for setting, value in zip(one.settings, one.values, strict=True):
            if value is not None:
                colour, text = colours[as_text(value)], ""
            else:
                colour, text = ("black", "") if key else (f"C{place}", one.label)
            time, mean, stderr = setting.mean("time"), setting.mean(name), setting.stderr(name)
            shown = slice(1 if name in ERRORS and len(time) > 2 else 0, None)  # t = 0 would set the scale
            curve(axes, time[shown], mean[shown], stderr[shown], colour, text)
        axes.set(title=one.label if key else "", xlabel=label("time", _units(series, "time")))
        axes.set(ylabel=label(name), xmargin=0)
    for axes in all_axes[1:]:
        axes.sharey(all_axes[0])
    for axes in all_axes:
        log_if_wide(axes)
    legend_below(figure)
    return figure


def _units(series: Sequence[Series], name: str) -> str:
    try:
        return describe(series[0].settings[0].point.problem, name).units
    except KeyError:  # one of the study's own measures
        return ""
