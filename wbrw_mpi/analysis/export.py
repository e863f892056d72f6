"""Tables as CSV files."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from wbrw_mpi.storage import Result


def export(result: Result, directory: Path) -> list[Path]:
    """Write all but the Wigner functions into ``directory``, and return the paths.

    observables.csv has a row for each time. Each density has a file with a row for each time and bin.
    """
    wigners = [f"wigner{n + 1}" for n in result.problem.observed]
    timed = [name for name in result.names if result.dims(name)[0] == "time" and name != "time"]
    tables: dict[str, list[str]] = {}
    for name in sorted(timed):
        subject = name.removesuffix("_stderr")
        if subject not in wigners:
            tables.setdefault("observables" if result[name].ndim == 1 else subject, []).append(name)
    paths = []
    units: dict[str, str] = {}
    for table, names in tables.items():
        axes = result.dims(names[0])
        columns = [*np.meshgrid(*(result[axis] for axis in axes), indexing="ij"), *(result[n] for n in names)]
        rows = zip(*(column.flat for column in columns), strict=True)
        paths.append(write_csv(directory / f"{table}.csv", [*axes, *names], rows))
        units |= {name: result.units(name) for name in (*axes, *names)}
    return [*paths, write_csv(directory / "units.csv", ["column", "units"], units.items())]


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> Path:
    """Write one table, with an empty cell for None, and return its path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        for row in rows:
            writer.writerow(f"{cell:.15g}" if isinstance(cell, float) else cell for cell in row)
    return path
