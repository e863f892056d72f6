"""Kill two-rank jobs at many random moments, and compare their results with those of unbroken ones.

    python -m benchmarks.soak DIR [JOB]... [--kills N]

A job is started again after each kill. When it ends by itself, it is checked, and begun anew.

Imports and compiled code would take most of the time, and nothing is written during them. So this process
loads them once and forks the ranks. mpiexec starts two stand-ins, which hand over their links with it.
"""

import argparse
import os
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import wbrw_mpi
from benchmarks.contestants import MPIEXEC, table
from wbrw_mpi import streaming
from wbrw_mpi.cli.main import main
from wbrw_mpi.engine import stream
from wbrw_mpi.parallel import World, mpi_library
from wbrw_mpi.resampling import histogram
from wbrw_mpi.solving import by_walk
from wbrw_mpi.storage import files


class Job(NamedTuple):
    share: float  # of the kills
    span: float  # of their moments, in seconds, at first
    command: tuple[str, ...]
    input: str


_BARRIER = """
units: atomic
initial: {kind: gaussian, packets: [{x: -2, k: 1, width: 1}]}
potential: [{kind: gaussian, height: 0.6, center: 0, width: 1}]
checkpoint: {every: 0}
"""
_SETTINGS = """
grid: {x: {min: -20, max: 20, bins: 160}, k: {min: -4, max: 4, bins: 32}}
time: {end: 0.04, record: 0.01}
method: {samples: 5e5, seed: 1, kernel: exact}
resampling: {kind: histogram, every: 0.002}
"""
_CHAIN = """
units: atomic
bodies: {count: 12}
initial: {kind: gaussian, packets: [{x: 2.5, width: 0.6}, {x: 0, width: 0.6, count: 11}]}
potential:
  - {kind: expression, value: "x^2/2 + 0.05*x^4"}
  - {kind: harmonic, stiffness: 0.2, between: neighbours}
environment: {damping: 0.2, frequency: 1.3, occupation: 0.5}
observe: [1]
grid: {x: {min: -6, max: 6, bins: 30}, k: {min: -7, max: 7, bins: 35}}
time: {end: 1, record: 0.5}
method: {samples: 4e6, seed: 1, tolerance: 0.02}
resampling: {kind: none}
checkpoint: {every: 0}
"""
JOBS = {
    "histogram": Job(0.5, 0.3, ("run", "--resume"), _BARRIER + _SETTINGS),
    "many": Job(0.25, 1.0, ("run", "--resume"), _CHAIN),
    "solve": Job(
        0.25, 0.5, ("solve", "--solver=walk", "--accuracy=0.005"), _BARRIER + "time: {end: 2, record: 1}"
    ),
}
_KILLS_A_RUN, _NUDGE = 15, 1.03  # the span of the moments adapts by this factor, to give about so many kills

_STAND_IN = """
import os, socket, sys
link, pmi = socket.socket(socket.AF_UNIX), int(os.environ["PMI_FD"])
link.connect(sys.argv[1])
variables = (f"{name}={value}" for name, value in os.environ.items() if name.startswith(("PMI", "MPI")))
socket.send_fds(link, ["\\0".join(variables).encode()], [pmi])
os.close(pmi)
link.recv(1)
"""


