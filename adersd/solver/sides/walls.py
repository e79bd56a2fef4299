"""Whether a velocity that depends on position runs along every wall, so that nothing leaves."""

from itertools import product
from typing import Any

import numpy as np

from adersd.boundaries.kinds import mirror_image
from adersd.case import Case
from adersd.physics.abilities import abilities_of
from adersd.physics.extension import bare
from adersd.physics.extensions.medium import carried_name

_GRAZING = 1e-3  # a normal velocity below this share of the typical speed counts as none


def has_closed_walls(case: Case) -> bool:
    """Of advection, and only if it has a wall."""
    system: Any = bare(case.equations)
    mesh, found = case.grid, []
    if not abilities_of(system).is_swept_along_walls:
        return False
    for axis, side in product(range(mesh.dimension), (0, 1)):
        lines = [mesh.centres(k) for k in range(mesh.dimension)]
        lines[axis] = np.array([(mesh.lower, mesh.upper)[side][axis]])
        position = np.ix_(*lines)
        is_wall = on_wall(case, axis, side, position) & ~mesh.solid_at(position)
        is_wall, *coordinates = np.broadcast_arrays(is_wall, *position)
        points = np.array([line[is_wall] for line in coordinates])
        points = np.hstack([points, mesh.solid_surface((axis, side), case.is_periodic(axis))])
        if points.size:
            varying = case.medium.get(carried_name("velocity", axis))
            found.append(
                np.max(np.abs(varying(tuple(points)) if varying else system.velocity[axis]))
            )
    return bool(found) and bool(np.max(found) <= _GRAZING * np.linalg.norm(system.velocity))


def on_wall(case: Case, axis: int, side: int, position: tuple[np.ndarray, ...]) -> np.ndarray:
    """Which of some points on a side of the mesh lie on a wall."""
    found = np.array(False)
    for condition in reversed(case.conditions(axis, side)):
        holds = condition.where(position) != 0 if condition.where else True
        found = np.where(holds, condition.kind.outer_state is mirror_image, found)
    return found
