"""A condition says what holds on a side, or on a part of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial, update_wrapper
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from adersd.boundaries.kinds import (
    KINDS,
    NUMBERS,
    BoundaryKind,
    mirror_image,
    symmetric_image,
)
from adersd.case.expressions.expression import Expression, combined, constant, variable
from adersd.mesh.mesh import Mesh
from adersd.mesh.shape.differences import normals
from adersd.physics.equations import AXES

SOLID = "solid"  # the surfaces of the solids count as one more side
AXIS = "axis"  # the kind of a side on the axis of symmetry, at a pole or at the centre

Parameters: TypeAlias = dict[str, tuple[Expression, ...]]  # each with its components


@dataclass(frozen=True)
class Condition:
    """Holds on the part of a side where `where` is true; `state` has the primitive variables."""

    type: str
    where: Expression | None = None
    state: tuple[Expression, ...] = ()
    parameters: Parameters = field(default_factory=dict)
    sponge: float = 0.0  # the thickness of a layer in which the flow relaxes to `state`

    @property
    def kind(self) -> BoundaryKind:
        return KINDS[NUMBERS[self.type]]

    @property
    def is_wall(self) -> bool:
        return self.kind.outer_state is mirror_image

    @property
    def is_closed(self) -> bool:
        """Tell whether no mass crosses it."""
        return self.is_wall or self.kind.outer_state is symmetric_image

    @property
    def expressions(self) -> tuple[Expression, ...]:
        """List its state and its parameters together."""
        return sum(self.parameters.values(), self.state)


Conditions: TypeAlias = tuple[Condition, ...]  # the first condition that matches holds


class BoundaryPart(NamedTuple):
    """Where one condition holds on a side, or on the solids' faces that look the same way."""

    name: str  # of its key in [boundary]
    axis: int
    side: int
    condition: Condition
    points: np.ndarray  # (axis, point)

    def across(self, mesh: Mesh, vector: Sequence[Any]) -> np.ndarray:
        """Give a vector's component along the normal, up the axis. Its arrays are (..., point)."""
        if not mesh.map:
            return np.asarray(vector[self.axis])
        normal = normals(mesh, self.axis, tuple(self.points))
        return sum((n * v for n, v in zip(normal, vector, strict=False)), np.zeros(()))


def first_matches(conditions: Sequence[Condition], position: tuple[np.ndarray, ...]) -> np.ndarray:
    """Find the number of the condition that holds at each point."""
    choice = np.full(position[0].shape, len(conditions) - 1)
    for k, condition in reversed(list(enumerate(conditions))):
        if condition.where:
            choice = np.where(condition.where(position, 0.0), k, choice)
    return choice


def along_face(condition: Condition, axis: int, mesh: Mesh) -> Condition:
    """A solid's condition on its faces across an axis, which cannot move along their normal."""
    tangential = {p.name for p in condition.kind.parameters if p.is_tangential}
    parameters = {
        name: _in_plane(parts, axis, mesh) if name in tangential else parts
        for name, parts in condition.parameters.items()
    }
    return replace(condition, parameters=parameters)


def _in_plane(vector: tuple[Expression, ...], axis: int, mesh: Mesh) -> tuple[Expression, ...]:
    if not mesh.map:
        return (*vector[:axis], constant(0), *vector[axis + 1 :])
    own = vector[: mesh.dimension]
    if all(part.is_constant and not part(()) for part in own):
        return vector

    def tangential(k: int, *values: Any) -> Any:
        normal = normals(mesh, axis, values[len(own) :])
        return values[k] - normal[k] * sum(n * v for n, v in zip(normal, values, strict=False))

    position = [variable(name) for name in AXES[: len(own)]]
    parts = (update_wrapper(partial(tangential, k), tangential) for k in range(len(own)))
    return (*(combined(part, *own, *position) for part in parts), *vector[len(own) :])


def axis_of(key: str) -> str:
    """Name the axis of a key of [boundary]."""
    return key.partition("_")[0]
