"""Whether the hot loops are vector code, and the least that any particle must cost."""

import re
import time
from typing import Any
from unittest import mock

import numpy as np

import wbrw_mpi
from benchmarks.contestants import INPUTS, Bench, table
from wbrw_mpi.vector import jit
from wbrw_mpi.vector.access import store
from wbrw_mpi.vector.keys import root_keys, run_key
from wbrw_mpi.vector.lanes import LANES
from wbrw_mpi.walk.queues import BATCH

_PACKED = re.compile(r"^\s+v(?:add|sub|mul|fn?m(?:add|sub)\d+|min|max|cmp\w*|sqrt|div)ps\s.*%[yz]mm", re.M)
_SCALAR = re.compile(r"^\s+v?(?:add|sub|mul|fn?m(?:add|sub)\d+|min|max|cmp\w*|sqrt|div)ss\s", re.M)


@jit.routine
def _hash_and_deposit(batches: int, indices: np.ndarray, histogram: np.ndarray) -> None:
    for batch in range(batches):
        run = run_key(batch, 0)
        for i in range(0, BATCH, LANES):
            store(indices, i, root_keys(run, i)[0] >> 16)
        for i in range(BATCH):
            histogram[indices[i]] += 1


def vector_code_and_limit(bench: Bench) -> None:
    listings: dict[str, str] = {}

    def compile_and_list(function: Any, shape: Any, label: str) -> Any:
        name, library = compile_entry(function, shape, label)
        listings[function.__name__] = library.get_asm_str()
        return name, library

    compile_entry = jit.compile_entry
    jit._entry_point.cache_clear()
    with (
        mock.patch.object(jit, "compile_entry", compile_and_list),
        mock.patch.object(jit.cache, "read", lambda path: None),
    ):
        for scheme in ("sp1", "wp"):
            wbrw_mpi.run(
                wbrw_mpi.load(
                    INPUTS / "gaussian_barrier.yaml", {"method.samples": 1e5, "method.scheme": scheme}
                )
            )
    hot = "from_bins", "launch_roots", "bear_and_launch", "fly", "branch", "clip", "deposit"
    table(
        "Single-precision arithmetic in the machine code, as instructions",
        ["", *hot],
        [
            [label, *(len(kind.findall(listings[name])) for name in hot)]
            for label, kind in (("vector", _PACKED), ("scalar", _SCALAR))
        ],
    )

    batches = 200_000
    bare = jit.Bound(_hash_and_deposit, batches, np.zeros(BATCH, np.int32), np.zeros(1 << 16, np.int32))
    times = []
    for _ in range(bench.turns):
        started = time.perf_counter()
        bare()
        times.append(time.perf_counter() - started)
    print(
        f"\nOne hash and one deposit, into 65,536 bins: {1e9 * np.median(times) / (batches * BATCH):.2f} ns"
    )
