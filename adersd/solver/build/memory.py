"""Declare the arrays that grow with the mesh, which all threads share, and add up their sizes.

A thread writes only its own blocks' part of an array, unless its line here says otherwise.
"""

import math

import numpy as np

from adersd.case import Case
from adersd.jit.precision import real_type, working_in
from adersd.jit.width import aligned_zeros, lane_type, width
from adersd.limiter.recipes import Declared
from adersd.limiter.storage.store import empty_store
from adersd.mesh.fine import subgrid
from adersd.physics.traits import checked_variables, has_source, is_diffusive
from adersd.sd.layout.tiling import INPUTS, NEW_POINTS, LaneTiling
from adersd.sd.summary.columns import columns_of, row_count
from adersd.solver.estimates import all_plans, keeps_face_fluxes, limiter_of
from adersd.solver.solved import SolvedCase

_INTERPRETER_BYTES = 250e6
_TABLES = 1.15  # indices and halos add about this much


def shared_arrays(
    case: Case, elements: tuple[int, ...], ghosts: int = 0, lower_halos: int = 0
) -> dict[str, Declared]:
    """Declare them for a region of these elements, with so many ghost elements."""
    dimension, order, variables = case.dimension, case.scheme.order, _variables(case)
    blocks, face_entries = LaneTiling(elements).blocks, order ** (dimension - 1) * variables
    nodes = max(len(sweep.times) for plan in all_plans(case) for sweep in plan.sweeps)
    count, faces = blocks * width() + ghosts, blocks * dimension + lower_halos
    count, faces = count * limiter_of(case).has_fine_cells, faces * keeps_face_fluxes(case)
    rows = row_count(len(checked_variables(case.equations)))
    return {
        # The slots of `sd.layout.tiling`. Between steps, the candidate's hold `Solver.averages`.
        # Odd sizes spread the slots over the cache's sets.
        "stages": Declared((INPUTS + nodes, blocks | 1, order * face_entries | 1), lane_type()),
        # Of the candidate: by the last sweep, then by the limiter's correction.
        "summaries": Declared((blocks, columns_of(case.equations).count), lane_type(float)),
        # By the place of the points, which is the first or the last.
        "ranges": Declared((NEW_POINTS + 1, rows, count), real_type()),
        "face_fluxes": Declared((faces, face_entries), lane_type()),
        # By detection and correction. The first thread writes the ghosts' part of all these.
        "marks": Declared((count,), real_type()),
        # By the first thread alone, while the others wait.
        "needed": Declared((count,), np.int8),
        "rows": Declared((2, count), np.int64),
        "lists": Declared((3, count + width()), np.int64),
    } | limiter_of(case).arrays(case.equations, tuple(count * order for count in elements))


def allocate(declared: dict[str, Declared]) -> dict[str, np.ndarray]:
    return {name: aligned_zeros(*array) for name, array in declared.items()}


def memory_need(case: Case, elements: tuple[int, ...] | None = None, troubled: float = 0.0) -> int:
    """Give the bytes for these elements (by default all), of which a fraction is troubled."""
    case, elements = SolvedCase.of(case), elements or case.mesh.elements
    with working_in(case.scheme.precision):
        arrays = shared_arrays(case, elements).values()
        store = empty_store(case.scheme.order, case.equations, np.zeros(0))
    fixed = sum(math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype in arrays)
    fixed += math.prod(elements) * store.buffers.itemsize * _metric_numbers(case)
    fine = troubled * limiter_of(case).has_fine_cells * math.prod(elements) * store.row_bytes
    return int(_INTERPRETER_BYTES + _TABLES * fixed + fine)


def _metric_numbers(case: Case) -> int:
    """Count those that a mapped mesh keeps for each element: the sweep's, and the limiter's."""
    if not (grid := case.grid.mapped):
        return 0
    d, order, size = case.dimension, grid.order, subgrid(grid.order).size
    fine = (size + 1) ** d * (d * (d + 1) + 1 + d * has_source(case.equations))
    fine += size**d + (2 + d * d) * order**d
    at_flux_points = d + 1 + grid.is_revolved + d * d * is_diffusive(case.equations)
    at_points = 3 + (1 + d) * grid.is_revolved + d * (d + 1) + d * has_source(case.equations)
    swept = order ** (d - 1) * (d * (order + 1) * at_flux_points + order * at_points)
    return swept + fine * limiter_of(case).has_fine_cells


def _variables(case: Case) -> int:
    return len(case.equations.conserved_names())
