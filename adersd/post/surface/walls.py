"""Find what a wall fixes of the velocity and the temperature, from the stored conditions.

Where a condition is not known, nothing is fixed, and the flow's own gradients serve. They converge
to the same values, only more slowly.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from adersd.case.errors import CaseError
from adersd.case.expressions.expression import Expression
from adersd.mesh.boxes import Position
from adersd.post.stored_case import StoredCase
from adersd.post.surface.layers import Layer

GASES = ("euler", "mhd", "isothermal", "isothermal_mhd")


class Fixed(NamedTuple):
    """Each has rows for the velocity's components in the face's frame, and the temperature."""

    values: np.ndarray  # NaN where the wall leaves them free
    no_flux: np.ndarray  # where it has no friction, or is adiabatic


class Walls:
    def __init__(self, case: StoredCase, side: str) -> None:
        self._case, self._conditions = case, case.conditions(side)
        self._expressions: dict[Any, Expression | None] = {}

    def on(self, layer: Layer) -> Fixed:
        shape, system = layer.primitive.shape[1:], self._case.file.system
        values, no_flux = np.full((4, *shape), np.nan), np.zeros((4, *shape), bool)
        left, points = np.ones(shape, bool), layer.points()
        for condition in self._conditions:
            chosen = self._evaluate(condition.get("where", 1), layer.centres(of_points=True), left)
            if np.isnan(chosen).any():
                break
            here = np.zeros(shape, bool)
            here[left], kind = chosen != 0, condition.get("type")
            left &= ~here
            if kind == "no_slip":
                velocity = np.zeros((3, *shape))
                for k, part in enumerate(_listed(condition.get("velocity", []))[:3]):
                    velocity[k, here] = self._evaluate(part, points, here)
                values[:3, here] = layer.frame.turned(velocity)[:, here]
                values[layer.axis, here] = 0.0
                if "temperature" in condition:
                    values[3, here] = self._evaluate(condition["temperature"], points, here)
                else:
                    no_flux[3, here] = True
            elif kind in ("wall", "symmetry") and system in GASES:  # others may reflect
                values[layer.axis, here], no_flux[3, here] = 0.0, True
                # A field that crosses a wall keeps the gas from sliding.
                no_flux[:3, here], no_flux[layer.axis, here] = "mhd" not in system, False
        # With an equilibrium, only the deviation from it has no flux.
        return Fixed(values, no_flux & (not self._case.table("equilibrium")))

    def _evaluate(self, value: Any, position: Position, chosen: np.ndarray) -> np.ndarray:
        """Evaluate an expression at some of the points. It is NaN if the file does not tell."""
        with suppress(CaseError):
            if value not in self._expressions:
                self._expressions[value] = None
                self._expressions[value] = self._case.expression("boundary", value)
            if (expression := self._expressions[value]) and chosen.any():
                points = [np.broadcast_to(line, chosen.shape)[chosen] for line in position]
                return expression(points, self._case.file.time)
        return np.full(np.count_nonzero(chosen), np.nan)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
