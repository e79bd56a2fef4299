"""Compute the hoop terms of a system's flux.

With T_ab for the flux along a of a vector's component b, a bend (a, b) of curvature k adds

    -k f_a  to every variable,    +k T_bb  to the component a,    -k T_ba  to the component b.

A weighted difference of the fluxes holds the first, and the last too if T_ba = +/- T_ab. The
functions here give the rest. `curvatures` has an entry for each axis that bends another.
"""

from collections.abc import Sequence

from adersd.jit.language import Lanes, Vector, stack
from adersd.physics.equations import Equations
from adersd.physics.extensions.curvilinear import layer as coordinates
from adersd.physics.extensions.curvilinear.layer import NEITHER, bends_of, vector_places

Rates = dict[int, Lanes]  # by conserved variable; most have none


def in_cells(equations: Equations, state: Vector, curvatures: Sequence[Lanes]) -> Rates:
    """Give what a finite volume lacks, which takes areas times fluxes for every variable."""
    return _along_angles(equations, state, curvatures, every_vector=False)


def at_points(equations: Equations, state: Vector, curvatures: Sequence[Lanes]) -> Rates:
    """Give what spectral differences lack, which leave the flux T_aa unweighted.

    The pressure cancels here. Against that of the flux's polynomial it would be unstable.
    """
    rates: Rates = {}
    for a, b in bends_of(equations):
        own, across = (_normal_stresses(equations, state, axis) for axis in (a, b))
        for (first, _), along_a, along_b in zip(vector_places(equations), own, across, strict=True):
            _add(rates, first + a, curvatures[a] * (along_b - along_a))
    _add_shear(rates, equations, state, curvatures, every_vector=False)
    return rates


def of_primitives(equations: Equations, primitive: Vector, curvatures: Sequence[Lanes]) -> Vector:
    """Give the rates of `whole` in the primitive variables, or None if their form is unknown.

    They are the waves along each angle, where the unit vectors turn. Unlike those of `whole`, they
    leave out MHD's terms in div B, as the waves along the mesh's own axes do.
    """
    if equations._transport(primitive, primitive) is None:
        return None
    wide = coordinates.widened(equations) if vector_places(equations) else equations
    values = coordinates.padded(wide, equations, primitive)
    rates = stack([0.0] * len(values))
    for a, b in bends_of(equations) if vector_places(equations) else ():
        turning: Rates = {}
        for first, _ in vector_places(wide):
            turning[first + a] = -curvatures[a] * values[first + b]
            turning[first + b] = curvatures[a] * values[first + a]
        order, change = wide._turning(b), as_vector(turning, len(values))
        rates = rates - coordinates.turned(wide, b)._transport(values[order], change[order])[order]
    return rates[coordinates.places_in(wide, equations)]


def whole(equations: Equations, state: Vector, curvatures: Sequence[Lanes]) -> Vector:
    """Give all three terms: the rate of change of a state that is the same all around."""
    rates = _along_angles(equations, state, curvatures, every_vector=True)
    for a, _ in bends_of(equations):
        for variable, flux in enumerate(flux_along(equations, state, a)):
            _add(rates, variable, -curvatures[a] * flux)
    return as_vector(rates, len(state))


def as_vector(rates: Rates, count: int) -> Vector:
    return stack(*(rates.get(k, 0.0) for k in range(count)))


def flux_along(equations: Equations, state: Vector, axis: int) -> Vector:
    order = equations._turning(axis)
    return coordinates.turned(equations, axis).flux(state[order])[order]


def stresses_at_rest(equations: Equations, state: Vector, moving: Sequence[int]) -> list[Lanes]:
    """Give each vector's flux across a plane that holds all the motion: for a gas, the pressure."""
    zeros, primitive = [*moving, *equations._copies(moving)], equations.to_primitive(state)
    at_rest = stack(*(0.0 * w if k in zeros else w for k, w in enumerate(primitive)))
    flux = coordinates.turned(equations, 2).flux(equations.to_conserved(at_rest))
    return [flux[first] for first in coordinates.first_components(equations)]


def _along_angles(
    equations: Equations, state: Vector, curvatures: Sequence[Lanes], every_vector: bool
) -> Rates:
    rates: Rates = {}
    for a, b in bends_of(equations):
        stresses = _normal_stresses(equations, state, b)
        for (first, _), stress in zip(vector_places(equations), stresses, strict=True):
            _add(rates, first + a, curvatures[a] * stress)
    _add_shear(rates, equations, state, curvatures, every_vector)
    return rates


def _add_shear(
    rates: Rates,
    equations: Equations,
    state: Vector,
    curvatures: Sequence[Lanes],
    every_vector: bool,
) -> None:
    for a, b in bends_of(equations):
        for first, symmetry in vector_places(equations):
            if b < coordinates.component_count(equations) and (every_vector or symmetry == NEITHER):
                _add(rates, first + b, -curvatures[a] * flux_along(equations, state, b)[first + a])


def _normal_stresses(equations: Equations, state: Vector, axis: int) -> list[Lanes]:
    """Give each vector's T_bb, also along an angle for which the state has no component."""
    layer = coordinates.curvilinear(equations)
    if not (layer and layer.symmetries):
        return []
    if axis >= coordinates.component_count(equations):
        if not layer.widens:
            return stresses_at_rest(equations, state, layer.moving)
        wide = coordinates.widened(equations)
        equations, state = wide, coordinates.padded(wide, equations, state)
    flux = flux_along(equations, state, axis)
    return [flux[first + axis] for first, _ in vector_places(equations)]


def _add(rates: Rates, variable: int, rate: Lanes) -> None:
    rates[variable] = rates[variable] + rate if variable in rates else rate
