"""Tries each method of the equations before any kernel does, so that a mistake has a line."""

import inspect
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from adersd.case import Case
from adersd.case.user_equations import explain
from adersd.jit.cache import digest
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import rehearse
from adersd.jit.language import stack
from adersd.jit.numba_types import lanes_type, record_type
from adersd.jit.records import layout_of
from adersd.jit.values import BOOL, FLOAT, as_value
from adersd.physics.equations import VECTOR_METHODS, Equations

# Each method's arguments: s a state, x a position, t a time.
_METHODS = {"to_primitive": "s", "to_conserved": "s", "flux": "s", "max_speed": "s"}
_METHODS |= {"wave_speeds": "s", "admissible": "s", "reflect": "s", "source": "sxt"}
_METHODS |= dict.fromkeys(["riemann_flux", "to_characteristic", "from_characteristic"], "ss")


class _WrongResult(Exception):
    pass


def inspect_equations(case: Case) -> str:
    """Raise CaseError for a mistake. Return a digest of the instructions that the methods write.

    It changes with anything that they use, also in another file.
    """
    equations = case.equations._along(0)
    state = numba.types.UniTuple(lanes_type(FLOAT), len(equations.conserved_names()))
    position = numba.types.UniTuple(lanes_type(FLOAT), case.dimension)
    kinds, modules = {"s": state, "x": position, "t": numba.float64}, []
    for name, arguments in _METHODS.items():
        method = inspect.unwrap(getattr(type(equations), name)).__code__
        try:
            types = record_type(layout_of(equations)), *(kinds[kind] for kind in arguments)
            modules.append(str(rehearse(_checked(name), types)[1]))
        except _WrongResult as wrong:
            where = f"{method.co_filename}:{method.co_firstlineno}"
            raise case.error("physics.equations", f"{where}: {name} {wrong}") from None
        except Exception as error:
            file = inspect.getfile(inspect.getmodule(type(equations)) or method)
            problem = explain(error, file)
            if problem.startswith(f"{file}: ") and method.co_filename == file:
                problem = problem.replace(file, f"{file}:{method.co_firstlineno}", 1)
            raise case.error("physics.equations", problem) from None
    _check_inverse(case)
    return digest(modules)


def _check_inverse(case: Case) -> None:
    equations = case.equations
    centre = tuple(np.mean([case.mesh.lower, case.mesh.upper], axis=0)[:, None])
    with np.errstate(all="ignore"):
        state = equations.to_conserved(stack(*(f(centre, 0.0) for f in case.initial_state)))
        again = equations.to_conserved(equations.to_primitive(state))
        if not (abs(again - state) > 1e-6 * abs(state).max()).any():
            return
    own = type(equations).to_conserved is not Equations.to_conserved
    method = inspect.unwrap(type(equations).to_conserved if own else type(equations).to_primitive)
    where = f"{method.__code__.co_filename}:{method.__code__.co_firstlineno}"
    raise case.error(
        "physics.equations", f"{where}: to_conserved must be the inverse of to_primitive"
    )


def _checked(name: str) -> Callable[..., Any]:
    def call(equations: Any, state: Any, *others: Any) -> Any:
        result = getattr(equations, name)(state, *others)
        if result is None and name == "source":
            return None
        count = len(state) if name in VECTOR_METHODS else 2 if name == "wave_speeds" else None
        is_vector = isinstance(result, Entrywise | tuple | list)
        if count is None and is_vector:
            raise _WrongResult("must return one value, not a vector; state[0] is a first variable")
        if count and (found := len(result) if is_vector else int(result is not None)) != count:
            raise _WrongResult(f"must return {count} values, but returns {found}")
        try:
            values = [as_value(value) for value in (result if count else [result])]
        except TypeError as error:
            raise _WrongResult(f"returns the wrong thing: {error}") from None
        if any((value.kind == BOOL) != (name == "admissible") for value in values):
            raise _WrongResult(
                f"must return {'a comparison' if name == 'admissible' else 'numbers'}"
            )
        return Entrywise(values)

    return call
