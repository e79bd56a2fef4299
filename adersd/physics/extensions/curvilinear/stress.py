"""Compute a viscous flux in curvilinear coordinates, from the covariant gradient.

The unit vectors turn along an angle. So at a bend (a, b) of curvature k, the gradient along b of a
vector v gains k v_a in its component b, and -k v_b in its component a. That holds for an angle
which the mesh lacks too, so the flux is that of the system in three dimensions.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.language import Lanes, Vector, stack
from adersd.physics.equations import Equations
from adersd.physics.extensions.curvilinear import layer as coordinates
from adersd.physics.extensions.curvilinear.layer import bends_of, vector_places


class Frame(NamedTuple):
    """The coordinates at one point. Its lists have an entry for each axis that bends another."""

    inverse_arms: list[Lanes]  # 1 / r and 1 / sin(theta); 0 on the axis of symmetry
    arm_slopes: list[Lanes]  # over the arm: 1 / r and cot(theta); 0 there too

    def scaled(self, bends: tuple[tuple[int, int], ...], axis: int, value: Any) -> Any:
        """Turn a rate per unit of a coordinate into one per length."""
        factors = [self.inverse_arms[a] for a, b in bends if b == axis]
        return reduce(np.multiply, factors) * value if factors else value

    def curvatures(self, bends: tuple[tuple[int, int], ...]) -> list[Lanes]:
        return [self.scaled(bends, axis, slope) for axis, slope in enumerate(self.arm_slopes)]


class Stress:
    """The viscous flux at a point, along an axis that is known only during the run.

    The state is rotated to that axis, and so is `gradient`, which is per unit of the coordinates.
    `kept` is what a side keeps of a normal gradient. The attributes `system`, `state` and
    `gradient` are those from which the flux comes.
    """

    def __init__(
        self,
        equations: Equations,
        axis: int,
        frame: Frame,
        state: Vector,
        gradient: list[Vector],
        kept: Callable[[Vector], Vector],
    ) -> None:
        self._equations, self._axis, self._bends = equations, axis, bends_of(equations)
        scales = self._rotated(
            lambda order: {k: frame.scaled(self._bends, order[k], 1.0) for k in order}
        )
        normal, *others = (scales[k] * slopes for k, slopes in enumerate(gradient))
        self.system, self.state, self.gradient = equations, state, [kept(normal), *others]
        if vector_places(equations):
            self.system = wide = coordinates.widened(equations)
            self.state = coordinates.padded(wide, equations, state)
            self.gradient = self._covariant(frame, equations.to_primitive(state), kept)
        self._flux = self.system._viscous_flux(self.state, Entrywise(self.gradient))

    def flux(self) -> Vector:
        return self._flux[coordinates.places_in(self.system, self._equations)]

    def hoop(self, less_normal: bool) -> Vector:
        """Give the rates that a weighted difference of `flux` lacks, over the axis's curvature.

        They are those of `hoop.at_points` if `less_normal`, and else those of `hoop.in_cells`.
        """
        wide, own = self.system, self._flux
        rates: list[Lanes] = [0.0] * len(own)
        for b in sorted({b for _, b in self._bends}) if vector_places(wide) else ():
            order, axes = wide._turning(b), _swapped(b)
            gradient = Entrywise(self.gradient[k][order] for k in axes)
            across = wide._viscous_flux(self.state[order], gradient)
            bent = reduce(np.logical_or, [self._axis == a for a, k in self._bends if k == b])
            for first, symmetry in vector_places(wide):
                hoop = own[first] - across[first] if less_normal else -across[first]
                rates[first] = rates[first] + np.where(bent, hoop, 0.0)
                rates[first + b] = np.where(
                    bent, across[first + b] - symmetry * own[first + b], 0.0
                )
        return stack(rates)[coordinates.places_in(wide, self._equations)]

    def _covariant(
        self, frame: Frame, primitive: Vector, kept: Callable[..., Vector]
    ) -> list[Vector]:
        equations, wide, curvatures = self._equations, self.system, frame.curvatures(self._bends)
        rows = [list(coordinates.padded(wide, equations, slopes)) for slopes in self.gradient]
        rows += [[0.0] * len(rows[0]) for _ in range(3 - len(rows))]
        bends = self._rotated(
            lambda order: {(order[a], order[b]): curvatures[a] for a, b in self._bends}
        )
        for (a, b), curvature in bends.items():
            turning = curvature * primitive
            if a == 0:  # so a wall without friction has no stress, though it is curved
                turning = kept(turning)
                if b in coordinates.angles_about_axis(equations):  # on it, v / r is dv/dr
                    on_axis = reduce(np.minimum, frame.inverse_arms) == 0
                    turning = np.where(on_axis, self.gradient[0], turning)
            turning = coordinates.padded(wide, equations, turning)
            for first, _ in vector_places(wide):
                rows[b][first + b] = rows[b][first + b] + turning[first + a]
                rows[b][first + a] = rows[b][first + a] - turning[first + b]
        return list(map(stack, rows))

    def _rotated(self, entries: Callable[[list[int]], dict[Any, Lanes]]) -> dict[Any, Lanes]:
        """Pick the entries for the axis of the run, where each axis has its own order."""
        chosen = entries(_swapped(0))
        for axis in range(1, self._equations.dimension):
            own = entries(_swapped(axis))
            chosen = {
                key: np.where(self._axis == axis, own.get(key, 0.0), chosen.get(key, 0.0))
                for key in chosen | own
            }
        return chosen


def _swapped(axis: int) -> list[int]:
    return [axis if k == 0 else 0 if k == axis else k for k in range(3)]
