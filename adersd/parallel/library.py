"""Find the C functions of the MPI library that mpi4py uses, so that kernels can call them."""

import ctypes
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from adersd.jit.language import static
from adersd.parallel.ranks import Ranks

_FUNCTIONS = "MPI_Isend", "MPI_Irecv", "MPI_Iallreduce", "MPI_Test"


@dataclass(frozen=True, kw_only=True)
class Library:
    """It holds the addresses of functions, and the handles that they take."""

    send: int
    receive: int
    reduce: int
    test: int
    offer_core: int
    handle_bytes: int = static()  # MPICH's handles are C ints, and Open MPI's are pointers
    communicator: int
    byte: int
    double: int
    maximum: int
    total: int


def library_of(ranks: Ranks) -> Library:
    mpi = ranks.mpi
    send, receive, reduce, test = map(_address, _exported(mpi) or _in_python(ranks))
    return Library(
        send=send,
        receive=receive,
        reduce=reduce,
        test=test,
        offer_core=core_offering(),
        handle_bytes=mpi._sizeof(mpi.Comm),
        communicator=_word(ranks.communicator),
        byte=_word(mpi.BYTE),
        double=_word(mpi.DOUBLE),
        maximum=_word(mpi.MAX),
        total=_word(mpi.SUM),
    )


@cache
def core_offering() -> int:
    """Give the address of the system's function that lets another thread have this core."""
    if sys.platform == "win32":
        return _address(ctypes.windll.kernel32.SwitchToThread)
    return _address(ctypes.CDLL(None).sched_yield)


@cache
def _exported(mpi: Any) -> list[Any] | None:
    """Look where the loader did for mpi4py: in the process, then in what its module depends on."""
    for name in () if sys.platform == "win32" else (None, mpi.__file__):
        with suppress(OSError, AttributeError):
            return [getattr(ctypes.CDLL(name), function) for function in _FUNCTIONS]
    return None


@cache
def _in_python(ranks: Ranks) -> list[Any]:
    """Make slower functions of the same form from mpi4py's, for a library that hides its own."""
    mpi, requests = ranks.mpi, {}
    memory, number, word = mpi.buffer.fromaddress, ctypes.c_int, ctypes.c_ssize_t
    handle = number if mpi._sizeof(mpi.Comm) == ctypes.sizeof(number) else word

    def send(at: int, size: int, _: int, rank: int, tag: int, __: int, request: int) -> None:
        requests[request] = ranks.communicator.Isend(memory(at, size), rank, tag)

    def receive(at: int, size: int, _: int, rank: int, tag: int, __: int, request: int) -> None:
        requests[request] = ranks.communicator.Irecv(memory(at, size), rank, tag)

    def reduce(own: int, joint: int, count: int, _: int, how: int, __: int, request: int) -> None:
        buffers = ([memory(at, 8 * count), mpi.DOUBLE] for at in (own, joint))
        operation = mpi.SUM if how == handle(mpi.SUM.handle).value else mpi.MAX
        requests[request] = ranks.communicator.Iallreduce(*buffers, operation)

    def test(request: int, flag: int, _: int) -> None:
        number.from_address(flag).value = requests[request].Test()

    def in_c(function: Callable[..., None], *types: Any) -> Any:
        def guarded(*arguments: int) -> int:
            with ranks.aborting():
                function(*arguments)
            return 0

        return ctypes.CFUNCTYPE(number, *types)(guarded)

    message = word, number, handle, number, number, handle, word
    return [
        in_c(send, *message),
        in_c(receive, *message),
        in_c(reduce, word, word, number, handle, handle, handle, word),
        in_c(test, word, word, word),
    ]


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _word(item: Any) -> int:
    """mpi4py gives a handle without a sign, and a record's words have one."""
    return ctypes.c_int64(item.handle).value
