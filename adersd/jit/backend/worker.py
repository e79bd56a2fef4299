"""Let LLVM work on one kernel, on a second thread, while Python writes the next.

LLVM runs without the interpreter's lock. A third thread would wait for llvmlite's own lock.
"""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress

_STACK_BYTES = 2**26  # LLVM recurses, and a thread's usual stack may be less than the first one's
_SWITCH_SECONDS = 1e-4  # it waits so long for the interpreter after each call of LLVM; usually 5 ms


class Worker:
    """It does its jobs in their order. If it may not have a thread, it does each at once."""

    def __init__(self, may_have_thread: bool = False) -> None:
        self._may_have_thread, self._is_closed = may_have_thread, False
        self._pool: ThreadPoolExecutor | None = None
        self._jobs: list[Future[bytes]] = []
        self._undo = ExitStack()

    @property
    def has_thread(self) -> bool:
        return self._pool is not None

    def submit(self, job: Callable[[], bytes]) -> Future[bytes]:
        if self._may_have_thread:
            self._may_have_thread = False
            self._start()
        if self._pool:
            self._jobs.append(self._pool.submit(job))
            return self._jobs[-1]
        return finished(job())

    def stop_if_closed(self) -> None:
        """A job calls this between its stages."""
        if self._is_closed:
            raise CancelledError

    def close(self) -> None:
        """Drop the jobs that are left, and end the thread. LLVM's present call has to return."""
        self._is_closed = True
        with self._undo:
            if self._pool:
                self._pool.shutdown(wait=False, cancel_futures=True)
                # After Ctrl-C in a `join`, Python 3.11 would exit with the thread still in LLVM.
                wait([job for job in self._jobs if not job.cancelled()])
                self._pool.shutdown()

    def _start(self) -> None:
        if sys.platform != "linux" or not _has_room_for_a_thread():
            return
        pool, usual_stack = ThreadPoolExecutor(1, "adersd-llvm"), threading.stack_size(_STACK_BYTES)
        try:
            with suppress(RuntimeError):  # the system refuses a thread, or Python is exiting
                pool.submit(lambda: None)
                self._pool = pool
        finally:
            threading.stack_size(usual_stack)
        if self._pool and (usual := sys.getswitchinterval()) > 2 * _SWITCH_SECONDS:
            self._undo.callback(sys.setswitchinterval, usual)
            sys.setswitchinterval(_SWITCH_SECONDS)


def finished(result: bytes) -> Future[bytes]:
    job: Future[bytes] = Future()
    job.set_result(result)
    return job


def _has_room_for_a_thread() -> bool:
    """A ulimit would count its stack and its arena of malloc, and LLVM aborts without memory."""
    with suppress(ImportError):
        import resource

        kinds = resource.RLIMIT_AS, resource.RLIMIT_DATA
        return all(resource.getrlimit(kind)[0] == resource.RLIM_INFINITY for kind in kinds)
    return False
