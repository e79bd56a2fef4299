"""Which boundary condition holds at each subcell on a region's sides."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from adersd.boundaries.kinds import INTERIOR, NUMBERS, has_data
from adersd.boundaries.sides import Sides
from adersd.case import Case
from adersd.case.expressions.expression import Expression
from adersd.case.tables.boundaries import SIDES, SOLID, Condition, first_matches
from adersd.mesh.boxes import LOWER, UPPER, Side
from adersd.mesh.mesh import Mesh
from adersd.mesh.region import Region
from adersd.physics.equations import AXES
from adersd.physics.traits import components


@dataclass(frozen=True)
class Inlet:
    """The part of a side where one given state, or one set of parameters, holds."""

    axis: int
    side: int
    condition: Condition
    values: tuple[Expression, ...]  # in the places of the primitive variables
    numbers: np.ndarray  # among the region's given points
    centres: tuple[np.ndarray, ...]  # of the subcells' faces
    solution_points: tuple[np.ndarray, ...]
    is_on_solid: bool = False  # then `side` is that of the fluid elements

    @property
    def key(self) -> str:
        name = SOLID if self.is_on_solid else f"{AXES[self.axis]}_{SIDES[self.side]}"
        return f"boundary.{name}"


def make_region(case: Case, start: tuple[int, ...], elements: tuple[int, ...]) -> Region:
    def is_remote(axis: int, side: int) -> bool:
        whole = case.mesh.elements[axis]
        at_end = start[axis] + elements[axis] == whole if side == UPPER else start[axis] == 0
        return elements[axis] < whole and (case.is_periodic(axis) or not at_end)

    sides = product(range(case.dimension), (LOWER, UPPER))
    return Region(case.grid, start, elements, tuple(side for side in sides if is_remote(*side)))


def make_sides(case: Case, region: Region) -> tuple[Sides, list[Inlet]]:
    kinds, chosen = {}, {}
    for side in region.mesh.sides:
        conditions, centres = case.conditions(*side), _on_side(region, *side)
        choice = first_matches(conditions, centres)
        kinds[side] = np.array([NUMBERS[condition.type] for condition in conditions])[choice]
        if side in region.remote_sides:
            kinds[side][...] = INTERIOR
        elif not case.is_periodic(side[0]):
            is_covered = region.mesh.solid_at(centres)  # there the side's data need not be valid
            kinds[side] = np.where(is_covered, NUMBERS["wall"], kinds[side])
            chosen[side] = np.where(is_covered, -1, choice)

    sides, inlets = Sides(region, kinds), []
    for side, choice in chosen.items():
        for k, condition in enumerate(case.conditions(*side)):
            if has_data(np.array(NUMBERS[condition.type])) and (here := choice == k).any():
                middles, nodes = (
                    tuple(line[here] for line in _on_side(region, *side, points))
                    for points in (Mesh.centres, Mesh.solution_points)
                )
                numbers = sides.given_numbers[side][here]
                values = given_values(case, condition)
                inlets.append(Inlet(*side, condition, values, numbers, middles, nodes))
    return sides, inlets


def given_values(case: Case, condition: Condition) -> tuple[Expression, ...]:
    """Its state or its parameters; any equilibrium; and 0 in the other places."""
    given = dict(zip(case.equations.primitive_names(), condition.state, strict=False))
    given.update(zip(case.equations.primitive_names()[::-1], case.equilibrium[::-1], strict=False))
    for parameter in condition.kind.parameters:
        places = components(case.equations, parameter.place)
        given.update(zip(places, condition.parameters.get(parameter.name, ()), strict=False))
    return tuple(given.get(n, case.scope.expression(0)) for n in case.equations.primitive_names())


def is_unsteady(case: Case) -> bool:
    """Whether a given value changes in time, on any side of the whole mesh."""
    return bool(
        sides_where(case, lambda condition: any("t" in f.names for f in condition.expressions))
    )


def all_conditions(case: Case, axis: int, side: int) -> tuple[Condition, ...]:
    """Those that the fluid may meet in that direction: the side's, and the solids'."""
    return case.conditions(axis, side) + case.solid_conditions(axis)


def sides_where(case: Case, holds: Callable[[Condition], object]) -> frozenset[Side]:
    sides = product(range(case.dimension), (LOWER, UPPER))
    return frozenset(side for side in sides if any(map(holds, all_conditions(case, *side))))


def _on_side(
    region: Region, axis: int, side: int, points: Callable[[Mesh, int], np.ndarray] = Mesh.centres
) -> tuple[np.ndarray, ...]:
    """The positions on a side of the mesh, over the region and its ring."""
    mesh, axes = region.mesh, range(region.dimension)
    lines = [points(mesh, k).reshape(-1, mesh.order)[region.with_ring(k)].ravel() for k in axes]
    lines[axis] = np.array([(mesh.lower, mesh.upper)[side][axis]])
    return tuple(np.meshgrid(*lines[::-1], indexing="ij")[::-1])
