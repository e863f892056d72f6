"""What the tests of releases share. The files under v0.*/ are those that users have, and never change.

A later release's script.py and every_key/ hold only what it added, since the earlier ones hold for it too.
"""

import contextlib
import io
import runpy
import sys
from pathlib import Path
from subprocess import CompletedProcess
from unittest import mock

HERE = Path(__file__).parent
V01, V02 = RELEASES = HERE / "v0.1", HERE / "v0.2"


def released(pattern):
    """The files of every release that match, oldest release first."""
    return [path for release in RELEASES for path in sorted(release.glob(pattern))]


def label(path):
    """A test's name for a released file or folder."""
    return path.relative_to(HERE).as_posix().removesuffix(".yaml")


def call(*args, status=0):
    """``python -m wbrw_mpi``, without the cost of a process. It must end with this status."""
    words, out, err = ["wbrw", *map(str, args)], io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", words),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            runpy.run_module("wbrw_mpi", run_name="__main__")
            code = 0
        except SystemExit as end:
            code = end.code or 0
    assert code == status, err.getvalue()
    return CompletedProcess(words, code, out.getvalue(), err.getvalue())
