"""Send, receive and reduce within a kernel, without Python. Only a rank's first thread may."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir

from adersd.jit.backend.values import INT, Value, as_value, builder
from adersd.jit.formulas import formula, inline, outline
from adersd.jit.language import Table
from adersd.jit.linking import Linked, callback
from adersd.parallel.library import Library, library_of
from adersd.parallel.ranks import LONGEST_NAP, Ranks

_C_INT = ir.IntType(32)
_LONGEST = 2**30  # bytes in a message, since MPI counts them in a C int
_REQUESTS = 1024  # under way at once, which is a terabyte
_STATUS_WORDS = 16  # more than any library's MPI_Status
_EAGER_POLLS = 40_000  # some 20 ms; a longer wait need not occupy a core
_NAP_PER_POLL = 2e-6  # seconds, so that each nap is a small part of the wait so far


@callback
def nap(ranks: Ranks, polls: int) -> None:
    """Sleep in a wait that has outlasted its eager polls by so many."""
    with ranks.aborting():
        time.sleep(min(polls * _NAP_PER_POLL, LONGEST_NAP))


@callback
def give_up(ranks: Ranks, code: int) -> None:
    """Abort on MPI's error code. The others wait in their time loops, where no error can reach."""
    with ranks.aborting():
        raise RuntimeError(ranks.mpi.Get_error_string(code))


@dataclass(frozen=True, kw_only=True)
class Wire:
    library: Library
    python: Linked[Ranks]
    requests: Table  # a word for each, whatever the size of a handle
    pending: Table  # their number
    is_done: Table
    status: Table


def make_wire(ranks: Ranks, link: Callable[..., Any]) -> Wire:
    return Wire(
        library=library_of(ranks),
        python=link(ranks, nap, give_up),
        requests=np.zeros(_REQUESTS, np.int64),
        pending=np.zeros(1, np.int64),
        is_done=np.zeros(1, np.int32),
        status=np.zeros(_STATUS_WORDS, np.int64),
    )


@inline
def start_sending(wire: Wire, items: Table, count: int, rank: int, tag: int) -> None:
    """Leave the items alone until `finish`. Without any, there is no message."""
    _start(wire, wire.library.send, _address(items), _bytes(items, count), rank, tag)


@inline
def start_receiving(wire: Wire, items: Table, count: int, rank: int, tag: int) -> None:
    """The count must be the sender's."""
    _start(wire, wire.library.receive, _address(items), _bytes(items, count), rank, tag)


@inline
def reduce_over_ranks(wire: Wire, own: Table, joint: Table, count: int, operation: int) -> None:
    """Join all ranks' doubles, by the library's `maximum` or `total`."""
    _note(wire, _reduction(wire, own, joint, count, operation))
    finish(wire)


@outline
def finish(wire: Wire) -> None:
    """Wait for all that was started. MPI's own waits keep their core from ranks that have none."""
    polls = 0
    for request in range(wire.pending[0]):
        while True:
            code = _test(wire, request)
            if code:
                give_up(wire.python, code)
            if wire.is_done[0]:
                break
            polls += 1
            if polls > _EAGER_POLLS:
                nap(wire.python, polls - _EAGER_POLLS)
            else:
                offer_core(wire.library.offer_core)
    wire.pending[0] = 0


@formula
def offer_core(function: int) -> None:
    """Call the function that `core_offering` gave."""
    signature = ir.FunctionType(ir.VoidType(), []).as_pointer()
    builder().call(builder().inttoptr(as_value(function).ir, signature), [])


@outline
def _start(wire: Wire, function: int, address: int, size: int, rank: int, tag: int) -> None:
    for first in range(0, size, _LONGEST):
        length = min(size - first, _LONGEST)
        _note(wire, _message(wire, function, address + first, length, rank, tag))


@inline
def _note(wire: Wire, code: int) -> None:
    if code:
        give_up(wire.python, code)
    wire.pending[0] += 1


@formula
def _message(wire: Wire, function: int, address: int, size: int, rank: int, tag: int) -> Any:
    library = wire.library
    content = _pointer(address), _int(size), _handle(library, library.byte)
    envelope = _int(rank), _int(tag), _handle(library, library.communicator)
    return _call(function, *content, *envelope, _request(wire, wire.pending[0]))


@formula
def _reduction(wire: Wire, own: Table, joint: Table, count: int, operation: int) -> Any:
    library = wire.library
    handles = (_handle(library, k) for k in (library.double, operation, library.communicator))
    request = _request(wire, wire.pending[0])
    return _call(library.reduce, own.address, joint.address, _int(count), *handles, request)


@formula
def _test(wire: Wire, request: int) -> Any:
    outputs = wire.is_done.address, wire.status.address
    return _call(wire.library.test, _request(wire, request), *outputs)


@formula
def _address(items: Table) -> Any:
    return Value(builder().ptrtoint(items.address, INT))


@formula
def _bytes(items: Table, count: int) -> Any:
    return count * items.dtype.itemsize


def _call(function: int, *operands: Any) -> Value:
    emit, signature = builder(), ir.FunctionType(_C_INT, [operand.type for operand in operands])
    code = emit.call(emit.inttoptr(as_value(function).ir, signature.as_pointer()), operands)
    return Value(emit.sext(code, INT))


def _request(wire: Wire, index: int) -> Any:
    return builder().gep(wire.requests.address, [as_value(index).ir])


def _pointer(address: int) -> Any:
    return builder().inttoptr(as_value(address).ir, ir.IntType(8).as_pointer())


def _int(number: int) -> Any:
    return builder().trunc(as_value(number).ir, _C_INT)


def _handle(library: Library, word: int) -> Any:
    return _int(word) if library.handle_bytes == _C_INT.width // 8 else _pointer(word)
