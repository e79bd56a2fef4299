"""The solver sets the values that a system reads `FromSolver`, such as MHD's cleaning speed."""

import numpy as np

from adersd.case import Case
from adersd.jit.width import aligned_zeros
from adersd.mesh.sampling import irrational_lattice
from adersd.physics import traits
from adersd.physics.abilities import SPACING, THREADED
from adersd.physics.equations import Equations

_SAMPLES = 64  # along each axis of a wall
_GRAZING = 1e-3  # a normal field below this share of the strongest counts as none


def with_settings(case: Case) -> Equations:
    """The case's equations, with a table of their own if they read any such value."""
    if not traits.reads_from_solver(case.equations):
        return case.equations
    table, axes = aligned_zeros((THREADED + case.dimension,)), range(case.dimension)
    table[SPACING] = max(map(case.grid.mean_length, axes)) / case.scheme.order
    table[THREADED:] = [_is_threaded(case, axis) for axis in axes]
    return traits.with_solver_table(case.equations, table)


def _is_threaded(case: Case, axis: int) -> bool:
    """The field across a perfect conductor never changes, so the initial one decides for good."""
    names, field = case.equations.primitive_names(), traits.solenoidal_names(case.equations)
    parts = case.boundary_parts(_SAMPLES) if field else ()
    if not (walls := [part for part in parts if part.axis == axis and part.condition.is_wall]):
        return False
    components = [case.initial_state[names.index(name)] for name in field]
    for component in components:
        case.require_data(component)
    with np.errstate(all="ignore"):
        everywhere = case.grid.into_fluid(irrational_lattice(case.grid, _SAMPLES))
        least = _GRAZING * max(np.max(abs(component(everywhere))) for component in components)
        crossing = (w.across(case.grid, [c(tuple(w.points)) for c in components]) for w in walls)
        if not any((abs(normal) > least).any() for normal in crossing):
            return False
    for wall in walls:  # the mirror image ties the field lines to a wall at rest
        if any(not v.is_constant or v(()) for v in wall.condition.parameters.get("velocity", ())):
            problem = "a wall cannot move where the field crosses the walls of its axis"
            raise case.error(f"boundary.{wall.name}", problem)
    return True
