"""Compute a gas's stress on a face, and the heat that it conducts through it.

The gradients are those of the scheme's own flux through a side, so the sums are what the gas loses.
"""

from typing import Any

import numpy as np

from adersd.case.errors import CaseError
from adersd.case.expressions.expression import Expression
from adersd.mesh.boxes import Position
from adersd.mesh.coordinates import CoordinateSystem
from adersd.physics import thermal
from adersd.physics.extensions.medium import GAMMA
from adersd.post.metric import physical
from adersd.post.stored_case import StoredCase
from adersd.post.surface.layers import Layer
from adersd.post.surface.walls import GASES, Fixed

SHEAR, HEAT_FLUX = "shear", "heat_flux"
_INSIDE = 1e-9  # of an element's width: a parameter may jump on a solid's surface


class ViscousFluxes:
    """`unknown` says, of SHEAR and HEAT_FLUX, why the file does not give them."""

    def __init__(self, case: StoredCase) -> None:
        self._case, self._names = case, case.file.equations.primitive_names()
        self._velocity = [f"velocity_{axis}" for axis in case.file.mesh.space.axes]
        self._expressions: dict[str, Expression] = {}
        self.unknown: dict[str, str] = {}
        self._keys = physics = case.table("physics")
        self._equations, is_built_in = case.file.equations, case.file.system in GASES
        conducts = is_built_in and physics.get("conductivity")
        self._is_viscous = bool(physics.get("viscosity") or conducts)
        if not self._is_viscous or is_built_in:
            return
        if not {"prandtl", "gamma"} <= physics.keys():  # which the key of [physics] comes with
            reason = "the viscosity is a parameter of a class whose code is not run"
            if "gamma" not in physics and physics.keys() & {"prandtl", "conductivity"}:
                reason = "the temperature is that of a class whose code is not run"
        elif not {"density", "pressure", self._velocity[0]} <= set(self._names):
            reason = "it has only the conserved variables of a class whose code is not run"
        else:
            return
        self.unknown = dict.fromkeys((SHEAR, HEAT_FLUX), reason)

    def on(self, layer: Layer, fixed: Fixed) -> dict[str, np.ndarray]:
        """Give what is known at a layer's points. The shear has three components."""
        if not self._is_viscous or SHEAR in self.unknown:
            return {}
        mesh, turned, is_held = layer.mesh, layer.frame.turned, ~np.isnan(fixed.values)
        own, slopes = map(turned, (self._diffusing(layer.primitive), layer.slopes(self._diffusing)))
        values = np.where(is_held, fixed.values, own)
        slopes = np.where(is_held, layer.held_slopes(slopes, values - own), slopes)
        values, slopes = turned(values), turned(slopes)
        density, points = self._field(layer, "density"), physical(mesh, layer.points())
        state = dict(zip(thermal.VARIABLES, (density, density * values[3], values[3]), strict=True))
        rows = {axis: layer.derivative(values, axis) for axis in layer.along}
        rows[layer.axis] = layer.sign * slopes
        with np.errstate(all="ignore"):  # on an axis, which has no area
            rows = layer.frame.along_space(rows)
            rows = {axis: row / mesh.space.scale(axis, points) for axis, row in rows.items()}
            strain = _strain(mesh.space, points, values[:3], rows)
            warming = [rows[axis][3] if axis in rows else 0 * density for axis in range(3)]
            rates = layer.frame.outward(np.concatenate([strain, np.array(warming)[:, None]], 1))
            is_closed = fixed.no_flux | (layer.areas() == 0).all()
            rates = turned(np.where(is_closed, 0.0, turned(rates)))
        found = {}
        try:
            viscosity = self._coefficient("viscosity", layer, state)
            found[SHEAR] = -viscosity * rates[:3]
            if HEAT_FLUX not in self.unknown and not thermal.is_isothermal(self._equations):
                if "prandtl" in self._keys:
                    gamma, prandtl = self._gamma(layer), self._parameter("prandtl", layer)
                    conductivity = viscosity * gamma / ((gamma - 1) * prandtl)
                else:
                    conductivity = self._coefficient("conductivity", layer, state)
                found[HEAT_FLUX] = -conductivity * rates[3]
        except CaseError as error:
            reason = str(error).splitlines()[0]
            self.unknown |= {name: reason for name in (SHEAR, HEAT_FLUX) if name not in found}
        return found

    def _diffusing(self, primitive: np.ndarray) -> np.ndarray:
        """Give the velocity's three components, and the temperature."""
        named = dict(zip(self._names, primitive, strict=True))
        velocity = [named.get(name, 0.0 * named["density"]) for name in self._velocity]
        return np.array([*velocity, thermal.state_of(self._equations, primitive)[2]])

    def _field(self, layer: Layer, name: str) -> np.ndarray:
        return layer.primitive[self._names.index(name)]

    def _gamma(self, layer: Layer) -> np.ndarray:
        is_stored = GAMMA in self._names
        return self._field(layer, GAMMA) if is_stored else self._parameter("gamma", layer)

    def _coefficient(self, name: str, layer: Layer, state: Any) -> np.ndarray | float:
        return np.maximum(self._parameter(name, layer, state), 0.0) if name in self._keys else 0.0

    def _parameter(self, name: str, layer: Layer, state: Any = None) -> np.ndarray:
        if name not in self._expressions:
            value = self._case.table("physics")[name]
            self._expressions[name] = self._case.expression(f"physics.{name}", value, state or ())
        return self._expressions[name](layer.points(_INSIDE), self._case.file.time, state)


def _strain(
    system: CoordinateSystem, position: Position, velocity: np.ndarray, rows: dict[int, np.ndarray]
) -> np.ndarray:
    """Give grad v + grad v^T - 2/3 div v, from the components' slopes along the mesh's axes.

    The unit vectors turn along each angle, even one that the mesh lacks.
    """
    gradient = np.zeros((3, *velocity.shape))
    for axis, row in rows.items():
        gradient[axis] = row[:3]
    for a, b in system.bends(len(position)):
        arm = system.arm(a, position[a]) * system.scale(a, position)
        curvature = system.arm_slope(a, position[a]) / arm
        gradient[b, b] += curvature * velocity[a]
        gradient[b, a] -= curvature * velocity[b]
    return (
        gradient + gradient.swapaxes(0, 1) - 2 / 3 * np.multiply.outer(np.eye(3), gradient.trace())
    )
