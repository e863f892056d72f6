"""However the ranks fail, the job ends with one message and the right status."""

import pytest
from parallel.programs import python

PROGRAM = """
import sys
from wbrw_mpi.errors import InputError, WbrwError
from wbrw_mpi.parallel import World

world = World.detect()
try:
    with world.guarded():
        {}
        world.gather_all(None)
except WbrwError as error:
    print("error:", error, file=sys.stderr)
    sys.exit(error.exit_status)
"""

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("statement", "status", "message"),
    [
        ("raise InputError('all ' + 'alike')", 2, "error: all alike"),
        ("with world.together(): assert world.rank != 2, 'agreed ' + 'bug'", 1, "On rank 2: Traceback"),
        ("if world.rank > 0: raise WbrwError('two of ' + 'three')", 1, "two of three"),
        ("if world.rank == 2: 1 / 0", 1, "ZeroDivisionError"),
    ],
)
def test_one_message_and_no_hang(statement, status, message):
    done = python("-c", PROGRAM.format(statement), ranks=3)
    assert (done.returncode, done.stderr.count(message)) == (status, 1), done.stderr
