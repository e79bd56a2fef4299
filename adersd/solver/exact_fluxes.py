"""Evaluate the fluxes of [equilibrium] from its expressions, at any points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from adersd.case import Case
from adersd.jit.language import dot
from adersd.mesh.boxes import Position
from adersd.mesh.mapped.elements import gradients
from adersd.mesh.quadrature import pointwise
from adersd.physics import traits
from adersd.physics.equations import Equations
from adersd.physics.extension import layers
from adersd.physics.extensions.curvilinear.stress import Frame, Stress
from adersd.solver.from_solver import with_settings


class ExactFluxes:
    """It takes a `SolvedCase`. Its arrays are (variable, *points), with any varying parameters.

    On a mapped mesh a flux's axis is a physical one, but positions and steps are the mesh's.
    """

    def __init__(self, case: Case) -> None:
        self._mesh, self._system, self._axes = case.grid, case.grid.space, range(case.dimension)
        self.fields = [case.in_fluid(f) for f in (*case.equilibrium, *case.medium.values())]
        fitting = (
            e for e in layers(with_settings(case)) if len(e.conserved_names()) == len(self.fields)
        )
        self.equations = next(fitting)

    def primitive_at(self, position: Position) -> np.ndarray:
        return np.array([field(position) for field in self.fields])

    def along(self, axis: int) -> tuple[Equations, list[int]]:
        return traits.along(self.equations, axis), traits.rotation(self.equations, axis)

    def flux(self, axis: int, primitive: np.ndarray) -> np.ndarray:
        equations, order = self.along(axis)
        return pointwise(equations.flux, pointwise(equations.to_conserved, primitive)[order])[order]

    def viscous_flux(
        self,
        axis: int,
        position: Position,
        steps: Sequence[np.ndarray],
        tangents: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        """Give it and its `Stress.hoop`, from differences with these steps along each axis.

        A map's `tangents` there default to those of the elements.
        """
        (equations, order), slopes = self.along(axis), []
        for other in self._axes:
            above, below = (
                self.primitive_at(tuple(x + step * (k == other) for k, x in enumerate(position)))
                for step in (steps[other], -steps[other])
            )
            slopes.append((above - below) / (2 * steps[other]))
        if grid := self._mesh.mapped:
            tangents = grid.tangents_at(position) if tangents is None else tangents
            columns = gradients(tangents).swapaxes(0, 1)
            slopes = [dot(column, slopes) for column in columns]
        swapped = (axis if k == 0 else 0 if k == axis else k for k in self._axes)
        gradient = [slopes[k][order].reshape(len(order), -1) for k in swapped]
        state = pointwise(equations.to_conserved, self.primitive_at(position))
        flat = state[order].reshape(len(order), -1)
        if not self._system.is_curvilinear:
            return shaped(equations._viscous_flux(flat, np.array(gradient)), state)[order], 0.0
        stress = Stress(equations, axis, self.frame(position), flat, gradient, lambda n: n)
        flux, hoops = stress.flux(), stress.hoop(less_normal=False)
        return shaped(flux, state)[order], shaped(hoops, state)[order]

    def frame(self, position: Position) -> Frame:
        system, everywhere = self._system, np.broadcast_arrays(*self._mesh.physical(position))
        lines = {axis: everywhere[axis].ravel() for axis in self._axes if system.power(axis)}
        return Frame(
            [1 / system.arm(axis, x) for axis, x in lines.items()],
            [system.arm_slope(axis, x) / system.arm(axis, x) for axis, x in lines.items()],
        )


def shaped(values: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Give a method's result the shape of a state whose points were passed to it in one row."""
    flat = len(state), state[0].size
    if np.shape(values) == flat[:1]:  # one number for each variable
        values = values[:, None]
    return np.broadcast_to(values, flat).reshape(state.shape)
