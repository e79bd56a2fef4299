"""Where a parameter jumps, a face has a system on each side, and Rusanov's flux needs both.

Across an interface the state jumps even where all is at rest, and a stiff medium yields less than a
soft one. The plain flux ignores both, and is unstable from a contrast of about 10. So each side
gets one wave of its own, and a capacity for each variable. For linear sound that is the exact
solution, and between equal media it is Rusanov's flux.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from adersd.jit.dual import linearised
from adersd.jit.language import Vector, stack


@dataclass(frozen=True)
class Media:
    left: Any
    right: Any
    convert_alike: bool  # whether the same primitive variables give both the same state
    contrast: Any  # the product of the ratios by which the parameters jump, each 1 or more


class SystemBeside:
    """`self.left` or `self.right`. The class has no such attribute, so a parameter may have it."""

    def __init__(self, index: int) -> None:
        self._index = index

    def __get__(self, equations: Any, owner: type | None = None) -> Any:
        if equations is None:
            raise AttributeError("only a system has sides, and not its class")
        return both_sides(equations)[self._index]


def sides_of(equations: Any) -> Media | None:
    """None if they are the system itself."""
    return vars(equations).get("_face_sides")


def both_sides(equations: Any) -> tuple[Any, Any]:
    sides = sides_of(equations)
    return (sides.left, sides.right) if sides else (equations, equations)


def set_sides(equations: Any, sides: Media) -> None:
    vars(equations)["_face_sides"] = sides


def flux_between_media(sides: Media, left: Vector, right: Vector) -> Vector:
    find = _by_flux if sides.convert_alike else _by_primitive
    parts, yields = [], []
    pairs = zip((sides.left, sides.right), (left, right), find(sides, left, right), strict=True)
    for system, own, (below, above, capacity) in pairs:
        speed = np.maximum(system.max_speed(below), system.max_speed(above))
        parts.append(system.flux(own) - 0.5 * speed * (above - below))
        yields.append(speed * capacity)
    total = yields[0] + yields[1]
    shares = [np.where(total > 0, other / total, 0.5) for other in yields[::-1]]
    return shares[0] * parts[0] + shares[1] * parts[1]


def _by_primitive(sides: Media, left: Vector, right: Vector) -> list[tuple[Vector, ...]]:
    """For each medium: both states as they would be in it, and its capacities du/dw."""
    below, above = sides.left.to_primitive(left), sides.right.to_primitive(right)

    def seen_by(system: Any) -> tuple[Vector, ...]:
        slopes = _jacobian(system.to_conserved, 0.5 * (below + above))
        capacities = abs(stack(*(column[k] for k, column in enumerate(slopes))))
        return system.to_conserved(below), system.to_conserved(above), capacities

    return [seen_by(sides.left), seen_by(sides.right)]


def _by_flux(sides: Media, left: Vector, right: Vector) -> list[tuple[Vector, ...]]:
    """The same, without primitive variables: the more flux a variable drives, the less is held."""

    def drives(system: Any) -> Vector:
        slopes = _jacobian(system.flux, 0.5 * (left + right))
        others = ((abs(v) for j, v in enumerate(c) if j != k) for k, c in enumerate(slopes))
        return stack(*(reduce(np.add, column) for column in others))

    # The ratio of two drives that nearly vanish means nothing, so the parameters' own bounds it.
    a, b, most = drives(sides.left), drives(sides.right), sides.contrast**2
    is_known = (a > 0) & (b > 0)
    up, down = (np.where(is_known, np.clip(r, 1.0 / most, most), 1.0) for r in (b / a, a / b))
    return [(left, up * right, np.sqrt(up)), (down * left, right, np.sqrt(down))]


def _jacobian(function: Any, values: Vector) -> list[Vector]:
    """By columns."""
    return [linearised(function, values, unit) for unit in np.eye(len(values)).tolist()]
