"""Kill a two-rank run at many random moments, and compare its result with an unbroken run's.

    python -m benchmarks.soak DIR [--kills N]

Started again with the same DIR, it goes on with the same run, and the kills add up.

Imports and compiled code would take most of the time, and nothing is written during them. So this process
loads them once and forks the ranks. mpiexec starts two stand-ins, which hand over their links with it.
"""

import argparse
import json
import os
import random
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import wbrw_mpi
from benchmarks.contestants import MPIEXEC, table
from wbrw_mpi.cli.main import main
from wbrw_mpi.parallel import World, mpi_library
from wbrw_mpi.resampling import histogram
from wbrw_mpi.storage import files

EPOCH, EPOCHS_A_RECORD = 0.002, 10
INPUT = f"""
units: atomic
initial: {{kind: gaussian, packets: [{{x: -2, k: 1, width: 1}}]}}
potential: [{{kind: gaussian, height: 0.6, center: 0, width: 1}}]
grid: {{x: {{min: -20, max: 20, bins: 160}}, k: {{min: -4, max: 4, bins: 32}}}}
time: {{end: {EPOCH * EPOCHS_A_RECORD}, record: {EPOCH * EPOCHS_A_RECORD}}}
method: {{samples: 5e5, seed: 1, kernel: exact}}
resampling: {{kind: histogram, every: {EPOCH}}}
checkpoint: {{every: 0}}
"""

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
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._source, self._run, self._log = folder / "input.yaml", folder / "run", folder / "log"
        self._source.write_text(INPUT)
        self._tally = folder / "kills.json"
        self.kills = Counter(json.loads(self._tally.read_text()) if self._tally.exists() else {})
        self._chance, self._span = random.Random(self.kills.total()), 0.3

    def load(self) -> None:
        """Load all that a rank will need. Small as it is, the histogram is to lie in shared memory."""
        histogram.LARGE_BYTES = histogram.PRIVATE_BYTES = 0
        mpi_library()
        with tempfile.TemporaryDirectory() as scratch:
            wbrw_mpi.run(wbrw_mpi.load(self._source), scratch, threads=2)

    def kill(self) -> None:
        """Kill either rank, and the other up to 10 ms later, at a moment that is uniform over a span.

        The span starts with the command, and adapts so that the run gains about one epoch for each kill.
        """
        before = self.epochs()
        with self._ranks(before + 100) as ranks:
            time.sleep(self._chance.uniform(0, self._span))
            if any(os.waitid(os.P_PID, rank, os.WEXITED | os.WNOHANG | os.WNOWAIT) for rank in ranks):
                raise SystemExit(f"a rank ended by itself:\n{self._log.read_text()}")
            self._chance.shuffle(ranks)
            os.kill(ranks[0], signal.SIGKILL)
            time.sleep(self._chance.choice([0, self._chance.uniform(0, 0.01)]))
        output = self._log.read_text()
        if re.search("damaged|cannot be read|another run", output):
            raise SystemExit(f"an earlier kill did harm:\n{output}")
        self._span *= 1.05 ** max(1 - (self.epochs() - before), -4)
        self.kills[self._moment(output)] += 1
        self._tally.write_text(json.dumps(self.kills))

    def is_identical(self) -> bool:
        """Let the run reach its next record, and compare every array with those of one unbroken process."""
        with self._ranks(self.epochs() + 1) as ranks:
            for rank in ranks:
                if (ending := os.waitid(os.P_PID, rank, os.WEXITED | os.WNOWAIT)) and ending.si_status:
                    raise SystemExit(f"the run could not be finished:\n{self._log.read_text()}")
        found = wbrw_mpi.Result.open(self._run)
        expected = wbrw_mpi.run(found.problem, threads=1)
        same = (found[name].tobytes() == expected[name].tobytes() for name in expected.names)
        return found.names == expected.names and all(same)

    def epochs(self) -> int:
        for name in ("checkpoint.h5", "checkpoint.previous.h5"):
            with suppress(FileNotFoundError), (self._run / name).open("rb") as stream:
                return int(stream.read(512).split()[3])
        return 0

    def _moment(self, output: str) -> str:
        if "samples" not in output:  # of the run's first line
            return "starting or restoring"
        for name in ("checkpoint", "result"):
            if files.aside(self._run / f"{name}.h5").exists():
                return f"writing a {name}"
        return "in an epoch"

    @contextmanager
    def _ranks(self, epochs: int) -> Iterator[list[int]]:
        """Two ranks that have started MPI, and go on to at least this epoch. Neither outlives the block."""
        end = -(-epochs // EPOCHS_A_RECORD) * EPOCHS_A_RECORD * EPOCH
        words = ["run", str(self._source), "-o", str(self._run), "--resume", "--threads=1"]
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
                ranks.append(self._fork(link, tell, [*words, f"--set=time.end={end:.6f}"]))
            os.close(tell)
            with open(ready, "rb") as stream:
                stream.read(2)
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
    parser.add_argument("--kills", type=int, default=1000, metavar="N")
    args = parser.parse_args()
    soak = Soak(args.folder)
    soak.load()
    for _ in range(args.kills):
        soak.kill()
    identical = soak.is_identical()
    table(f"{soak.kills.total()} kills in {soak.epochs()} epochs", ["moment", "kills"], soak.kills.items())
    print(f"\nThe result is {'bit-identical to' if identical else 'NOT THAT OF'} an unbroken run.")
    sys.exit(not identical)
