"""Give Numba contexts that know only numbers, tuples and ranges, and that remember their answers.

Its own would first load all of NumPy, strings and SciPy's BLAS, and try those at each operator.
"""

from importlib import import_module
from typing import Any

from numba.core import callconv, cpu, typing
from numba.core.registry import cpu_target
from numba.core.typing import templates

from adersd.jit.backend.bounds import stop_with
from adersd.jit.precision import per_precision


class _Typing(typing.Context):
    def init(self) -> None:
        self._answer = per_precision(lambda method, *question: method(self, *question))

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return super().resolve_function_type(function, arguments, keywords)
        return self._answer(_type_of_call, function, tuple(arguments))

    def resolve_getattr(self, owner: Any, name: str) -> Any:
        return self._answer(typing.Context.resolve_getattr, owner, name)

    def resolve_setitem(self, target: Any, index: Any, value: Any) -> Any:
        return self._answer(typing.Context.resolve_setitem, target, index, value)


def _type_of_call(context: _Typing, function: Any, arguments: tuple[Any, ...]) -> Any:
    return typing.Context.resolve_function_type(context, function, arguments, {})


class _BasicTyping(_Typing):
    def init(self) -> None:
        super().init()
        from numba.core.typing import builtins, collections, mathdecl  # noqa: F401

        whole, own = templates.builtin_registry, templates.Registry()
        own.functions, own.globals = whole.functions, whole.globals  # which grow with each import
        overloaded = templates._OverloadAttributeTemplate  # the first would load all
        own.attributes = [each for each in whole.attributes if not issubclass(each, overloaded)]
        self._sources = mathdecl.registry, own

    def refresh(self) -> None:
        for registry in self._sources:
            self.install_registry(registry)


class _NoExceptions(callconv.CPUCallConv):
    """Such as of a tuple's index. No caller could handle one, so none has to test for it."""

    def return_user_exc(
        self, builder: Any, exc: Any, exc_args: Any = None, *_: Any, **__: Any
    ) -> None:
        stop_with(builder, " ".join(map(str, exc_args or [exc.__name__])))

    def return_status_propagate(self, builder: Any, status: Any) -> None:
        stop_with(builder, "a function of Numba's has failed")


class _Target(cpu.CPUContext):
    """A copy of Numba's, with which it shares the implementations and the machine."""

    def __init__(self, known: _Typing) -> None:
        self.__dict__.update(vars(cpu_target.target_context), typing_context=known)
        self.enable_nrt = False  # kernels allocate nothing, so they need no reference counts
        self.error_model = callconv.create_error_model("numpy", self)
        self._found: dict[Any, Any] = {}

    @property
    def call_conv(self) -> Any:
        return _NoExceptions(self)

    def load_additional_registries(self) -> None:
        for name in "builtins", "iterators", "numbers", "rangeobj", "tupleobj":
            import_module(f"numba.cpython.{name}")
        self.install_registry(import_module("numba.cpython.mathimpl").registry)

    def compile_subroutine(self, *arguments: Any, **options: Any) -> Any:
        """Numba keeps these for all its callers, so they must raise as usual."""
        return cpu_target.target_context.compile_subroutine(*arguments, **options)

    def get_function(self, function: Any, signature: Any, _firstcall: bool = True) -> Any:
        if (key := (function, signature)) not in self._found:
            self._found[key] = super().get_function(function, signature, _firstcall=False)
        return self._found[key]


_contexts: list[_Target] = []  # the basic one, and then the complete one if it was needed


def target_context() -> Any:
    """It holds the `typing_context`. Both know the formulas and parts that exist by now."""
    if not _contexts:
        _contexts.append(_Target(_BasicTyping()))
    _contexts[-1].refresh()
    return _contexts[-1]


def complete() -> bool:
    """From now on, let the contexts know all that Numba does. Return False if they did before."""
    if not isinstance(target_context().typing_context, _BasicTyping):
        return False
    cpu_target.target_context.refresh()
    _contexts.append(_Target(_Typing()))
    return True
