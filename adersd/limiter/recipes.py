"""The two limiters, as settings of the same kernels."""

import math
from dataclasses import dataclass

from adersd.limiter.marks import BROKEN, EVERYWHERE, FLAGGED, NOWHERE
from adersd.physics.equations import Equations

# A variable's natural size is itself, the speed of sound, or its range over the mesh.
POSITIVE, VELOCITY, UNSIZED = 0, 1, 2


@dataclass(frozen=True)
class Check:
    """A primitive variable may leave its bounds by max(slack * min(size, range), floor * size)."""

    kind: int
    slack: float
    floor: float
    first_peer: int  # the components of a vector share the largest of their ranges
    last_peer: int


@dataclass(frozen=True)
class Recipe:
    reach: int  # of the bounds, in subcells along each axis
    forgiving: int  # smooth and flat extrema pass
    inadmissible: int  # the mark of an inadmissible subcell
    wide: int  # the parachute also starts one face further out
    second_order: int  # MUSCL-Hancock comes before first order
    last_watch: int  # how far high-order fluxes are watched, before the step is given up


def make_recipe(name: str, parachute: str, order: int) -> Recipe:
    muscl = int(parachute == "muscl")
    if name == "paper":
        return Recipe(
            1, forgiving=0, inadmissible=FLAGGED, wide=1, second_order=muscl, last_watch=NOWHERE
        )
    wide = int(order == 2)
    return Recipe(
        2, forgiving=1, inadmissible=BROKEN, wide=wide, second_order=muscl, last_watch=EVERYWHERE
    )


def make_checks(name: str, equations: Equations) -> tuple[Check, ...]:
    """The first variable, a gas's density, is held more tightly than the rest."""
    checks: list[Check] = []
    for variable in equations.primitive or equations.conserved:
        kind = VELOCITY if variable == "velocity" else UNSIZED
        kind = POSITIVE if variable in equations.positive else kind
        first, count = len(checks), equations.dimension if variable in equations.vectors else 1
        if name == "paper":
            slack, floor = 0.0, math.inf if first else 1e-13
        else:
            slack, floor = 3e-3 if first else 1e-4, 1e-8
        checks += [Check(kind, slack, floor, first, first + count)] * count
    return tuple(checks)
