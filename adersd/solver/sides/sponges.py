"""Tabulate where the sponges are, how strong, and the states to which they relax the flow."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from adersd.case import Case
from adersd.case.sides.conditions import first_matches
from adersd.case.tables.boundaries import side_name
from adersd.jit.precision import real_type
from adersd.jit.width import lane_zeros, width
from adersd.mesh.boxes import Side, box_points
from adersd.mesh.mapped.elements import length
from adersd.mesh.mesh import Mesh
from adersd.mesh.region import Region
from adersd.sd.layout.tiling import LaneTiling
from adersd.solver.sides.conditions import GivenPart, given_values

# The rate on the side itself, times the time in which a wave crosses the layer. It rises as the
# square of the depth, so a wave that goes in and comes back falls by exp(-2 / 3 of this).
# A stronger layer would itself send back more of the waves that meet it at a slant.
_STRENGTH = 2.5
_CHORDS = 8  # that stand for a mapped mesh's line


class Sponges:
    """`rows` and `table` are those of `sd.sponge.Sponge`. A case without any has no `parts`."""

    def __init__(self, case: Case, region: Region, tiling: LaneTiling) -> None:
        self._case, self._variables = case, len(case.equations.conserved_names())
        self.parts: list[GivenPart] = []
        self._strengths: list[np.ndarray] = []
        mesh = region.mesh
        depths = {where: max(c.sponge for c in case.conditions(*where)) for where in mesh.sides}
        if not any(depths.values()):
            return
        elements, is_inside = tiling.elements + region.start, np.zeros(tiling.blocks, bool)
        points = box_points((mesh.order,) * mesh.dimension)
        layers = {where: depth for where, depth in depths.items() if depth}
        for (axis, side), depth in layers.items():
            nearest = [mesh.edges(k)[elements[..., k] + side] for k in range(mesh.dimension)]
            if mesh.map:  # the layer need not follow the mesh's lines
                nearest = _solution_points(mesh, elements[:, None] * mesh.order + points[:, None])
            is_near = _distance(mesh, (axis, side), nearest) < depth
            is_inside |= is_near.reshape(tiling.blocks, -1).any(axis=1)
        self.rows = np.where(is_inside, is_inside.cumsum(), 0)
        size = self._variables + mesh.dimension * (1 + mesh.dimension * bool(mesh.map))
        self.table = lane_zeros(1 + is_inside.sum(), len(points), size)
        numbers = self.table.view(real_type()).reshape(*self.table.shape, width())
        self._entries = np.moveaxis(numbers[1:], 2, 0)  # (k, row, point, lane)
        indices = elements[is_inside][:, None] * mesh.order + points[:, None]
        position = _solution_points(mesh, indices)
        if (grid := mesh.mapped) and is_inside.any():
            normals = [grid.normals_at(axis, position) for axis in range(mesh.dimension)]
            self._entries[self._variables + mesh.dimension :] = np.concatenate(normals)
        is_fluid = ~mesh.solid_elements(indices // mesh.order)
        for where in layers:
            self._add_side(where, position, is_fluid)

    def _add_side(self, where: Side, position: list[np.ndarray], is_fluid: np.ndarray) -> None:
        """A sponge on a part of the side lies straight behind that part."""
        case, mesh, axis = self._case, self._case.grid, where[0]
        distance, conditions = _distance(mesh, where, position), case.conditions(*where)
        on_side = [
            *position[:axis],
            np.full_like(distance, mesh.end(*where)),
            *position[axis + 1 :],
        ]
        chosen, key = first_matches(conditions, tuple(on_side)), side_name(where, mesh.axes)
        for k, condition in enumerate(conditions):
            if not (here := is_fluid & (chosen == k) & (distance < condition.sponge)).any():
                continue
            own, depth = (
                tuple(line[here] for line in position),
                1 - distance[here] / condition.sponge,
            )
            strength = _STRENGTH * depth**2 / (condition.sponge * mesh.system.scale(axis, own))
            self._entries[self._variables + axis][here] += strength
            self._strengths.append(strength)
            values, numbers = given_values(case, condition), np.flatnonzero(here)
            self.parts.append(
                GivenPart(f"boundary.{key}", axis, condition, values, numbers, own, own)
            )

    def fill(self, states_of: Callable[[GivenPart], np.ndarray]) -> None:
        """Where sponges overlap, the given state is the mean of theirs, weighted by strength."""
        if not self.parts:
            return
        given = self._entries[: self._variables]
        given[...], weights = 0.0, np.zeros(given.shape[1:])
        for part, strength in zip(self.parts, self._strengths, strict=True):
            here: Any = np.unravel_index(part.numbers, weights.shape)
            weights[here] += strength
            given[:, *here] += strength / weights[here] * (states_of(part) - given[:, *here])


def _solution_points(mesh: Mesh, indices: np.ndarray) -> list[np.ndarray]:
    return [mesh.solution_points(k)[indices[..., k]] for k in range(mesh.dimension)]


def _distance(mesh: Mesh, where: Side, position: list[np.ndarray]) -> np.ndarray:
    """Measure it from a side. On a mapped mesh it is the physical length of the line to there."""
    axis, end = where[0], mesh.end(*where)
    if not mesh.map:
        return abs(position[axis] - end)
    lines = (end + share * (position[axis] - end) for share in np.linspace(0, 1, _CHORDS + 1))
    stops = (mesh.map([*position[:axis], line, *position[axis + 1 :]]) for line in lines)
    return sum((length(b - a) for a, b in pairwise(stops)), np.zeros(()))
