"""What the tests of releases share. The files under v0.1/ are those that users have, and never change."""

import contextlib
import io
import runpy
import sys
from pathlib import Path
from subprocess import CompletedProcess
from unittest import mock

RELEASE = Path(__file__).with_name("v0.1")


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
