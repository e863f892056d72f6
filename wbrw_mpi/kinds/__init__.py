"""The kinds of resampling. Each row of `problem.sections.settings.RESAMPLINGS` has a module here."""

import importlib

from wbrw_mpi.kinds.base import Kind
from wbrw_mpi.problem import Problem


def kind_of(problem: Problem) -> Kind:
    return importlib.import_module(f"{__name__}.{problem.resampling.kind}").KIND(problem)
