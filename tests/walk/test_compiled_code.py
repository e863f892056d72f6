"""The cache of machine code, and what that code is."""

import os
import platform
import shutil
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT, tiny
from llvmlite import ir
from numba.core import codegen

import wbrw_mpi
from wbrw_mpi.vector import access, cache, jit, scattering
from wbrw_mpi.walk import life, queues, walker

PROGRAM = """
import numpy as np
from wbrw_mpi.vector import jit
from wbrw_mpi.walk import life, queues, walker
work = walker.Walker(2, 8)._work
work.live.size[0] = 1
jit.Bound(life.constant_rate, work, 1.0)()
print(work.live.rows[queues.LIFE, 0])
"""
LONGEST_LIFE = 24 * np.log(2)  # of a key of zeros


@pytest.fixture
def install(tmp_path):
    """A copy of the package, and a way to start PROGRAM in it with a cache of its own."""
    shutil.copytree(ROOT / "wbrw_mpi", tmp_path / "wbrw_mpi")

    def start(**variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        return subprocess.Popen(
            [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, stdout=subprocess.PIPE
        )

    return start


def answer(process):
    return float(process.communicate(timeout=120)[0])


@pytest.mark.slow
def test_the_cache_survives_a_crowd_damage_and_an_edit_to_a_callee(install, tmp_path):
    assert [answer(process) for process in [install() for _ in range(3)]] == pytest.approx([LONGEST_LIFE] * 3)
    (code,) = (tmp_path / "cache").rglob("*.code")
    written = code.stat().st_mtime_ns
    assert answer(install()) == pytest.approx(LONGEST_LIFE)
    assert code.stat().st_mtime_ns == written

    code.write_bytes(code.read_bytes()[:100])
    assert answer(install()) == pytest.approx(LONGEST_LIFE)

    callee = tmp_path / "wbrw_mpi/vector/maths.py"
    callee.write_text(callee.read_text().replace("math.log(2)", "math.log(4)"))
    assert answer(install()) == pytest.approx(2 * LONGEST_LIFE)


def test_nothing_is_written_in_the_install_and_an_unwritable_home_is_passed_over(install, tmp_path):
    (tmp_path / "scratch").mkdir()
    blocked = str(tmp_path / "wbrw_mpi/errors.py/cache")
    process = install(NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked, TMPDIR=str(tmp_path / "scratch"))
    assert answer(process) == pytest.approx(LONGEST_LIFE)
    assert [path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.code")] == ["scratch"]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86 target")
def test_a_cpu_without_avx2_gives_the_same_physics(wbrw, tmp_path):
    problem = wbrw_mpi.Problem.from_dict(tiny(time={"end": 0.5}))
    (tmp_path / "in.yaml").write_text(problem.to_yaml())
    plain = os.environ | {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""}
    assert wbrw("run", tmp_path / "in.yaml", "-o", tmp_path / "out", env=plain).returncode == 0
    # The draws are the same, and only the rounding differs, which moves a rare particle across a bin's edge.
    assert (
        wbrw_mpi.compare(wbrw_mpi.Result.open(tmp_path / "out"), wbrw_mpi.run(problem))["err_wf"][-1] < 0.003
    )


def test_routines_refuse_an_array_that_they_would_misread():
    with pytest.raises(ValueError, match="contiguous"):
        jit.Bound(jit.routine(lambda values: None), np.zeros(8)[::2])


@pytest.mark.parametrize(
    ("owner", "internal"),
    [
        (codegen.CPUCodegen, "magic_tuple"),
        (codegen.CPUCodeLibrary, "serialize_using_object_code"),
        (codegen.Codegen, "unserialize_library"),
    ],
)
def test_if_numbas_internals_change_the_cache_turns_itself_off(monkeypatch, tmp_path, owner, internal):
    def longest_life():
        work = walker.Walker(2, 8)._work
        work.live.size[0] = 1
        jit.Bound(life.constant_rate, work, 1.0)()
        return work.live.rows[queues.LIFE, 0]

    monkeypatch.setattr(cache, "_faults", [])
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(cache, "_build", cache._build.__wrapped__)
    monkeypatch.setattr(jit, "_entry_point", jit._entry_point.__wrapped__)
    if internal == "unserialize_library":
        longest_life()
    monkeypatch.delattr(owner, internal)
    assert cache.is_cold() == (internal != "unserialize_library")
    with pytest.warns(RuntimeWarning, match=f"cache of compiled code.*{internal}") as caught:
        assert [longest_life(), longest_life()] == pytest.approx([LONGEST_LIFE] * 2)
    assert len(caught) == 1


def test_a_routines_own_error_leaves_the_cache_on():
    with pytest.raises(Exception, match="missing"):
        jit.Bound(jit.routine(lambda values: values.missing), np.zeros(8))
    assert cache.is_on()


def test_every_access_to_memory_names_its_type(monkeypatch):
    """llvmlite is to drop the typed pointers from which it infers one."""

    def insist_on(method, keyword):
        def checked(*arguments, **options):
            if sys._getframe(1).f_code.co_filename in (access.__file__, scattering.__file__):
                named.append(keyword in options)
            return original(*arguments, **options)

        original = getattr(ir.IRBuilder, method)
        monkeypatch.setattr(ir.IRBuilder, method, checked)

    @jit.routine
    def reverse_and_count(values, order, counts):
        access.prefetch(values, 0)
        lanes = access.gather(values, access.load(order, 0), 1, 0)
        access.store_where(values, 0, lanes, lanes >= 0)
        scattering.scatter_add(counts, order, 0, 0, (0,))

    named, values, counts = [], np.arange(32, dtype=np.int32), np.zeros(16, np.int64)
    insist_on("load", "typ")
    insist_on("gep", "source_etype")
    jit.Bound(reverse_and_count, values, values[15::-1].copy(), counts)()
    assert values[:16].tolist() == counts[::-1].tolist() == list(range(15, -1, -1))
    assert named and all(named)
