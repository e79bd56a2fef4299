"""The fields that a case has the solver carry beside its state: see `Carrier`."""

from dataclasses import replace

import numpy as np

from adersd.case import Case
from adersd.mesh.region import Region
from adersd.parallel.ranks import Ranks
from adersd.physics.extensions.extension import layer_of, with_layer
from adersd.physics.extensions.medium import Medium, find_capacities
from adersd.solver.compression import keeps_uniform
from adersd.solver.estimates import partition_of
from adersd.solver.medium import with_polynomial_cells
from adersd.solver.sides.open_sides import with_open_sides_held
from adersd.solver.sides.walls import has_closed_walls


def carrying(case: Case) -> Case:
    """The case with every carried field among its variables."""
    return case.in_medium().in_balance()


def as_solved(case: Case, ranks: Ranks) -> Case:
    """The case as the kernels see it. All ranks call it."""
    case = carrying(with_open_sides_held(case) if case.equilibrium else case)
    if (medium := layer_of(case.equations, Medium)) is None:
        return case
    box = Region(case.grid, *partition_of(case, ranks.size).box(ranks.index)).box
    keeps_bounds, is_closed = keeps_uniform(case, box, ranks), has_closed_walls(case)
    known = replace(medium, keeps_bounds=keeps_bounds, has_closed_walls=is_closed)
    known = replace(known, capacities=find_capacities(medium))
    return replace(case, equations=with_layer(case.equations, known))


def completed(
    cells: np.ndarray, elements: np.ndarray, state: np.ndarray, region: Region
) -> np.ndarray:
    """Some elements' fine cells, with the last variables of a region's state that they lack."""
    return with_polynomial_cells(cells, elements, state[cells.shape[1] :], region.box, region.order)
