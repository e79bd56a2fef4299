"""Fine cells far from an equilibrium e take the forces of the plain scheme.

The scheme's residual of e, which is taken away everywhere, is a small force for gas of e's density.
But it would tear apart gas that is a million times thinner.
"""

from typing import cast

import numpy as np

from adersd.jit.formulas import formula
from adersd.jit.lanes import load, put
from adersd.jit.language import Vector, stack
from adersd.limiter.finite_volume import geometry
from adersd.limiter.finite_volume.geometry import position_of
from adersd.limiter.finite_volume.muscl_hancock import is_fluid
from adersd.limiter.finite_volume.patch import Patch, facet_below, has_fallen
from adersd.mesh.boxes import LOWER, UPPER
from adersd.physics.extensions.curvilinear import hoop
from adersd.physics.extensions.equilibrium import Equilibrium
from adersd.physics.extensions.mapped.frames import stored_order
from adersd.physics.traits import velocity_components


def equilibrium_of(patch: Patch) -> Equilibrium | None:
    equations = patch.criteria.equations
    return equations if isinstance(equations, Equilibrium) else None


@formula
def cancel_residual(patch: Patch, cell: int, first_pass: int, this_pass: int, time: float) -> None:
    """Add `residual_force` to a cell's source."""
    if has_residual(patch):
        force = residual_force(patch, cell, first_pass, this_pass, time)
        put(patch.sources[cell], 0, load(patch.sources[cell], 0, len(force)) + force)


def residual_force(patch: Patch, cell: int, first_pass: int, this_pass: int, time: float) -> Vector:
    """Give the source of e less the divergence of its fluxes, as far as the cell is unlike e."""
    both, count = equilibrium_of(patch), patch.variables
    if not (both and has_residual(patch)):
        return stack([0.0] * count)
    state = load(patch.states[cell], 0, count)
    unlike = 1.0 - both.likeness(state)
    force = both.unlike_source(state, position_of(patch, cell), time)
    for axis, stride in enumerate(patch.stencil.strides[k] for k in range(both.dimension)):
        lower, upper = (
            _steady_flux(patch, axis, cells, first_pass, this_pass)
            for cells in ((cell - stride, cell), (cell, cell + stride))
        )
        difference, factor = geometry.flux_difference(patch, cell, axis, lower, upper)
        force -= unlike * factor * difference
    if geometry.has_hoop_terms(patch):
        rates = hoop.in_cells(both.inner, both.halves(state)[1], geometry.curvatures(patch, cell))
        force += unlike * hoop.as_vector(rates, count)
    moving = velocity_components(both)
    return stack([value if k in moving else 0.0 for k, value in enumerate(force)])


@formula
def has_residual(patch: Patch) -> bool:
    """Tell whether a source holds e. A viscous stress does not count, as it is left out here."""
    if not ((both := equilibrium_of(patch)) and patch.has_source and is_fluid(both)):
        return False
    return not patch.is_viscous or set(velocity_components(both)) <= set(both.zeros)


def _steady_flux(patch: Patch, axis: int, cells: tuple[int, int], *passes: int) -> Vector:
    """Give the flux of e on the face between two cells, in the order of the state's variables."""
    direction, count = patch.directions[axis], patch.variables
    facet, order = facet_below(patch, axis, cells[1]), stored_order(direction.equations, axis)
    both = cast(Equilibrium, facet.system)
    fallen = np.logical_or(*(has_fallen(patch, cell, *passes) for cell in cells))
    sides = (
        np.where(
            fallen,
            load(patch.states[c], 0, count)[order],
            load(patch.edges[c, axis, side], 0, count),
        )
        for c, side in zip(cells, (UPPER, LOWER), strict=True)
    )
    flux = both.undamped(*map(facet.turned, sides))
    return facet.through(both.joined(flux, 0.0 * flux))[order]
