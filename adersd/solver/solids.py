"""The conditions on a region's solid faces, and the state that its solid elements hold."""

from dataclasses import replace

import numpy as np

from adersd.boundaries.kinds import NUMBERS, has_data
from adersd.boundaries.sides import Sides
from adersd.boundaries.solid_faces import SolidFaces
from adersd.case import Case
from adersd.case.tables.boundaries import first_matches
from adersd.mesh.boxes import Slab
from adersd.mesh.mesh import Mesh
from adersd.parallel.ranks import Ranks
from adersd.solver.sides.conditions import Inlet, given_values


def with_solid_faces(case: Case, sides: Sides, inlets: list[Inlet]) -> tuple[Sides, list[Inlet]]:
    """Their given points are numbered after those of the mesh's sides."""
    region, mesh = sides.region, sides.region.mesh
    lines = [region.with_ring(axis) for axis in range(region.dimension)]
    faces, count, inlets = {}, sides.given_count, list(inlets)
    for side in region.mesh.sides if mesh.solid is not None else ():
        found = mesh.facing_solids(lines, side, case.is_periodic(side[0]))
        rows = np.where(found, found.cumsum().reshape(found.shape), 0) - 1
        elements = np.stack([line[k] for line, k in zip(lines, found.nonzero(), strict=True)], 1)
        places = [mesh.on_faces(elements, side, at) for at in (Mesh.centres, Mesh.solution_points)]
        conditions = case.solid_conditions(side[0])
        choice = first_matches(conditions, places[0])
        kinds = np.array([NUMBERS[condition.type] for condition in conditions], int)[choice]
        numbers = np.full(kinds.shape, -1)
        for k, condition in enumerate(conditions):
            if (here := (choice == k) & has_data(kinds)).any():
                numbers[here], count = count + np.arange(here.sum()), count + here.sum()
                centres, points = (tuple(line[here] for line in place) for place in places)
                values = given_values(case, condition)
                inlets.append(Inlet(*side, condition, values, numbers[here], centres, points, True))
        faces[side] = SolidFaces(rows, kinds, numbers)
    return replace(sides, solid_faces=faces), inlets


def harmless_state(mesh: Mesh, box: Slab, averages: np.ndarray, ranks: Ranks) -> np.ndarray:
    """One that the solids can hold, shaped to broadcast over `averages`. All ranks ask together.

    It is the smallest of the fluid's, since only those are known to be admissible.
    """
    if mesh.solid is None:
        return np.zeros(0)
    states = mesh.fluid_states(box, averages)
    own = [states[:, abs(states).sum(axis=0).argmin()]] if states.size else []
    least = min((state for part in ranks.gather(own) for state in part), key=lambda s: abs(s).sum())
    return least.reshape(-1, *[1] * mesh.dimension)
