"""Find out by trial whether a system turns with a face, or must be summed over the axes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.physics.equations import Equations
from adersd.physics.extension import Extension
from adersd.physics.extensions.curvilinear.layer import Curvilinear
from adersd.physics.extensions.mapped.frames import Mapped, Placement, facet_of
from adersd.physics.extensions.mapped.summed import Summed
from adersd.physics.trials import agree, trial_states, works

_STEP = 1e-6  # of the differences that give the flux's Jacobian


def with_map(
    equations: Equations, place: Callable[[Sequence[Any]], np.ndarray], basis: np.ndarray
) -> Equations:
    """Put the layer round the system itself. `basis` is the mesh's own, as rows."""
    if isinstance(equations, Curvilinear):
        equations = replace(equations, keeps_moments=False)
    if isinstance(equations, Extension):
        return replace(equations, inner=with_map(equations.inner, place, basis))
    turning, summed = (
        kind(
            dimension=equations.dimension,
            inner=equations,
            _placement=Placement(place),
            _mesh_basis=tuple(np.where(abs(basis) > 1e-15, basis, 0.0).ravel().tolist()),
        )
        for kind in (Mapped, Summed)
    )
    with np.errstate(all="ignore"):
        return turning if works(lambda: _turns(turning, summed)) else summed


def _turns(turning: Equations, summed: Equations) -> bool:
    states = trial_states(turning)
    normal = np.random.default_rng(1).normal(size=(turning.dimension, states.shape[1]))
    normal /= np.linalg.norm(normal, axis=0)
    own, other, back = (
        facet_of(turning, normal),
        facet_of(summed, normal),
        facet_of(turning, -normal),
    )
    beyond = np.roll(states, 1, axis=1)
    pairs = [(own.flux(states), other.flux(states))]
    pairs.append((own.riemann_flux(states, beyond), -back.riemann_flux(beyond, states)))
    if turning._is_diffusive():
        gradient = Entrywise(np.roll(states, k + 1, axis=1) for k in range(turning.dimension))
        pairs.append(tuple(f.system._viscous_flux(states, gradient) for f in (own, other)))
    return all(agree(*np.broadcast_arrays(*p)) for p in pairs) and _bounds_waves(own.system, states)


def _bounds_waves(system: Equations, states: np.ndarray) -> bool:
    """A class may find its speeds in a way that holds only along an axis."""
    steps = _STEP * np.eye(len(states))[..., None]
    columns = np.array([system.flux(states + step) - system.flux(states - step) for step in steps])
    radii = abs(np.linalg.eigvals(columns.T / (2 * _STEP))).max(axis=1)
    return bool(np.all(radii <= 1.001 * system.max_speed(states) + _STEP * radii.max()))
