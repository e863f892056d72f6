"""The records and timings of a run so far."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from wbrw_mpi.engine.epoch import Record
from wbrw_mpi.problem import Problem
from wbrw_mpi.storage import Result

PHASES = ("setup", "sample", "walk", "reduce", "record", "checkpoint")
_SUMMED = ("particles", "frozen")
_WITHOUT_ERROR = ("lost_x", "lost_k", "cancellation_cell")


class Journal:
    """Only rank 0 ``keeps`` the history. Every rank has the ``latest`` record."""

    def __init__(self, problem: Problem, keeps: bool) -> None:
        self._problem, self._keeps = problem, keeps
        self._data: defaultdict[str, list] = defaultdict(list)
        self._timing: defaultdict[str, list] = defaultdict(list)
        self.latest: Record = {}

    def restore(self, data: Mapping[str, np.ndarray], timing: Mapping[str, np.ndarray]) -> None:
        self._data.update({name: list(values) for name, values in data.items()})
        self._timing.update({name: list(values) for name, values in timing.items()})

    def add_record(self, replicas: Sequence[Record]) -> None:
        """Add the next record: the replicas' mean, with its standard error if there are several."""
        self.latest = {}
        for name in replicas[0]:
            values = np.array([record[name] for record in replicas])
            self.latest[name] = values.sum(axis=0) if name in _SUMMED else values.mean(axis=0)
            if len(replicas) > 1 and name not in _SUMMED + _WITHOUT_ERROR:
                self.latest[f"{name}_stderr"] = values.std(axis=0, ddof=1) / np.sqrt(len(replicas))
        if self._keeps:
            self._data["time"].append(self._problem.record_times[len(self._data["time"])])
            for name, value in self.latest.items():
                self._data[name].append(value)

    def add_timing(self, seconds: Mapping[str, float], ranks: int, threads: int) -> None:
        for name, value in (
            {phase: seconds.get(phase, 0.0) for phase in PHASES} | {"ranks": ranks, "threads": threads}
        ).items():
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
        return Result(self._problem, self.data(), self.timing(), {"solver": "wbrw"})
