"""The Wigner equation by branching random walks.

The names in ``__all__`` are the public interface, and all else is internal. Each is imported when
it is first used, so importing the package costs nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from wbrw_mpi.version import __version__ as __version__

if TYPE_CHECKING:
    from wbrw_mpi.analysis.compare import compare
    from wbrw_mpi.api import converge, run, solve
    from wbrw_mpi.errors import InputError, WbrwError
    from wbrw_mpi.problem import Problem, load
    from wbrw_mpi.reference import solve as solve_reference
    from wbrw_mpi.storage import Result

__all__ = [
    "InputError",
    "Problem",
    "Result",
    "WbrwError",
    "compare",
    "converge",
    "load",
    "run",
    "solve",
    "solve_reference",
]

_HOMES = {
    "InputError": "errors.InputError",
    "Problem": "problem.Problem",
    "Result": "storage.Result",
    "WbrwError": "errors.WbrwError",
    "compare": "analysis.compare.compare",
    "converge": "api.converge",
    "load": "problem.load",
    "run": "api.run",
    "solve": "api.solve",
    "solve_reference": "reference.solve",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, _, attribute = _HOMES[name].rpartition(".")
    return getattr(importlib.import_module(f"{__name__}.{module}"), attribute)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
