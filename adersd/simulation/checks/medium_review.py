"""What is warned of in the parameters that depend on position."""

import math
from collections.abc import Callable

import numpy as np

from adersd.case import Case
from adersd.mesh.boxes import Slab
from adersd.parallel.ranks import Ranks
from adersd.physics.equations import AXES
from adersd.physics.extensions.extension import layer_of
from adersd.physics.extensions.medium import Medium, find_capacities
from adersd.solver.medium import inner_jumps
from adersd.solver.solved import SolvedCase


def warn_of_inner_jumps(case: Case, box: Slab, ranks: Ranks, warn: Callable[[str], None]) -> None:
    """Of a capacity, such as gamma: there not even a uniform state at rest stays so."""
    medium, mesh = layer_of(SolvedCase.of(case, equilibrium=False).equations, Medium), case.grid
    if medium is None or not (names := find_capacities(medium)):
        return
    firsts = ranks.combine(inner_jumps(case, box), np.minimum)
    for name, first in zip(case.medium, firsts, strict=True):
        if name in names and first < math.prod(mesh.elements):
            index = np.unravel_index(first, mesh.elements[::-1])[::-1]
            centre = (
                mesh.lower[k] + (n + 0.5) * mesh.element_width(k) for k, n in enumerate(index)
            )
            place = ", ".join(f"{axis} = {x:.6g}" for axis, x in zip(AXES, centre, strict=False))
            warn(
                f"{name} jumps inside the element at {place}, which makes false waves;"
                " put the jump on a face, or spread it over two elements"
            )
            return
