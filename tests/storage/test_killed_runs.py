import random
import time

from parallel.programs import wait_until
from parallel.runs import assert_same_result, epochs_done, last_rank, started, write_input

import wbrw_mpi
from wbrw_mpi.storage import Result, files


def test_twenty_kills_lose_nothing_but_time(wbrw, tmp_path):
    source = write_input(tmp_path, resampling={"kind": "histogram", "every": 0.005}, checkpoint={"every": 0})
    uninterrupted, directory = wbrw_mpi.run(wbrw_mpi.load(source)), tmp_path / "run"
    partials = [files.aside(directory / name) for name in ("checkpoint.h5", "result.h5")]
    chance, epochs, records, interrupted_writes = random.Random(4), 0, 0, 0

    for kill in range(20):
        with started("run", source, "-o", directory, "--resume", ranks=2 if kill % 5 == 4 else None) as run:
            wait_until(
                lambda at=epochs: epochs_done(directory) > at + 1 or run.poll() is not None, pause=0.002
            )
            assert run.poll() is None, run.communicate()
            victim = last_rank(run)
            time.sleep(chance.uniform(0, 0.02))
            if kill % 3 < 2:
                wait_until(partials[kill % 3].exists, pause=0)
            victim.kill()
            assert "damaged" not in run.communicate(timeout=30)[1]
        interrupted_writes += any(path.exists() for path in partials)
        epochs = max(epochs, epochs_done(directory))
        mass = Result.open(directory)["mass"]
        assert len(mass) >= records and (mass == uninterrupted["mass"][: len(mass)]).all()
        records = len(mass)

    assert interrupted_writes >= 3
    assert wbrw("run", source, "-o", directory, "--resume", "--set", "checkpoint.every=600").returncode == 0
    assert_same_result(directory, uninterrupted)
