"""The figure of an input's estimated error."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from wbrw_mpi.analysis import figures
from wbrw_mpi.analysis.compare import ERRORS
from wbrw_mpi.analysis.converge.estimate import CAUSES

_NAMES = {"noise": "noise", "blur": "blur", "fit": "kernel", "lost": "lost weight"}


def draw(table: Mapping[str, np.ndarray], time_unit: str, directory: Path) -> Path:
    """The Wigner function's error with its parts, beside the errors of its marginals."""
    time, marker = table["time"], "o" if len(table["time"]) < 20 else None
    with figures.styled():
        figure, (whole, marginals) = figures.panels(2)
        whole.plot(time, table["err_wf"], color="black", marker=marker, label=figures.label("err_wf"))
        for cause, colour in zip(CAUSES, figures.OKABE_ITO, strict=False):
            if table[cause].any():
                whole.plot(time, table[cause], "--", color=colour, marker=marker, label=_NAMES[cause])
        for error, colour in zip(list(ERRORS)[1:], figures.OKABE_ITO[len(CAUSES) :], strict=False):
            marginals.plot(time, table[error], color=colour, marker=marker, label=figures.label(error))
        for axes, title in ((whole, "Wigner function"), (marginals, "Densities in $x$ and $k$")):
            axes.set(xlabel=figures.label("time", time_unit), ylabel="estimated error", title=title, ylim=0)
            axes.legend()
        return figures.save([("converge", figure)], directory)[0]
