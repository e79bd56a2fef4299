"""The names that a case's expressions may use."""

import keyword
import math
from typing import Any

from adersd.case.errors import Mistake, nearest, shown
from adersd.case.expression import VARIABLES, Expression, compile_expression
from adersd.case.functions import FUNCTIONS
from adersd.case.syntax import canonical
from adersd.physics.equations import AXES

RESERVED = (*VARIABLES, "pi")


class Scope:
    """Turns values into expressions and numbers. `dimension` is None if the mesh hides it."""

    def __init__(self, dimension: int | None, *, knows_parameters: bool = True) -> None:
        self.dimension = dimension
        self.used: set[str] = set()
        self._knows_parameters = knows_parameters
        self._meanings: dict[str, Expression | None] = {}
        self.define("pi", math.pi)

    def declare(self, name: str) -> None:
        """Until it is defined, the name's uses fail in silence: its own mistake is reported."""
        spelling = canonical(name)
        if not name.isidentifier() or keyword.iskeyword(spelling):
            raise Mistake("cannot be a name; use letters, digits and _, starting with a letter")
        if spelling in RESERVED or spelling in self._meanings:
            raise Mistake(f"{name} already has a meaning in expressions; choose another name")
        self._meanings[spelling] = None

    def define(self, name: str, meaning: Expression | float) -> None:
        if not isinstance(meaning, Expression):
            meaning = compile_expression(meaning, self._lookup)
        self._meanings[canonical(name)] = meaning

    def expression(self, value: Any) -> Expression:
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise Mistake(f"must be a number or an expression in quotes, not {shown(value)}")
        expression = compile_expression(value, self._lookup)
        if absent := sorted(expression.names & set(AXES[self.dimension or 3 :])):
            raise Mistake(f"uses {absent[0]}, but the mesh is {self.dimension}D")
        if not expression.names and not math.isfinite(result := float(expression(()))):
            origin = f"{shown(value)} gives" if isinstance(value, str) else "it is"
            raise Mistake(f"must be finite, but {origin} {result}")
        return expression

    def number(self, value: Any) -> float:
        expression = self.expression(value)
        if expression.names:
            raise Mistake(
                f"must be a constant, but depends on {', '.join(sorted(expression.names))}"
            )
        return float(expression(()))

    def _lookup(self, name: str) -> Expression:
        self.used.add(name)
        if meaning := self._meanings.get(name):
            return meaning
        if name in self._meanings or not self._knows_parameters:
            raise Mistake
        if name in FUNCTIONS:
            raise Mistake(f"{name} is a function; write {name}(...)")
        if name == "e":
            raise Mistake("unknown name e; write exp(...), or define it in [constants]")
        if name.lower() in ("nan", "inf", "infinity"):
            raise Mistake(f"must be finite, but holds {name}")
        meant = nearest(name, [*AXES[: self.dimension], "t", *self._meanings])
        advice = f"did you mean {meant}? Else define it" if meant else "define it"
        raise Mistake(f"unknown name {name}; {advice} in [constants]")
