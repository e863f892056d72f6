"""The records and timings of a run so far."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from wbrw_mpi.engine.epoch import Record
from wbrw_mpi.problem import Problem
from wbrw_mpi.storage import Result
from wbrw_mpi.storage.choices import Choices
from wbrw_mpi.walk.tally import DISTANCES
from wbrw_mpi.window import IN_WINDOW, densities_in_window, result_of

PHASES = ("setup", "sample", "walk", "reduce", "record", "checkpoint")
_SUMMED = ("particles", "frozen")
_WITHOUT_ERROR = ("lost_x", "lost_k", "cancellation_cell", DISTANCES)


def merged(problem: Problem, replicas: Sequence[Record]) -> Record:
    """The replicas' mean, with its standard error if there are several."""
    record: Record = {"time": replicas[0]["time"]}
    for name in [name for name in replicas[0] if name != "time"]:
        values = np.array([one[name] for one in replicas])
        record[name] = values.sum(axis=0) if name in _SUMMED else values.mean(axis=0)
        if len(replicas) > 1 and name not in _SUMMED + _WITHOUT_ERROR:
            record[f"{name}_stderr"] = _standard_error(values)
    if problem.domain and len(replicas) > 1:
        shown = [densities_in_window(problem, one) for one in replicas]
        record |= {f"{IN_WINDOW}{n}_stderr": _standard_error([one[n] for one in shown]) for n in shown[0]}
    return record


def _standard_error(values: np.ndarray | list[np.ndarray]) -> np.ndarray:
    return np.std(values, axis=0, ddof=1) / np.sqrt(len(values))


class Journal:
    """A run's history, from which its result is made. Only rank 0 ``keeps`` it."""

    def __init__(self, problem: Problem, choices: Choices, cautions: list[str], keeps: bool) -> None:
        """``problem`` is the input as it was given, and ``cautions`` are the warnings that it drew."""
        self.problem, self.choices, self._keeps = problem, choices, keeps
        self._data: defaultdict[str, list] = defaultdict(list)
        self._timing: defaultdict[str, list] = defaultdict(list)
        self.time = -math.inf  # of the latest record
        self._cautions = cautions
        self.symptoms: list[str] = []

    def restore(self, data: Mapping[str, np.ndarray], timing: Mapping[str, np.ndarray], time: float) -> None:
        self._data.update({name: list(values) for name, values in data.items()})
        self._timing.update({name: list(values) for name, values in timing.items()})
        self.time = time

    def add_record(self, record: Record) -> None:
        """A name that an earlier release did not record is NaN until now."""
        self.time, earlier = float(record["time"]), len(self._data["time"])
        for name, value in record.items() if self._keeps else ():
            missing = [np.full(np.shape(value), np.nan)] * (earlier - len(self._data[name]))
            self._data[name] += [*missing, value]

    def history(self) -> dict[str, list]:
        """On rank 0, each name's values so far, which may be added to."""
        return self._data

    def add_timing(self, seconds: Mapping[str, float], ranks: int, threads: int) -> None:
        row = {phase: seconds.get(phase, 0.0) for phase in PHASES} | {"ranks": ranks, "threads": threads}
        for name, value in row.items():
            self._timing[name].append(value)

    def charge_checkpoint(self, seconds: float) -> None:
        """Count writing time to the latest epoch."""
        if self._timing:
            self._timing["checkpoint"][-1] += seconds

    def timing(self) -> dict[str, np.ndarray]:
        return {name: np.array(values) for name, values in self._timing.items()}

    def data(self) -> dict[str, np.ndarray]:
        return {name: np.array(values) for name, values in self._data.items()}

    def result(self) -> Result:
        warnings = "\n".join(" ".join(text.split()) for text in self._cautions + self.symptoms)
        attributes = {"solver": "wbrw", **self.choices._asdict(), "warnings": warnings}
        return result_of(self.problem, self.data(), self.timing(), attributes)
