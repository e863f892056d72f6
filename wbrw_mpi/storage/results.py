"""A solution's records, in memory and as ``result.h5``."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from wbrw_mpi.errors import InputError, WbrwError
from wbrw_mpi.problem import Axis, Problem
from wbrw_mpi.storage import density_matrix, files
from wbrw_mpi.storage.quantities import HEALTH_NAMES, STREAMED_HEALTH, describe

if TYPE_CHECKING:
    import qutip
    import xarray

RESULT_NAME = "result.h5"
HEALTH = "health."
"""Starts a record's names that go into `Result.health`. No observable's name can have a point."""
HEALTH_GROUP = "run-health"
_HEADER = ("format", "format_version", "input")


class Result:
    """Arrays by name, with time first: ``result["wigner1"][-1]`` is the last Wigner function.

    ``problem`` is what was solved, ``timing`` holds one value an epoch for each phase of a run, and
    ``attributes`` say which solver and software gave it. ``health`` holds, for each record, what a run
    measured of its own error.
    """

    def __init__(
        self,
        problem: Problem,
        data: Mapping[str, np.ndarray],
        timing: Mapping[str, np.ndarray] | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> None:
        self.problem = problem
        self.timing = {name: np.asarray(values) for name, values in (timing or {}).items()}
        self.attributes = dict(attributes or {})
        self._arrays = {"time": np.asarray(data["time"])}
        for name in (f"{letter}{d + 1}" for d in problem.observed for letter in "xk"):
            self._arrays[name] = problem.axis(name).centres
        self._arrays |= {name: np.asarray(data[name]) for name in data if not name.startswith(HEALTH)}
        self.health = {
            name.removeprefix(HEALTH): np.asarray(data[name]) for name in data if name.startswith(HEALTH)
        }

    @classmethod
    def open(cls, path: str | PathLike[str]) -> "Result":
        """Read a result whole, given its file or the directory of its run, which may still be going."""
        path = Path(path)
        if path.is_dir():
            path /= RESULT_NAME
        if not path.exists():
            raise InputError("there is no result here", remedy="Name the -o directory of a run.", file=path)
        try:
            with files.open_to_read(path) as file:
                problem = files.read_header(file, "result", path)
                timing = files.read_arrays(file["timing"])
                del timing["epoch"]
                attributes = {key: _plain(value) for key, value in file.attrs.items() if key not in _HEADER}
                health = files.read_arrays(file[HEALTH_GROUP]) if HEALTH_GROUP in file else {}
                data = files.read_arrays(file) | {HEALTH + name: health[name] for name in health}
                return cls(problem, data, timing, attributes)
        except (OSError, KeyError, RuntimeError) as error:
            raise InputError(
                f"this cannot be read as a result: {error}",
                remedy="If its run has a checkpoint, `wbrw run --resume` writes it again.",
                file=path,
            ) from error

    def save(self, path: str | PathLike[str]) -> None:
        """Write the file ``path``, or result.h5 in that directory. No reader ever sees it half written."""
        path = Path(path)
        if path.is_dir():
            path /= RESULT_NAME
        with files.attempt_to_write(path):
            with files.open_to_write(files.aside(path), track_order=True) as file:
                files.write_header(file, "result", self.problem)
                file.attrs.update(self.attributes)
                self._write_datasets(file)
                self._write_timing(file)
                self._write_health(file)
            files.commit(path)

    @property
    def names(self) -> list[str]:
        """The names of all arrays, times and bin centres included."""
        return list(self._arrays)

    def data(self) -> dict[str, np.ndarray]:
        """The arrays and the health, as a `Result` is made of them."""
        return self._arrays | {HEALTH + name: values for name, values in self.health.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self:
            raise KeyError(f"this result has no {name!r}; it has {', '.join(self.names)}")
        return self._arrays[name]

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __repr__(self) -> str:
        return f"<Result with {len(self['time'])} records of {', '.join(self.names)}>"

    def units(self, name: str) -> str:
        """An array's units: "1" for a pure number, and "" for a formula of the user's."""
        return describe(self.problem, name).units

    def dims(self, name: str) -> tuple[str, ...]:
        """The names of the arrays that label an array's axes."""
        return describe(self.problem, name).dims

    def to_xarray(self) -> "xarray.Dataset":
        """The arrays, labelled as ``xarray.open_dataset`` gives them from the file."""
        import xarray

        variables = {name: (self.dims(name), self[name], self._labels(name)) for name in self.names}
        return xarray.Dataset(variables, attrs={"input": self.problem.to_yaml(), **self.attributes})

    def density_matrix(self, coordinate: int = 1, record: int = -1) -> np.ndarray:
        """A coordinate's reduced ρ(x, x′) at its bin centres. Its diagonal is the density in x.

        It follows from the Wigner function, so it is as good as the bins resolve that.
        """
        return density_matrix.in_position(*self._plane(coordinate, record))

    def to_qutip(
        self, coordinate: int = 1, record: int = -1, *, levels: int | None = None, length: float = 1.0
    ) -> "qutip.Qobj":
        """A coordinate's reduced density matrix, in the Fock basis of a = (x / length + i length k) / √2.

        An oscillator's own basis has length = √(ħ/mω). By default there are as many ``levels`` as hold the
        weight. The trace is the weight on the grid, and a RuntimeWarning says if the levels miss some of it.
        """
        try:
            import qutip
        except ImportError as error:
            raise WbrwError("to_qutip needs QuTiP: pip install 'wbrw_mpi[qutip]'") from error
        if not (length > 0 and (levels is None or 1 < levels <= density_matrix.MOST_LEVELS)):
            remedy = f"Give a positive length, and from 2 to {density_matrix.MOST_LEVELS} levels."
            raise InputError(
                f"there is no basis of {levels} levels with the length {length:g}", remedy=remedy
            )
        plane, x, k = self._plane(coordinate, record)
        rho = density_matrix.in_fock_basis(plane, x, k, length, levels)
        if abs(missing := plane.sum() * x.width * k.width - rho.trace().real) > 0.01:
            warnings.warn(
                f"these {len(rho)} levels miss a weight of {missing:.2g}: give more levels, or a length"
                f" nearer to {np.sqrt((x.max - x.min) / (k.max - k.min)):.2g}, or solve on finer bins",
                RuntimeWarning,
                stacklevel=2,
            )
        return qutip.Qobj((rho + rho.conj().T) / 2)

    def _plane(self, coordinate: int, record: int) -> tuple[np.ndarray, Axis, Axis]:
        plane = self[f"wigner{coordinate}"][record]
        return plane, self.problem.axis(f"x{coordinate}"), self.problem.axis(f"k{coordinate}")

    def _labels(self, name: str) -> dict[str, str]:
        quantity = describe(self.problem, name)
        return {"long_name": quantity.long_name} | ({"units": quantity.units} if quantity.units else {})

    def _write_datasets(self, file: h5py.File) -> None:
        for name, array in self._arrays.items():  # times and bin centres come first
            dataset = file.create_dataset(name, data=array)
            dataset.attrs.update(self._labels(name))
            if self.dims(name) == (name,):
                dataset.make_scale(name)
            else:
                for axis, scale in zip(dataset.dims, self.dims(name), strict=True):
                    axis.attach_scale(file[scale])

    def _write_timing(self, file: h5py.File) -> None:
        epochs = max(map(len, self.timing.values()), default=0)
        group = files.write_arrays(file, "timing", {"epoch": np.arange(1, epochs + 1), **self.timing})
        group["epoch"].make_scale("epoch")
        for name in self.timing:
            group[name].attrs["units"] = "1" if name in ("ranks", "threads") else "s"
            group[name].dims[0].attach_scale(group["epoch"])

    def _write_health(self, file: h5py.File) -> None:
        if self.health:
            for name, dataset in files.write_arrays(file, HEALTH_GROUP, self.health).items():
                dataset.attrs.update(long_name=(HEALTH_NAMES | STREAMED_HEALTH).get(name, name), units="1")
                dataset.dims[0].attach_scale(file["time"])


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
