"""A scope holds the names that a case's expressions may use."""

import keyword
import math
from collections.abc import Callable, Collection
from copy import copy
from typing import Any

from adersd.case.errors import Mistake, nearest, shown, suggestion
from adersd.case.expressions.callables import components, function_expression, refuse_placeholder
from adersd.case.expressions.expression import (
    VARIABLES,
    Expression,
    Function,
    compile_expression,
    variable,
)
from adersd.case.expressions.functions import FUNCTIONS
from adersd.case.expressions.noise import Noise, check_seed
from adersd.case.expressions.position import MappedPosition, position_names
from adersd.case.expressions.syntax import canonical
from adersd.mesh.coordinates import CARTESIAN, REFERENCE, CoordinateSystem
from adersd.mesh.mesh import Mesh
from adersd.physics.equations import AXES

RESERVED = (*VARIABLES, "pi")


class VectorsHaveThree(Exception):
    """A vector has an entry across the mesh, so the case must be read again with three in each."""


class Scope:
    """Turns values into expressions and numbers. `dimension` is None if the mesh hides it.

    `system` and `axes` are those of physical points and of vectors. `box` and `box_axes` are the
    mesh's own, which differ from them if it is mapped.
    """

    def __init__(
        self,
        dimension: int | None,
        system: CoordinateSystem = CARTESIAN,
        has_three: bool = False,
        is_mapped: bool = False,
    ) -> None:
        self.dimension, self.system = dimension, system
        self.box = REFERENCE if is_mapped else system
        self.axes, self.box_axes = system.axes[:dimension], self.box.axes[:dimension]
        self.mapped = MappedPosition(system, dimension or 3) if is_mapped else None
        self.has_three = has_three  # some vector of the case has an entry across the mesh
        self.vector_axes = system.axes if has_three else self.axes  # of the state's vectors
        self._is_closed: list[bool] = []  # a list, so that copies share it
        self._variables = position_names(system, dimension or 3) | {"t": variable("t")}
        if self.mapped:
            self._variables |= self.mapped.physical | self.mapped.reference
        self.used: set[str] = set()
        self.knows_parameters = True
        self.parameters: Collection[str] = ()
        self.noise = Noise()
        axes = frozenset(AXES[: dimension or 3])
        self._random = Function(self.noise.evaluate, 1, axes, check=check_seed)
        self._fields: Collection[str] = ()
        self._functions: dict[str, Function | None] = {}
        self._meanings: dict[str, Expression | None] = {}
        self.define("pi", math.pi)

    @classmethod
    def of(cls, mesh: Mesh) -> "Scope":
        """Make one for a mesh that is known already."""
        scope = cls(mesh.dimension, mesh.space, is_mapped=bool(mesh.map))
        scope.noise.mesh = mesh
        if scope.mapped:
            scope.mapped.function = mesh.physical
        return scope

    def declare(self, name: str) -> None:
        """Until it is defined, the name's uses fail in silence: its own mistake is reported."""
        self._meanings[self._unused(name)] = None

    def declare_function(self, name: str) -> None:
        if name.lower() in (*FUNCTIONS, "random"):
            raise Mistake(f"{name} is a function of expressions already; choose another name")
        self._functions[self._unused(name)] = None

    def define_function(self, name: str, function: Function) -> None:
        self._functions[canonical(name)] = function

    def is_reserved(self, name: str) -> bool:
        return name in (*RESERVED, *self._variables)

    def spelt(self, names: Collection[str]) -> list[str]:
        """Sort an expression's `names`, with the axes called as the case calls them."""
        axes = dict(zip(AXES, self.box_axes, strict=False))
        return [axes.get(name, name) for name in sorted(names)]

    def needs_three(self) -> None:
        """Note that a vector has three entries. It returns if that can change nothing."""
        if not (self.has_three or self._is_closed):
            raise VectorsHaveThree

    def close(self) -> None:
        """Note that the case has been read, so that its vectors stay as they are."""
        self._is_closed.append(True)

    def components(self, function: Callable[..., Any], count: int) -> tuple[Expression, ...]:
        """Split a function that returns a vector. The entries across the mesh default to 0."""
        self.expression(function)  # for its checks
        return components(function, self._variables, self.axes, count, self.needs_three)

    def defines(self, name: str) -> bool:
        return name in self._meanings

    def with_fields(self, names: Collection[str]) -> "Scope":
        """Make a scope whose expressions may use these fields too."""
        scope = copy(self)
        scope._fields = names
        return scope

    def with_spare_fields(self, names: Collection[str]) -> "Scope":
        """Make a scope with those of the fields whose names mean nothing else."""
        return self.with_fields(
            sorted(set(names).difference(self._meanings, self._functions, self.axes))
        )

    def define(self, name: str, meaning: Expression | float) -> None:
        if not isinstance(meaning, Expression):
            meaning = compile_expression(meaning, self)
        self._meanings[canonical(name)] = meaning

    def expression(self, value: Any) -> Expression:
        refuse_placeholder(value)
        if callable(value):
            if self.dimension is None:
                raise Mistake
            expression = function_expression(value, self._variables, self.axes)
        elif isinstance(value, bool) or not isinstance(value, str | int | float):
            raise Mistake(f"must be a number or an expression in quotes, not {shown(value)}")
        else:
            expression = compile_expression(value, self)
        if expression.is_constant:
            _finite(value, expression)
        return expression

    def number(self, value: Any) -> float:
        expression = self.expression(value)
        if expression.names:
            raise Mistake(
                f"must be a constant, but depends on {', '.join(self.spelt(expression.names))}"
            )
        return _finite(value, expression)

    def function(self, name: str) -> Function | None:
        if name in self._functions:
            if (function := self._functions[name]) is None:
                raise Mistake
            return function
        if name.lower() == "random":
            return self._random
        if name.lower() not in FUNCTIONS:
            advice = suggestion(name, sorted([*FUNCTIONS, "random", *self._functions]))
            raise Mistake(f"{name} is not a function (a product needs a *); {advice}")
        return None

    def lookup(self, name: str) -> Expression:
        is_field = name in self._fields and name not in self.parameters
        # A class whose variable is called eta serves on a mapped mesh too.
        if name in self._variables and not (is_field and name in REFERENCE.axes):
            if is_field and name not in VARIABLES:
                raise Mistake(f"{name} is both a field and an axis of the mesh; rename the field")
            return self._variables[name]
        self.used.add(name)
        if is_field and name not in VARIABLES:
            if name in self._meanings:
                raise Mistake(f"{name} is both a field and a constant; rename the constant")
            return variable(name)
        if meaning := self._meanings.get(name):
            if absent := sorted(meaning.names - {*VARIABLES, *self._fields}):
                raise Mistake(f"{name} depends on the field {absent[0]}, which is not known here")
            return meaning
        if name in (*self.system.axes, *self.box.axes) and name not in self._meanings:
            raise Mistake(f"uses {name}, but the mesh is {self.dimension}D")
        if name in self._meanings or not self.knows_parameters:
            raise Mistake
        if name in (*FUNCTIONS, "random", *self._functions):
            raise Mistake(f"{name} is a function; write {name}(...)")
        if name == "e":
            raise Mistake("unknown name e; write exp(...), or define it in [constants]")
        if name.lower() in ("nan", "inf", "infinity"):
            raise Mistake(f"must be finite, but holds {name}")
        meant = nearest(name, [*self._variables, *self._meanings, *self._fields])
        advice = f"did you mean {meant}? Else define it" if meant else "define it"
        raise Mistake(f"unknown name {name}; {advice} in [constants]")

    def _unused(self, name: str) -> str:
        spelling = canonical(name)
        if not name.isidentifier() or keyword.iskeyword(spelling):
            raise Mistake("cannot be a name; use letters, digits and _, starting with a letter")
        if spelling in self.axes and spelling not in RESERVED:
            raise Mistake(f"{name} is an axis of the {self.system.name} mesh; choose another name")
        if self.mapped and spelling in self.box_axes:
            raise Mistake(f"{name} is an axis of the mapped mesh; choose another name")
        if spelling in (*RESERVED, *self._meanings, *self._functions):
            raise Mistake(f"{name} already has a meaning in expressions; choose another name")
        return spelling


def _finite(value: Any, expression: Expression) -> float:
    if not math.isfinite(result := float(expression(()))):
        origin = f"{shown(value)} gives" if isinstance(value, str) else "it is"
        raise Mistake(f"must be finite, but {origin} {result}")
    return result
