"""The arguments of Simulation.set, sorted into functions and arrays on the subcells."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from adersd.case import Case, CaseError
from adersd.case.errors import Mistake, suggestion
from adersd.case.expressions.expression import Expression
from adersd.case.tables.fields import field_keys, read_vector, with_internal
from adersd.physics.equations import AXES, vector_axes


class NewFields(NamedTuple):
    """By primitive component."""

    functions: dict[str, Expression]
    arrays: dict[str, np.ndarray]
    replaces_everything: bool  # every field is a function, so nothing of the old state is left


def read_new_fields(case: Case, given: Mapping[str, Any]) -> NewFields:
    fields: dict[str, Expression | np.ndarray] = {}
    known = field_keys(case.equations, case.dimension)
    for key, value in given.items():
        try:
            if key not in known:
                raise Mistake(f"is not a primitive field; {suggestion(key, known)}")
            for name, field in _components(case, key, value).items():
                if name in fields:
                    raise Mistake(f"{name} is given twice, alone and in its vector; keep one")
                fields[name] = field
        except Mistake as mistake:
            raise CaseError(f"{key}: {mistake}") from None

    functions = {name: f for name, f in fields.items() if isinstance(f, Expression)}
    functions = with_internal(functions, case.equations, case.scope)
    arrays = {name: f for name, f in fields.items() if isinstance(f, np.ndarray)}
    is_all = len(functions) == len(case.equations.primitive_names())
    if not is_all and not any(field.names for field in functions.values()):
        # Numbers alone are subcell values, which a snapshot then shows exactly.
        arrays |= {name: np.broadcast_to(f(()), case.grid.shape) for name, f in functions.items()}
        functions = {}
    return NewFields(functions, arrays, is_all)


def _components(case: Case, key: str, value: Any) -> Mapping[str, Expression | np.ndarray]:
    if key not in case.equations.vectors:
        return {key: _field(case, value)}
    system, dimension = case.equations, case.dimension
    names = [f"{key}_{axis}" for axis in vector_axes(system, dimension)]
    if callable(value):
        return dict(zip(names, read_vector(value, case.scope, system), strict=True))
    is_list = isinstance(value, list | tuple) or np.ndim(value) in (1, dimension + 1)
    if len(names) == 1 and not (is_list and len(value) == 1):
        value = [value]  # as in a case, a bare value stands for a list of one
    elif not is_list or len(value) != len(names):
        raise Mistake(f"needs an entry for each of the {len(names)} axes, or set {names[0]} alone")
    return {name: _field(case, entry) for name, entry in zip(names, value, strict=True)}


def _field(case: Case, value: Any) -> Expression | np.ndarray:
    if callable(value) or isinstance(value, str):
        return case.scope.expression(value)
    if hasattr(value, "dims") and hasattr(value, "coords"):
        value = _on_subcells(case, value)
    try:
        array = np.asarray(value)
    except ValueError:  # a ragged list
        array = np.array(None)
    if array.dtype.kind not in "fiub" or np.ma.is_masked(value):
        raise Mistake("must be a number, an array of real numbers, a function or an expression")
    if not array.ndim:
        return case.scope.expression(float(array))
    shape = case.grid.shape
    # An array with too few axes would spread along x, whichever axis was meant.
    if array.ndim != len(shape) or any(
        n not in (1, m) for n, m in zip(array.shape, shape, strict=True)
    ):
        axes = ", ".join(AXES[: len(shape)][::-1])
        raise Mistake(f"has the shape {array.shape}, but the subcells ({axes}) have {shape}")
    return np.broadcast_to(array, shape)


def _on_subcells(case: Case, array: Any) -> Any:
    """An array of xarray, with the axes that it names x, y and z as a snapshot has them."""
    axes = list(AXES[: case.dimension])
    if sorted(map(str, array.dims)) != axes:
        return array
    for k, axis in enumerate(axes):
        if axis in array.coords and array.sizes[axis] == len(centres := case.grid.centres(k)):
            array = array.sortby(axis)
            if abs(array[axis].values - centres).max() > 0.01 * np.diff(case.grid.faces(k)).min():
                raise Mistake(
                    f"its coordinates {axis} are not the subcells' centres;"
                    f' use .interp({axis}=snap["{axis}"])'
                )
    return array.transpose(*axes[::-1])
