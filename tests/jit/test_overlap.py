"""LLVM works on a second thread where it may, and that thread leaves nothing behind."""

import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest

from adersd.jit.backend import compiling, machine_code, worker
from adersd.jit.language import Table
from adersd.jit.linking import Linked, Linker, Timers, kernel
from adersd.solver import solver
from tests.solving import Solution

fcntl, resource = pytest.importorskip("fcntl"), pytest.importorskip("resource")
pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not worker._has_room_for_a_thread(), reason="has no second thread"
)
PATIENCE = 600  # seconds, after which a test fails instead of hanging


@dataclass(frozen=True)
class Inner:
    values: Table


@dataclass(frozen=True)
class Outer:
    inner: Linked[Inner]


@kernel
def item(inner: Inner, index: int) -> float:
    return inner.values[index]


def doubled(outer: Outer, index: int) -> float:
    return 2 * item(outer.inner, index)


def wrong(outer: Outer) -> float:
    return item(outer.inner)


def build(linker, function=doubled, then=lambda: None, timers=None):
    with linker.overlapping():
        inner = linker.link(Inner(np.array([3.0, 4.0])), item, timers=timers)
        entry = linker.entry(Outer(inner), function, timers)
        then()
    return entry


@pytest.fixture(autouse=True)
def leaves_nothing(monkeypatch, tmp_path):
    def settings():
        return threading.enumerate(), sys.getswitchinterval(), threading.stack_size()

    monkeypatch.setenv("ADERSD_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "_compiled", {})
    before = settings()
    yield
    assert settings() == before
    for lock in tmp_path.rglob("*.lock"):
        with lock.open() as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


@pytest.fixture
def before_optimising(monkeypatch):
    def install(action):
        optimise = machine_code.optimise
        monkeypatch.setattr(machine_code, "optimise", lambda module: (action(), optimise(module)))

    return install


@pytest.mark.parametrize("timers", [None, Timers()])
def test_a_caller_is_written_while_its_callee_is_optimised(before_optimising, timers):
    written, waits = threading.Event(), []
    before_optimising(lambda: waits.append(written.wait(PATIENCE)))
    linker = Linker(has_spare_core=True)
    assert build(linker, then=written.set, timers=timers)(1) == 8
    assert waits == [True, True]


def test_cached_kernels_start_no_thread(monkeypatch):
    build(Linker(has_spare_core=True))
    monkeypatch.setattr(compiling, "_compiled", {})
    monkeypatch.setattr(worker, "ThreadPoolExecutor", pytest.fail)
    linker = Linker(announce=pytest.fail, has_spare_core=True)
    assert build(linker)(0) == 6


def _refuse(*_):
    raise RuntimeError("can't start new thread")


@pytest.mark.parametrize("obstacle", ["one core", "ulimit", "no threads", "macOS", "Windows"])
def test_without_a_second_thread_the_first_does_all(monkeypatch, before_optimising, obstacle):
    threads = set()
    before_optimising(lambda: threads.add(threading.current_thread()))
    if obstacle == "ulimit":
        monkeypatch.setattr(resource, "getrlimit", lambda _: (2**40, 2**40))
    elif obstacle == "no threads":
        monkeypatch.setattr(threading.Thread, "start", _refuse)
    elif obstacle == "macOS":
        monkeypatch.setattr(sys, "platform", "darwin")
    elif obstacle == "Windows":
        monkeypatch.setitem(sys.modules, "resource", None)
    linker = Linker(has_spare_core=obstacle != "one core")
    assert build(linker)(1) == 8
    assert threads == {threading.current_thread()}


@pytest.mark.parametrize(
    ("cores", "quota", "is_spare"), [(2, 9, True), (1, 9, False), (2, 1, False)]
)
def test_a_solver_heeds_its_affinity_and_its_quota(monkeypatch, cores, quota, is_spare):
    monkeypatch.setattr(solver, "own_cores", lambda: frozenset(range(cores)))
    monkeypatch.setattr(solver, "cpu_quota", lambda: quota)
    linkers = []

    def wiring(_, linker, __):
        linkers.append(linker)
        raise StopIteration

    monkeypatch.setattr(solver, "Wiring", wiring)
    with pytest.raises(StopIteration):
        Solution("sod").solver.compile()
    assert linkers[0]._has_spare_core == is_spare


def test_an_error_in_a_kernel_is_raised_where_it_is_linked():
    with pytest.raises(TypeError, match=r"item takes \(int\), but is called with \(\)"):
        build(Linker(has_spare_core=True), wrong, then=pytest.fail)


def test_an_error_on_the_second_thread_reaches_the_first(before_optimising):
    before_optimising(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        build(Linker(has_spare_core=True))


def test_ctrl_c_drops_what_is_left_and_a_second_try_succeeds(monkeypatch):
    linker, began, closed = Linker(has_spare_core=True), threading.Event(), threading.Event()
    optimised, wait = [], worker.wait

    def optimise(module):
        optimised.append(module)
        began.set()
        closed.wait(PATIENCE)

    def interrupt():
        began.wait(PATIENCE)
        signal.default_int_handler(signal.SIGINT, None)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(machine_code, "optimise", optimise)
        patch.setattr(machine_code, "assembled", lambda *_: optimised.append("assembled"))
        patch.setattr(worker, "wait", lambda jobs: (closed.set(), wait(jobs)))
        build(linker, then=interrupt)
    assert len(optimised) == 1
    assert build(linker)(1) == 8


def test_several_threads_may_compile_the_same_kernels():
    def run(_):
        linker = Linker(has_spare_core=True)
        return build(linker)(1)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(4))) == [8] * 4
