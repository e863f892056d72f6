"""Means over seeds, and power laws fitted to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wbrw_mpi.analysis.study.measure import Measures
from wbrw_mpi.analysis.study.plan import Point, describe
from wbrw_mpi.analysis.study.schema import Value


@dataclass(frozen=True)
class Setting:
    """The points that differ only in their seed: the first of them, and the measures of all."""

    point: Point
    seeds: list[Measures]

    def __contains__(self, name: str) -> bool:
        return name in self.seeds[0]

    def mean(self, name: str) -> np.ndarray:
        """The mean over the seeds, at each time."""
        return np.mean([measures[name] for measures in self.seeds], axis=0)

    def stderr(self, name: str) -> np.ndarray:
        """The standard error of that mean. One seed has only what its replicas give, or else NaN."""
        if len(self.seeds) == 1:
            return self.seeds[0].get(f"{name}_stderr", np.full(len(self.seeds[0][name]), np.nan))
        return np.std([measures[name] for measures in self.seeds], axis=0, ddof=1) / np.sqrt(len(self.seeds))


class Fit(NamedTuple):
    """y = coefficient · x^order. ``misfit`` is the root mean square of ln(y / fit) over the values of x."""

    order: float
    order_stderr: float
    coefficient: float
    misfit: float


@dataclass(frozen=True)
class Series:
    """The settings that differ only in the value of ``key``, the study's first swept key."""

    case: str
    others: Mapping[str, Value]
    key: str | None
    settings: list[Setting]

    @property
    def label(self) -> str:
        """What sets it apart from the other series."""
        return describe(self.case, self.others)

    @property
    def values(self) -> list[Value | None]:
        """The key's value in each setting; None where the case fixes it or nothing is swept."""
        return [setting.point.values.get(self.key or "") for setting in self.settings]

    def fit(self, name: str) -> Fit | None:
        """The power law of a quantity at the final time, if it and the key are positive numbers."""
        if not all(name in s for s in self.settings) or not all(isinstance(v, float) for v in self.values):
            return None
        y = [[measures[name][-1] for measures in setting.seeds] for setting in self.settings]
        return fit_power_law(np.array(self.values, float), np.array(y, float))


def group(points: Sequence[Point], measures: Sequence[Measures], key: str | None) -> list[Series]:
    """Gather seeds into settings and settings into series, in the study's order."""
    settings: dict[str, Setting] = {}
    for point, own in zip(points, measures, strict=True):
        settings.setdefault(point.label, Setting(point, [])).seeds.append(own)
    series: dict[str, Series] = {}
    for setting in settings.values():
        others = {name: value for name, value in setting.point.values.items() if name != key}
        empty = Series(setting.point.case, others, key, [])
        series.setdefault(empty.label, empty).settings.append(setting)
    return list(series.values())


def fit_power_law(x: np.ndarray, y: np.ndarray) -> Fit | None:
    """Least squares of ln y[i, seed] on ln x[i].

    Points that share a seed are correlated, so the order's error is taken from the scatter of the orders
    that single seeds give. With one seed it is taken from the residuals.
    """
    if len(x) < 2 or not ((x > 0).all() and (y > 0).all() and np.isfinite(y).all()):
        return None
    u, v, seeds = np.log(x), np.log(y), y.shape[1]
    orders, offsets = np.polyfit(u, v, 1)
    residuals = v.mean(axis=1) - orders.mean() * u - offsets.mean()
    if seeds > 1:
        stderr = orders.std(ddof=1) / np.sqrt(seeds)
    else:
        stderr = np.sqrt(np.mean(residuals**2) / u.var() / (len(x) - 2)) if len(x) > 2 else np.nan
    return Fit(orders.mean(), stderr, np.exp(offsets.mean()), np.sqrt(np.mean(residuals**2)))
