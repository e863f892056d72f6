"""A study file, read into the validated problem of every point."""

import hashlib
import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from wbrw_mpi.analysis.study.measure import RESERVED
from wbrw_mpi.analysis.study.schema import Given, StudyFile, Value, read_study_file, to_value
from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem, load
from wbrw_mpi.reading.source import Source

MAX_POINTS = 10_000


@dataclass(frozen=True)
class Origin:
    """What the study file does to the base input to make one point."""

    source: Source
    label: str
    changes: Mapping[str, Given]

    @contextmanager
    def blamed(self, alternative: str = "") -> Iterator[None]:
        """Name the point in an input error, and place the error in the study file if that set the key."""
        try:
            yield
        except InputError as error:
            message = f"{error.message} (at the point {self.label})" if self.label else error.message
            remedy = f"{error.remedy or ''} {alternative}".strip() or None
            placed = InputError(message, remedy=remedy, key=error.key, file=error.file, line=error.line)
            faulty = f"{error.key}.".lower()
            for key, given in self.changes.items():
                inner, outer = sorted((f"{key.lower()}.", faulty), key=len, reverse=True)
                if inner.startswith(outer):
                    placed.file = self.source.file
                    placed.line = self.source.refusal(given.place, "", None).line
            raise placed from None


@dataclass(frozen=True)
class Point:
    """One run. ``values`` holds those of the swept keys, and ``name`` is the same only for the same work."""

    case: str
    values: Mapping[str, Value]
    problem: Problem
    origin: Origin
    name: str

    @property
    def label(self) -> str:
        """What sets it apart from the other points, the seed aside."""
        return describe(self.case, self.values)

    def __str__(self) -> str:
        return describe(self.case, {**self.values, "seed": str(self.problem.method.seed)})


@dataclass(frozen=True)
class Study:
    """The points in order (case by case, the seed changing fastest), the swept keys, and the options."""

    points: list[Point]
    keys: list[str]
    reference: bool
    keep: bool


def load_study(path: Path) -> Study:
    """Read a study and validate every point, or raise InputError."""
    file, source = read_study_file(path)
    base = path.parent / file.input
    if not base.is_file():
        raise source.refusal("input", f"there is no file {base}", "Give a path relative to the study file.")
    if sum(math.prod(map(len, file.axes(case).values())) for case in file.cases) > MAX_POINTS:
        raise source.refusal("sweep", f"there are more than {MAX_POINTS:,} points", "Split the study.")
    points = [point for case in file.cases for point in _points(file, source, base, case)]
    return Study(points, list(file.sweep), file.reference, file.keep)


def digest(problem: Problem, *more: object) -> str:
    """A short hash of all that decides a problem's result."""
    text = problem.updated({"checkpoint": None}).to_yaml() + repr(more)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def describe(case: str, values: Mapping[str, Value]) -> str:
    """A case and some swept values in words."""
    return ", ".join(filter(None, [case, *(f"{key} = {as_text(value)}" for key, value in values.items())]))


def as_text(value: Value) -> str:
    """A swept value in full, and no longer than it need be."""
    if isinstance(value, str):
        return value
    short = f"{value:g}"
    return short.replace("e+0", "e") if float(short) == value else repr(value).removesuffix(".0")


def _points(file: StudyFile, source: Source, base: Path, case: str) -> Iterator[Point]:
    axes = file.axes(case)
    for combination in itertools.product(*axes.values()):
        chosen = dict(zip(axes, combination, strict=True))
        changes = file.fixed(case) | chosen
        changes = dict(sorted(changes.items(), key=lambda item: item[0].count(".")))  # wholes before parts
        values = {key: to_value(given.data) for key, given in chosen.items() if key in file.sweep}
        origin = Origin(source, describe(case, values), changes)
        with origin.blamed():
            problem = load(base, {key: given.data for key, given in changes.items()})
            if problem.resampling.cancels and not (problem.time.record or problem.resampling.every):
                # Each point would else have its own times.
                problem = problem.updated({"time.record": problem.time.end / 10})
            for name in RESERVED.intersection(problem.observables):
                message = "a study's tables have a column of this name"
                raise problem.refusal(f"observables.{name}", message, "Rename the observable.")
        yield Point(case, values, problem, origin, digest(problem, file.reference))
