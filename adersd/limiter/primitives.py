"""The primitive variables of the old state and of the candidate, which flagging compares."""

from dataclasses import dataclass

import numpy as np

from adersd.jit.formulas import formula
from adersd.jit.language import Lanes, Table, Vector, stack
from adersd.jit.width import WIDTH
from adersd.limiter.marks import CLEAR
from adersd.physics.equations import Equations
from adersd.sd.candidate import Step, is_valid
from adersd.sd.grid import read, write

_VELOCITY = ("velocity", "velocity_x", "velocity_y", "velocity_z")


@dataclass(frozen=True)
class Primitives:
    step: Step
    old: Table  # [variable, cell]
    new: Table  # its first variable is NaN where the candidate is inadmissible
    sound_speeds: Table  # [cell] at t_n
    marks: Table


def find_primitives(primitives: Primitives) -> float:
    """Ghosts included. It also clears the marks."""
    grid = primitives.step.grid
    for cell in range(grid.first_cell, grid.last_cell, WIDTH):
        _convert(primitives, cell)
    return 0.0


@formula
def _convert(primitives: Primitives, cell: int) -> None:
    step, equations = primitives.step, primitives.step.equations
    before = equations.to_primitive(read(equations, step.old, cell))
    candidate = read(equations, step.new, cell)
    after = equations.to_primitive(candidate)
    first = np.where(is_valid(equations, candidate), after[0], np.nan)
    write(primitives.old, cell, before)
    write(primitives.new, cell, stack(first, after[1:]))
    primitives.sound_speeds.put(cell, _sound_speed(equations, before))
    primitives.marks.put(cell, CLEAR)


def _sound_speed(equations: Equations, primitive: Vector) -> Lanes:
    """The largest wave speed that would remain if the flow stood still."""
    pairs = zip(equations.primitive_names(), primitive, strict=True)
    at_rest = stack(*(0.0 if name in _VELOCITY else value for name, value in pairs))
    return equations.max_speed(equations.to_conserved(at_rest))
