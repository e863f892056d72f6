"""The tables and figures of a finished study."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from wbrw_mpi.analysis.compare import ERRORS
from wbrw_mpi.analysis.export import write_csv
from wbrw_mpi.analysis.figures import save, styled
from wbrw_mpi.analysis.study.drawing import figures
from wbrw_mpi.analysis.study.measure import COSTS, Measures
from wbrw_mpi.analysis.study.plan import Study, as_text
from wbrw_mpi.analysis.study.schema import Value
from wbrw_mpi.analysis.study.statistics import Series, Setting, group

Row = Mapping[str, object]


def report(study: Study, measures: Sequence[Measures], directory: Path) -> list[Path]:
    """Write the tables and figures, given the measures of each point, and return the paths."""
    series = group(study.points, measures, study.keys[0] if study.keys else None)
    settings = [setting for one in series for setting in one.settings]
    tables: dict[str, Iterable[Row]] = {
        "points": _points(study, measures),
        "summary": (list(_history(study, setting))[-1] for setting in settings),
        "history": (row for setting in settings for row in _history(study, setting)),
        "orders": _orders(study, series),
    }
    paths = [_write(directory / f"{name}.csv", list(rows)) for name, rows in tables.items()]
    with styled():
        return paths + save(figures(series), directory / "figures")


def _points(study: Study, measures: Sequence[Measures]) -> Iterator[Row]:
    for point, own in zip(study.points, measures, strict=True):
        place = {"seed": point.problem.method.seed, "directory": f"points/{point.name}"}
        final = {name: values[-1] for name, values in own.items()}
        yield _labels(point.case, study.keys, point.values) | place | final


def _history(study: Study, setting: Setting) -> Iterator[Row]:
    columns = {"time": setting.seeds[0]["time"]}
    for name in setting.seeds[0]:
        if name != "time" and not name.endswith("_stderr"):
            columns |= {name: setting.mean(name), f"{name}_stderr": setting.stderr(name)}
    labels = _labels(setting.point.case, study.keys, setting.point.values) | {"seeds": len(setting.seeds)}
    for values in zip(*columns.values(), strict=True):
        yield labels | dict(zip(columns, values, strict=True))


def _orders(study: Study, series: Sequence[Series]) -> Iterator[Row]:
    for one in series:
        for name in (*ERRORS, *COSTS):
            if fit := one.fit(name):
                subject = {"quantity": name, "against": one.key}
                yield _labels(one.case, study.keys[1:], one.others) | subject | fit._asdict()


def _labels(case: str, keys: Sequence[str], values: Mapping[str, Value]) -> dict[str, object]:
    return {"case": case} | {key: as_text(values[key]) if key in values else None for key in keys}


def _write(path: Path, rows: Sequence[Row]) -> Path:
    header = list(dict.fromkeys(["case", *(name for row in rows for name in row)]))
    return write_csv(path, header, ([row.get(name) for name in header] for row in rows))
