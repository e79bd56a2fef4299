"""The primitive variables of the old state and of the candidate, which flagging compares."""

from dataclasses import dataclass

import numpy as np

from adersd.jit.formulas import formula
from adersd.jit.language import Table, stack
from adersd.jit.width import WIDTH
from adersd.limiter.marks import CLEAR
from adersd.sd.candidate import Step, is_valid
from adersd.sd.grid import read, write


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
    primitives.sound_speeds.put(cell, equations._sound_speed(before))
    primitives.marks.put(cell, CLEAR)
