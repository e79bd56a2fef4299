"""Which boundary condition holds at each subcell on a region's sides."""

from dataclasses import dataclass

import numpy as np

from adersd.case import Case, Expression
from adersd.sd.mesh import Mesh
from adersd.sd.region import LOWER, UPPER, Beyond, Region

_KINDS = {
    "periodic": Beyond.PERIODIC,
    "outflow": Beyond.OUTFLOW,
    "wall": Beyond.WALL,
    "state": Beyond.GIVEN,
}


@dataclass(frozen=True)
class Patch:
    """The part of a side where one given state holds."""

    axis: int
    side: int
    state: tuple[Expression, ...]
    numbers: np.ndarray  # in the region's numbering
    centres: tuple[np.ndarray, ...]  # of the subcells' faces
    solution_points: tuple[np.ndarray, ...]


def make_region(
    case: Case, start: tuple[int, ...], elements: tuple[int, ...]
) -> tuple[Region, list[Patch]]:
    region, chosen = Region(case.grid, start, elements, {}), {}
    for axis in range(case.dimension):
        for side in LOWER, UPPER:
            conditions, centres = case.conditions(axis, side), _on_side(region, axis, side)
            choice = np.full(centres[0].shape, len(conditions) - 1)
            for k, condition in reversed(list(enumerate(conditions))):
                if condition.where:
                    choice = np.where(condition.where(centres, 0.0), k, choice)
            kinds = np.array([_KINDS[condition.type] for condition in conditions], np.int8)[choice]
            whole = case.mesh.elements[axis]
            at_end = start[axis] + elements[axis] == whole if side == UPPER else start[axis] == 0
            if elements[axis] < whole and (not at_end or conditions[0].type == "periodic"):
                kinds[...] = Beyond.REMOTE
            region.beyond[axis, side], chosen[axis, side] = kinds, choice

    patches = []
    for (axis, side), choice in chosen.items():
        for k, condition in enumerate(case.conditions(axis, side)):
            here = (choice == k) & (region.beyond[axis, side] == Beyond.GIVEN)
            if here.any():
                places = (
                    tuple(line[here] for line in _on_side(region, axis, side, points))
                    for points in (Mesh.centres, Mesh.solution_points)
                )
                numbers = region.outer_numbers[axis, side][here]
                patches.append(Patch(axis, side, condition.state, numbers, *places))
    return region, patches


def is_unsteady(case: Case) -> bool:
    """Whether a given state changes in time, on any side of the whole mesh."""
    sides = (case.conditions(axis, side) for axis in range(case.dimension) for side in (0, 1))
    return any("t" in field.names for side in sides for each in side for field in each.state)


def _on_side(region: Region, axis: int, side: int, points=Mesh.centres) -> tuple[np.ndarray, ...]:  # type: ignore[no-untyped-def]
    mesh = region.mesh
    lines = [points(mesh, k)[region.subcells(k)] for k in range(mesh.dimension)]
    lines[axis] = np.array([(mesh.lower, mesh.upper)[side][axis]])
    return tuple(np.meshgrid(*lines[::-1], indexing="ij")[::-1])