class Soak:
    def __init__(self, folder: Path, job: Job) -> None:
        folder.mkdir(parents=True)
        source, self._run, self._log = folder / "input.yaml", folder / "run", folder / "log"
        source.write_text(job.input)
        self._words = [*job.command, str(source), "-o", str(self._run)]
        self.kills, self.finished = Counter[str](), 0
        self._chance, self._span = random.Random(0), job.span
        self._expected = self._unbroken()

    def _unbroken(self) -> wbrw_mpi.Result:
        """The result of one process. That also loads all that a rank will need."""
        with self._log.open("w") as log, redirect_stdout(log), redirect_stderr(log):
            status = main([*self._words, "--threads=2"])
        if status:
            raise SystemExit(f"the unbroken run failed:\n{self._log.read_text()}")
        return wbrw_mpi.Result.open(self._run.rename(self._run.with_name("unbroken")))

    def kill(self) -> None:
        """Kill either rank, and the other up to 10 ms later, at a moment that is uniform over a span."""
        with self._ranks() as ranks:
            time.sleep(self._chance.uniform(0, self._span))
            if any(os.waitid(os.P_PID, rank, os.WEXITED | os.WNOHANG | os.WNOWAIT) for rank in ranks):
                self._span /= _NUDGE**_KILLS_A_RUN
                return self._check(ranks)
            self._chance.shuffle(ranks)
            os.kill(ranks[0], signal.SIGKILL)
            time.sleep(self._chance.choice([0, self._chance.uniform(0, 0.01)]))
        self._span *= _NUDGE
        self.kills[self._moment(self._output())] += 1

    def finish(self) -> None:
        with self._ranks() as ranks:
            self._check(ranks)

    def _check(self, ranks: list[int]) -> None:
        """Wait for the job's end, compare every array, and make room for the next."""
        for rank in ranks:
            if (ending := os.waitid(os.P_PID, rank, os.WEXITED | os.WNOWAIT)) and ending.si_status:
                raise SystemExit(f"the job could not be finished:\n{self._output()}")
        self._output()
        found, expected = wbrw_mpi.Result.open(self._run), self._expected
        same = (found[name].tobytes() == expected[name].tobytes() for name in expected.names)
        if found.names != expected.names or not all(same):
            raise SystemExit(f"the result in {self._run} is not that of the unbroken run")
        shutil.rmtree(self._run)
        self.finished += 1

    def _output(self) -> str:
        if re.search("damaged|cannot be read|another run", output := self._log.read_text()):
            raise SystemExit(f"an earlier kill did harm:\n{output}")
        return output

    def _moment(self, output: str) -> str:
        if "samples" not in output:  # of a run's first line
            return "starting"
        asides = (self._run.rglob(files.aside(Path(name)).name) for name in ("checkpoint.h5", "result.h5"))
        return "writing" if any(any(found) for found in asides) else "working"

    @contextmanager
    def _ranks(self) -> Iterator[list[int]]:
        """Two ranks that have started MPI, and go on with the job. Neither outlives the block."""
        self._log.write_text("")
        with ExitStack() as stack:
            address = str(Path(stack.enter_context(tempfile.TemporaryDirectory()), "socket"))
            server = stack.enter_context(socket.create_server(address, family=socket.AF_UNIX))
            launch = [MPIEXEC, "-n", "2", sys.executable, "-IS", "-c", _STAND_IN, address]
            quiet = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
            stack.enter_context(subprocess.Popen(launch, **quiet))
            server.settimeout(60)
            links = [stack.enter_context(server.accept()[0]) for _ in range(2)]
            (ready, tell), ranks = os.pipe(), []
            stack.callback(_end, ranks)
            for link in links:
                ranks.append(self._fork(link, tell, [*self._words, "--threads=1"]))
            os.close(tell)
            with open(ready, "rb") as pipe:
                pipe.read(2)
            yield ranks

    def _fork(self, link: socket.socket, tell: int, words: list[str]) -> int:
        variables, (pmi,), *_ = socket.recv_fds(link, 1 << 16, 1)
        if rank := os.fork():
            os.close(pmi)
            return rank
        try:
            log = os.open(self._log, os.O_WRONLY | os.O_APPEND)
            for output in (1, 2):
                os.dup2(log, output)
            os.environ.update(entry.split("=", 1) for entry in variables.decode().split("\0"))
            os.environ["PMI_FD"] = str(pmi)
            world = World.detect()
            assert world.size == 2
            os.write(tell, b".")
            status = main(words)
            world.gather_all(None)
            os._exit(status)
        finally:
            traceback.print_exc()
            os._exit(1)


def _end(ranks: list[int]) -> None:
    for rank in ranks:
        os.kill(rank, signal.SIGKILL)
    for rank in ranks:
        os.waitpid(rank, 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"any of {', '.join(JOBS)} (default: all)")
    parser.add_argument("--kills", type=int, default=1000, metavar="N")
    args = parser.parse_args()
    jobs, rows, moments = (
        {name: JOBS[name] for name in args.jobs or JOBS},
        [],
        ["starting", "working", "writing"],
    )
    # Small as the jobs are, their histograms are to lie in shared memory, and they are to write often.
    histogram.LARGE_BYTES = histogram.PRIVATE_BYTES = 0
    stream.ROUND = streaming.PUBLISH = by_walk.BRIEF = 0.0
    mpi_library()
    for name, job in jobs.items():
        soak = Soak(args.folder / name, job)
        while soak.kills.total() < round(args.kills * job.share / sum(one.share for one in jobs.values())):
            soak.kill()
        soak.finish()
        rows.append([name, *(soak.kills[moment] for moment in moments), soak.finished])
    table(f"{sum(sum(row[1:-1]) for row in rows)} kills", ["job", *moments, "runs finished"], rows)
    print("\nEvery result is bit-identical to an unbroken run's.")
