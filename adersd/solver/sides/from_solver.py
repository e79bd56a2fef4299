"""The values that the solver sets for a system: see `FromSolver`."""

import numpy as np

from adersd.case import Case
from adersd.case.tables.boundaries import SIDES, SOLID, first_matches
from adersd.jit.width import aligned_zeros
from adersd.physics import traits
from adersd.physics.equations import AXES, Equations
from adersd.physics.options import SPACING, THREADED

_SAMPLES = 64  # along each axis of a wall
_GRAZING = 1e-3  # a normal field below this share of the strongest counts as none


def with_settings(case: Case) -> Equations:
    """The case's equations, with a table of their own if they read any such value."""
    if not traits.reads_from_solver(case.equations):
        return case.equations
    table, axes = aligned_zeros((THREADED + case.dimension,)), range(case.dimension)
    table[SPACING] = max(map(case.grid.element_width, axes)) / case.scheme.order
    table[THREADED:] = [_is_threaded(case, axis) for axis in axes]
    return traits.with_solver_table(case.equations, table)


def _is_threaded(case: Case, axis: int) -> bool:
    """The field across a perfect conductor never changes, so the initial one decides for good."""
    names, mesh = case.equations.primitive_names(), case.mesh
    field = traits.solenoidal_names(case.equations)
    walls = [side for side in (0, 1) if any(c.is_wall for c in case.conditions(axis, side))]
    if not (field and (walls or case.solid_conditions(axis))):
        return False
    components = [case.initial_state[names.index(name)] for name in field]
    for component in components:
        case.require_data(component)
    shares = (np.arange(_SAMPLES) + np.sqrt(0.5)) / _SAMPLES
    lines = [low + (high - low) * shares for low, high in zip(mesh.lower, mesh.upper, strict=True)]
    with np.errstate(all="ignore"):
        everywhere = case.grid.into_fluid(np.ix_(*lines))
        least = _GRAZING * max(np.max(abs(component(everywhere))) for component in components)
        normals = []
        for side in walls:
            lines[axis] = np.array([(mesh.lower, mesh.upper)[side][axis]])
            position, conditions = np.broadcast_arrays(*np.ix_(*lines)), case.conditions(axis, side)
            is_wall = np.array([c.is_wall for c in conditions])[first_matches(conditions, position)]
            normals.append(components[axis](position)[is_wall])
        for side in (0, 1) if case.solid_conditions(axis) else ():
            surface = case.grid.solid_surface((axis, side), case.is_periodic(axis))
            normals.append(components[axis](surface) if len(surface[0]) else np.zeros(0))
        if is_threaded := any((abs(normal) > least).any() for normal in normals):
            _refuse_moving_walls(case, axis)
    return is_threaded


def _refuse_moving_walls(case: Case, axis: int) -> None:
    """The mirror image ties the field lines to a wall at rest."""
    sides = {f"{AXES[axis]}_{name}": case.conditions(axis, k) for k, name in enumerate(SIDES)}
    for name, conditions in (sides | {SOLID: case.solid_conditions(axis)}).items():
        for condition in conditions:
            if any(not v.is_constant or v(()) for v in condition.parameters.get("velocity", ())):
                problem = "a wall cannot move where the field crosses the walls of its axis"
                raise case.error(f"boundary.{name}", problem)
