"""A floor keeps a positive variable from falling so low that the time step would vanish.

The limiter gives fine cells to an element that falls below one, and raises those cells. That
changes only the conserved variable in its place: mass is added at rest, and pressure as heat.
"""

import numpy as np

from adersd.jit.language import Lanes, Mask, Vector, static
from adersd.physics.equations import Equations
from adersd.physics.extension import Extension, layer_at, layer_of
from adersd.physics.traits import changed


class Floors(Extension):
    """By itself it changes nothing. The limiter reads it."""

    floored: tuple[str, ...] = static()  # primitive variables, in the state's order
    floors: tuple[float, ...]

    def _raised(self) -> list[int]:
        """Scalars keep their concentrations."""
        places = list(map(self.primitive_names().index, self.floored))
        return places + (self._scalars() if 0 in places else [])


def floors_of(equations: Equations) -> dict[int, Lanes]:
    """Give them by their places among the primitive variables."""
    if (layer := layer_of(equations, Floors)) is None:
        return {}
    names = equations.primitive_names()
    return {names.index(name): layer.floors[k] for k, name in enumerate(layer.floored)}


def raised(equations: Equations, state: Vector) -> tuple[Vector, Mask]:
    """Give an admissible state above its floors, and tell where it was not."""
    system, own = layer_at(equations, Floors, state)
    was_low = np.False_
    for k, floor in floors_of(system).items():
        primitive = system.to_primitive(own)
        is_low, wanted = primitive[k] < floor, system.to_conserved(changed(primitive, {k: floor}))
        places = [k, *(system._scalars() if k == 0 else ())]
        own = changed(own, {j: np.where(is_low, wanted[j], own[j]) for j in places})
        was_low = is_low | was_low
    return changed(state, dict(enumerate(own))), was_low
