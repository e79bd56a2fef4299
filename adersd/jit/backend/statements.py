"""Write a typed function's statements as instructions. Numba writes the operators and the casts.

Left to itself, it would keep the variables in memory, take each tuple apart for a call, and test
each call for an exception. To write all that, and for LLVM to undo it, takes long.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import analysis, lowering
from numba.core import ir as numba_ir

from adersd.jit.backend.inference import Typed
from adersd.jit.backend.routines import Call, Routine
from adersd.jit.backend.writer import Module, Writer


class Body(lowering.Lower):
    """Numba also takes it for the library that the function is compiled into."""

    def __init__(self, context: Any, typed: Typed, arguments: tuple[Any, ...], name: str) -> None:
        self.context, self.fndesc, self.func_ir = context, typed, typed.func_ir
        self.calls: dict[Routine, Call] = {}
        self.libraries: list[Any] = []
        self.module = Module()
        taken = map(context.get_value_type, arguments)
        returned = ir.VoidType() if typed.restype == types.none else self._llvm(typed.restype)
        self.function = ir.Function(self.module, ir.FunctionType(returned, taken), name)
        self.builder, self.fnargs = Writer(self.function.append_basic_block()), self.function.args
        self._values: dict[str, Any] = {}
        self._phis: dict[int, list[tuple[Any, Any]]] = {}
        self._blocks: dict[int, Any] = {}

    def write(self) -> None:
        blocks, emit = self.func_ir.blocks, self.builder
        self._blocks = {label: self.function.append_basic_block() for label in sorted(blocks)}
        emit.branch(self._blocks[min(blocks)])
        for label, block in blocks.items():
            emit.position_at_end(self._blocks[label])
            self._phis[label] = [(each, self._phi(each)) for each in block.body if _is_phi(each)]
        with self.context.push_code_library(self):
            for label in analysis.compute_cfg_from_blocks(blocks).topo_order():
                emit.position_at_end(self._blocks[label])
                for statement in blocks[label].body:
                    self.loc = statement.loc
                    self._write_statement(statement, label)

    def call(self, find: Callable[..., Routine], kinds: Any, values: Any) -> Any:
        """Call the routine that `find` returns for these types of arguments."""
        callee = find(tuple(kinds))
        self.calls.setdefault(callee, Call(find, callee))
        if callee.result == types.none:
            self.builder.call_named(callee.name, ir.VoidType(), values)
            return self.context.get_dummy_value()
        return self.builder.call_named(callee.name, self._llvm(callee.result), values)

    def add_linking_library(self, library: Any) -> None:
        self.libraries.append(library)

    def loadvar(self, name: str) -> Any:
        return self._values[name]

    def debug_print(self, message: str) -> None:
        pass

    def lower_binop(self, result: Any, expression: Any, function: Any) -> Any:
        if expression.static_rhs is not numba_ir.UNDEFINED:  # a constant power
            return super().lower_binop(result, expression, function)
        if function is operator.contains and _holds_integers(self.fndesc.calltypes[expression]):
            return self._contains(expression.lhs, expression.rhs)
        return self._apply(function, expression, result, expression.lhs, expression.rhs)

    def lower_getitem(self, result: Any, expression: Any, table: Any, index: Any, _: Any) -> Any:
        return self._apply(operator.getitem, expression, result, table, index)

    def _write_statement(self, statement: Any, label: int) -> None:
        emit = self.builder
        if statement.is_terminator:
            self._feed_phis(label, statement.get_targets())
        match statement:
            case numba_ir.Assign(target=target):
                if not _is_phi(statement):
                    self._values[target.name] = self.lower_assign(
                        self.typeof(target.name), statement
                    )
            case numba_ir.SetItem(index=index) | numba_ir.StaticSetItem(index_var=index):
                operands = statement.target, index, statement.value
                self._apply(operator.setitem, statement, types.none, *operands)
            case numba_ir.Jump(target=target):
                emit.branch(self._blocks[target])
            case numba_ir.Branch(truebr=chosen, falsebr=otherwise):
                holds = self._cast_var(statement.cond, types.boolean)
                emit.cbranch(holds, self._blocks[chosen], self._blocks[otherwise])
            case numba_ir.Return() if self.fndesc.restype == types.none:
                emit.ret_void()
            case numba_ir.Return():
                emit.ret(self._cast_var(statement.value, self.fndesc.restype))
            case numba_ir.StaticRaise():
                self.lower_static_raise(statement)
            case _ if not isinstance(statement, numba_ir.PopBlock | numba_ir.Del):
                raise TypeError(f"a kernel cannot hold the statement at {self.loc}")

    def _apply(self, function: Any, node: Any, result: Any, *operands: Any) -> Any:
        context, signature = self.context, self.fndesc.calltypes[node]
        kind = context.typing_context.resolve_value_type(function)
        found = context.typing_context.resolve_function_type(kind, signature.args, {})
        values = list(map(self._cast_var, operands, signature.args))
        returned = context.get_function(kind, found)(self.builder, values)
        return context.cast(self.builder, returned, signature.return_type, result)

    def _contains(self, choices: Any, number: Any) -> Any:
        """Numba would compile a function of its own for this."""
        emit, count = self.builder, len(self.typeof(choices.name))
        items = self._cast_var(choices, types.UniTuple(types.int64, count))
        equals = partial(emit.icmp_signed, "==", self._cast_var(number, types.int64))
        return reduce(emit.or_, [equals(emit.extract_value(items, k)) for k in range(count)])

    def _phi(self, assignment: Any) -> Any:
        name = assignment.target.name
        self._values[name] = self.builder.phi(self._llvm(self.typeof(name)))
        return self._values[name]

    def _feed_phis(self, label: int, targets: list[int]) -> None:
        fed = []
        for assignment, phi in (pair for target in targets for pair in self._phis[target]):
            sources = assignment.value
            source = dict(zip(sources.incoming_blocks, sources.incoming_values, strict=True))[label]
            kind = self.typeof(assignment.target.name)
            is_unset = source is numba_ir.UNDEFINED
            fed.append((phi, phi.type(None) if is_unset else self._cast_var(source, kind)))
        for phi, value in fed:  # only now, since a cast may begin another block
            phi.add_incoming(value, self.builder.block)

    def _llvm(self, kind: Any) -> Any:
        return self.context.get_value_type(kind)


def _holds_integers(signature: Any) -> bool:
    choices, number = signature.args
    return isinstance(choices, types.UniTuple) and choices.dtype == number == types.int64


def _is_phi(statement: Any) -> bool:
    value = getattr(statement, "value", None)
    return isinstance(value, numba_ir.Expr) and value.op == "phi"
