"""This module gives the equations the floors of [limiter], if they can have them."""

from adersd.case.checker import Checker
from adersd.case.errors import Mistake
from adersd.case.schema import LimiterTable
from adersd.physics.equations import Equations
from adersd.physics.extensions.floors import Floors


def with_floors(checker: Checker, equations: Equations, limiter: LimiterTable | None) -> Equations:
    if not (limiter and limiter.floors):
        return equations
    with checker.at(("limiter", "floors")):
        if not limiter.enabled or limiter.recipe == "paper":
            raise Mistake("needs the default limiter, on whose fine cells it acts")
        if equations._fractions():
            raise Mistake("does not work with a mixture, since no material is the one to add")
        for name in (name for name in limiter.floors if name not in equations.positive):
            known = " and ".join(equations.positive) or "none"
            raise Mistake(f"{name} is not a positive variable; these equations have {known}")
        names = tuple(name for name in equations.primitive_names() if name in limiter.floors)
        floors = tuple(limiter.floors[name] for name in names)
        return Floors(dimension=equations.dimension, inner=equations, floored=names, floors=floors)
    return equations
