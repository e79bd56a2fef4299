"""The arrays that grow with the mesh, which all threads share; and what they add up to.

A thread writes only its own blocks' part of an array, unless its line here says otherwise.
"""

import math

import numpy as np

from adersd.case import Case
from adersd.jit.precision import real_type, working_in
from adersd.jit.width import aligned_zeros, lane_type, width
from adersd.limiter.recipes import Declared
from adersd.limiter.storage.store import empty_store
from adersd.physics.traits import checked_variables
from adersd.sd.layout.slots import INPUTS, NEW_POINTS
from adersd.sd.layout.tiling import LaneTiling
from adersd.sd.summary.columns import columns_of
from adersd.sd.summary.ranges import row_count
from adersd.solver.estimates import limiter_of, plan_of
from adersd.solver.solved import SolvedCase

_INTERPRETER_BYTES = 250e6
_TABLES = 1.15  # indices and halos add about this much


def shared_arrays(
    case: Case, elements: tuple[int, ...], ring: int = 0, lower_halos: int = 0
) -> dict[str, Declared]:
    """For a region of these elements, with so many in its ring."""
    dimension, order, variables = case.dimension, case.scheme.order, _variables(case)
    blocks, strands = LaneTiling(elements).blocks, order ** (dimension - 1) * variables
    nodes = max(len(sweep.times) for sweep in plan_of(case).sweeps)
    seats, faces = blocks * width() + ring, blocks * dimension + lower_halos
    seats, faces = (seats, faces) if limiter_of(case).has_fine_cells else (0, 0)
    rows = row_count(len(checked_variables(case.equations)))
    return {
        # The slots of `sd.layout.slots`. Between steps, the candidate's hold `Solver.averages`.
        # Odd sizes spread the slots over the cache's sets.
        "stages": Declared((INPUTS + nodes, blocks | 1, order * strands | 1), lane_type()),
        # Of the candidate: by the last sweep, then by the limiter's correction.
        "summaries": Declared((blocks, columns_of(case.equations).count), lane_type(float)),
        # By the place of the points, which is the first or the last.
        "ranges": Declared((NEW_POINTS + 1, rows, seats), real_type()),
        "face_fluxes": Declared((faces, strands), lane_type()),
        # By detection and correction. The first thread writes the ring's part of all these.
        "marks": Declared((seats,), real_type()),
        # By the first thread alone, while the others wait.
        "needed": Declared((seats,), np.int8),
        "berths": Declared((seats,), np.int64),
        "lists": Declared((3, seats + width()), np.int64),
    } | limiter_of(case).arrays(case.equations, tuple(count * order for count in elements))


def allocate(declared: dict[str, Declared]) -> dict[str, np.ndarray]:
    return {name: aligned_zeros(*array) for name, array in declared.items()}


def memory_need(case: Case, elements: tuple[int, ...] | None = None, troubled: float = 0.0) -> int:
    """Bytes, for a process with these elements (by default all), of which a share is troubled."""
    case, elements = SolvedCase.of(case), elements or case.mesh.elements
    with working_in(case.scheme.precision):
        arrays = shared_arrays(case, elements).values()
        store = empty_store(case.scheme.order, case.dimension, _variables(case), np.zeros(0))
    fixed = sum(math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype in arrays)
    fine = troubled * limiter_of(case).has_fine_cells * math.prod(elements) * store.berth_bytes
    return int(_INTERPRETER_BYTES + _TABLES * fixed + fine)


def _variables(case: Case) -> int:
    return len(case.equations.conserved_names())
