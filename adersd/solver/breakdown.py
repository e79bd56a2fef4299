"""Stop a run that cannot go on, and find the state that is at fault."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from adersd.jit.language import Lanes
from adersd.mesh.region import Region
from adersd.mesh.sampling import place_in
from adersd.physics.equations import Equations
from adersd.physics.extension import layers_at

Measure = Callable[[Equations, np.ndarray], Lanes]  # of states (variable, points)


class Breakdown(RuntimeError):
    """The solver keeps the last good state. `rows` is the history that led up to it."""

    def __init__(self, message: str, rows: dict[str, np.ndarray] | None = None) -> None:
        super().__init__(message)
        self.rows = rows or {}


def first_fault(equations: Equations, region: Region, states: np.ndarray) -> str | None:
    """What is wrong, and where, in the first inadmissible subcell of (variable, z, y, x)."""
    for row in np.ndindex(states.shape[1:-1]):
        line = states[:, *row]
        with np.errstate(all="ignore"):
            fine = equations.admissible(line) & np.isfinite(line).all(axis=0)
            if fine.all():
                continue
            primitive = equations.to_primitive(line)[:, fine.argmin()]
        values = dict(zip(equations.primitive_names(), primitive, strict=True))
        faulty = [
            f"{name} became {value:.4g}"
            for name, value in values.items()
            if not np.isfinite(value) or (name in equations.positive and value <= 0)
        ]
        place = _place(region, (*row, fine.argmin()))
        return f"{faulty[0] if faulty else 'the state became inadmissible'} at {place}"
    return None


def extreme_state(
    equations: Equations, region: Region, states: np.ndarray, measure: Measure
) -> tuple[float, str]:
    """A measure's greatest value in the fluid, with NaN as infinity; and the state that has it."""
    greatest = -np.inf
    index: Any = (0,) * region.dimension
    is_fluid = region.mesh.blanked(region.box, np.broadcast_to(True, region.shape), False)
    with np.errstate(all="ignore"):
        for row in np.ndindex(states.shape[1:-1]):
            found = measure(equations, states[:, *row])
            found = np.where(is_fluid[row], np.where(found >= 0, found, np.inf), -np.inf)
            if found.max() > greatest:
                greatest, index = found.max(), (*row, found.argmax())
        *_, (system, own) = layers_at(equations, states[(slice(None), *index)][:, None])
        state = listed(system.primitive_names(), system.to_primitive(own)[:, 0])
    return greatest, f"at {_place(region, index)}, where {state}"


def _place(region: Region, index: tuple[Any, ...]) -> str:
    """Of the subcell (z, y, x)."""
    lines = (region.mesh.centres(axis)[region.subcells(axis)] for axis in range(len(index)))
    return place_in(region.mesh, [line[k] for line, k in zip(lines, index[::-1], strict=True)])


def listed(names: Iterable[str], values: Iterable[float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, values, strict=False))
