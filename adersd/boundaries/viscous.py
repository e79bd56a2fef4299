"""Give the values on each kind of side at which the viscous flux is taken.

These are primitive variables, rotated as in `kinds`. The solver finds their normal gradient from
the step between the inner values and the face's, and the kind then says what is kept of it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from adersd.jit.language import Vector, stack
from adersd.physics.equations import Equations
from adersd.physics.extensions.curvilinear.layer import across_axis
from adersd.physics.thermal import equation_of_state, pressure_at
from adersd.physics.traits import (
    changed,
    solenoidal_names,
    thermal_variables,
    velocity_components,
    with_axial_field,
)


def _inner_values(equations: Equations, inner: Vector, fetched: Vector) -> Vector:
    return inner


class ViscousFace(NamedTuple):
    """`along` filters the slopes along a mapped side. A curved mirror then has no friction."""

    values: Callable[[Equations, Vector, Vector], Vector]  # from the inner ones, and the fetched
    gradient: Callable[[Equations, Vector, Vector], Vector]  # from the one found, and the fetched
    along: Callable[[Equations, Vector, Vector], Vector] = _inner_values


def _even_part(equations: Equations, inner: Vector, fetched: Vector) -> Vector:
    return _conducting(equations, 0.5 * (inner + equations._image(inner)))


def _odd_part(equations: Equations, gradient: Vector, fetched: Vector) -> Vector:
    return 0.5 * (gradient - equations._image(gradient))


def _axial_even_part(equations: Equations, inner: Vector, fetched: Vector) -> Vector:
    return 0.5 * (inner + with_axial_field(equations, inner, equations.primitive_names()))


def _axial_odd_part(equations: Equations, gradient: Vector, fetched: Vector) -> Vector:
    return 0.5 * (gradient - with_axial_field(equations, gradient, equations.primitive_names()))


def _opposite(equations: Equations, values: Vector) -> Vector:
    return across_axis(equations, values) if equations.vectors else equations._image(values)


def _axis_values(equations: Equations, inner: Vector, fetched: Vector) -> Vector:
    return 0.5 * (inner + _opposite(equations, inner))


def _axis_gradient(equations: Equations, gradient: Vector, fetched: Vector) -> Vector:
    return 0.5 * (gradient - _opposite(equations, gradient))


def _wall_values(equations: Equations, inner: Vector, wall: Vector) -> Vector:
    """The wall's velocity; and its temperature, which has the place of the pressure, unless 0."""
    wall = equations._wall_in_primitive_terms(wall)
    values = {k: wall[k] for k in velocity_components(equations)}
    for density, pressure in thermal_variables(equations):
        temperature = wall[pressure]
        held = pressure_at(equations, inner[density], temperature, inner[pressure])
        values[pressure] = np.where(temperature > 0, held, inner[pressure])
    return _conducting(equations, changed(inner, values))


def _conducting(equations: Equations, values: Vector) -> Vector:
    """No electric field lies along a perfect conductor, however the normal field varies on it."""
    normal = solenoidal_names(equations)[:1]
    pairs = zip(equations.primitive_names(), values, strict=True)
    return stack(*(0.0 if name in normal else value for name, value in pairs))


def _wall_gradient(equations: Equations, gradient: Vector, wall: Vector) -> Vector:
    """Only momentum diffuses through the wall, and heat if the wall has a temperature."""
    wall = equations._wall_in_primitive_terms(wall)
    kept = {k: gradient[k] for k in velocity_components(equations)}
    for density, pressure in thermal_variables(equations):
        thermal = gradient[pressure] - wall[pressure] * gradient[density]
        if equation_of_state(equations):  # the flux finds the temperature's gradient from both
            thermal = gradient[pressure]
            kept[density] = np.where(wall[pressure] > 0, gradient[density], 0.0)
        kept[pressure] = np.where(wall[pressure] > 0, thermal, 0.0)
        for k in equations._copies([density, pressure]):  # the state's gradient is made of both
            kept[k] = np.where(wall[pressure] > 0, gradient[k], 0.0)
    kept |= {k: gradient[k] for k in equations._copies(velocity_components(equations))}
    return stack(*(kept.get(k, 0.0) for k in range(len(gradient))))


def _along_wall(equations: Equations, slopes: Vector, wall: Vector) -> Vector:
    return _conducting(equations, slopes)


def _no_gradient(equations: Equations, gradient: Vector, fetched: Vector) -> Vector:
    """The element's own would be unstable from order 5."""
    return stack([0.0] * len(gradient))


def _given_values(equations: Equations, inner: Vector, given: Vector) -> Vector:
    return equations.to_primitive(given)


def _whole_gradient(equations: Equations, gradient: Vector, given: Vector) -> Vector:
    return gradient


OPEN = ViscousFace(_inner_values, _no_gradient)  # nothing changes across the side
GIVEN = ViscousFace(_given_values, _whole_gradient)  # the side has the given state
SYMMETRY = ViscousFace(_even_part, _odd_part, _even_part)  # a mirror: no friction, no heat flux
# Field lines cross this mirror.
AXIAL_SYMMETRY = ViscousFace(_axial_even_part, _axial_odd_part, _axial_even_part)
NO_SLIP = ViscousFace(_wall_values, _wall_gradient, _along_wall)  # the fluid sticks to the wall
AXIS = ViscousFace(_axis_values, _axis_gradient)  # the flow is symmetric about the side
