"""Give the widths, the areas and the position of a patch's cell."""

import math
from functools import reduce
from typing import Any

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.lanes import load
from adersd.jit.language import Lanes, Table, Vector, dot, fma, stack
from adersd.limiter.finite_volume import mapped
from adersd.limiter.finite_volume.patch import Patch
from adersd.mesh import fine_metric
from adersd.mesh.geometry import INVERSE_WIDTH
from adersd.mesh.metric import SHIFTS
from adersd.physics.equations import Equations
from adersd.physics.extensions.curvilinear import hoop
from adersd.physics.extensions.curvilinear.layer import (
    bends_of,
    spinning_variables,
    vector_places,
    weight_shifts,
)
from adersd.physics.extensions.curvilinear.stress import Frame
from adersd.physics.extensions.mapped.frames import facing
from adersd.sd.layout.direction import systems_of


def geometry_of(patch: Patch, cell: int, axis: int) -> Table:
    table = patch.metric.cells if patch.metric else patch.geometry.fine
    return table[axis, patch.stencil.indices[cell, axis]]


def position_of(patch: Patch, cell: int) -> Vector:
    axes = range(len(patch.directions))
    position = Entrywise(patch.positions[k, patch.stencil.indices[cell, k]] for k in axes)
    if patch.mapped:
        return stack(position, load(patch.mapped.cells[cell], mapped.POSITION, len(axes)))
    return position


def inverse_length(patch: Patch, cell: int, axis: int) -> Lanes:
    inverse_width = geometry_of(patch, cell, axis)[INVERSE_WIDTH]
    if patch.mapped:
        return inverse_width * patch.mapped.frames[cell, axis, mapped.RATE]
    return frame_of(patch, cell).scaled(bends(patch), axis, inverse_width)


def inverse_distance(patch: Patch, cell: int, axis: int, which: int) -> Lanes:
    """From the centre below a cell, ACROSS its face or AROUND it, in the axis's coordinate."""
    if patch.metric:
        return geometry_of(patch, cell, axis)[fine_metric.DISTANCES + which]
    return patch.geometry.inverse_distances[axis, patch.stencil.indices[cell, axis], which]


def times_volume(patch: Patch, cell: int, amount: Lanes) -> Lanes:
    for row in (geometry_of(patch, cell, axis) for axis in range(len(patch.directions))):
        amount = amount / row[INVERSE_WIDTH]
        amount = amount * row[fine_metric.MEAN_WEIGHT] if patch.metric else amount
    if patch.mapped:
        revolution = 2 * math.pi if patch.mapped.is_revolved else 1.0
        return revolution * amount / patch.mapped.cells[cell, mapped.INVERSE_VOLUME]
    return amount


def flux_difference(
    patch: Patch, cell: int, axis: int, lower: Vector, upper: Vector
) -> tuple[Vector, Vector]:
    """Give two factors of what the fluxes on a cell's faces take from it, per volume."""
    equations, row = patch.criteria.equations, geometry_of(patch, cell, axis)
    if patch.mapped:
        factor = row[INVERSE_WIDTH] * patch.mapped.cells[cell, mapped.INVERSE_VOLUME]
        if not any(shifts := weight_shifts(equations, 0)):
            return upper - lower, factor
        radial = patch.mapped.frames[cell, axis, mapped.RADIAL] * (0.5 * (lower + upper))
        turning = curvatures(patch, cell)[0] * stack(*(float(k or 0) for k in shifts)) * radial
        return fma(factor, upper - lower, turning), 1.0
    if not bends(patch):
        return upper - lower, row[INVERSE_WIDTH]
    spinning, scales = spinning_variables(equations), []
    for variable in range(len(lower)):
        column = fine_metric.MOMENT_INVERSE_ARM if variable in spinning else fine_metric.INVERSE_ARM
        arms = (geometry_of(patch, cell, a)[column] for a, b in bends(patch) if b == axis)
        scales.append(reduce(np.multiply, arms, 1.0))
    if axis not in _bending_axes(patch):
        return upper - lower, row[INVERSE_WIDTH] * stack(scales)
    numbers = (SHIFTS.index(shift or 0) for shift in weight_shifts(equations, axis))
    areas = (load(row, fine_metric.AREAS + 2 * number, 2) for number in numbers)
    below, above = (stack(side) for side in zip(*areas, strict=True))
    return above * upper - below * lower, stack(scales)


def radial_mass_flux(patch: Patch, cell: int) -> Lanes:
    """Give the mean of that on a cell's faces."""

    def mean(axis: int) -> Lanes:
        return 0.5 * np.add(*(patch.fluxes[c, axis, 0] for c in (cell, cell + strides[axis])))

    strides, axes = patch.stencil.strides, range(len(patch.directions))
    if not patch.mapped:
        return mean(0)
    return dot([patch.mapped.frames[cell, k, mapped.RADIAL] for k in axes], [*map(mean, axes)])


def systems_in(patch: Patch, cell: int) -> list[Equations]:
    """Give the system along each of a cell's axes."""
    systems = systems_of(patch.directions)
    if not patch.mapped:
        return systems
    return [facing(system, patch.mapped.basis(cell, k)) for k, system in enumerate(systems)]


def bends(patch: Patch) -> tuple[tuple[int, int], ...]:
    return bends_of(patch.criteria.equations)


def has_hoop_terms(patch: Patch) -> bool:
    return bool(vector_places(patch.criteria.equations))


def hoop_terms(patch: Patch, cell: int, state: Vector) -> Vector:
    rates = hoop.in_cells(patch.criteria.equations, state, curvatures(patch, cell))
    return hoop.as_vector(rates, len(state))


def curvatures(patch: Patch, cell: int) -> list[Lanes]:
    if patch.mapped:
        return [patch.mapped.cells[cell, mapped.CURVATURE]] * patch.mapped.is_revolved
    return frame_of(patch, cell).curvatures(bends(patch))


def frame_of(patch: Patch, cell: int) -> Frame:
    rows = [geometry_of(patch, cell, axis) for axis in _bending_axes(patch)]
    return Frame(
        *([row[k] for row in rows] for k in (fine_metric.INVERSE_ARM, fine_metric.ARM_SLOPE))
    )


def frame_on_face(patch: Patch, cell: int, axis: int) -> Frame:
    """Give it on a cell's lower face, along an axis that is known only during the run."""
    columns: Any = (
        np.where(axis == k, fine_metric.ON_FACE, fine_metric.INVERSE_ARM)
        for k in _bending_axes(patch)
    )
    pairs = [load(geometry_of(patch, cell, k), column, 2) for k, column in enumerate(columns)]
    return Frame(*([pair[k] for pair in pairs] for k in range(2)))


def _bending_axes(patch: Patch) -> range:
    return range(len({axis for axis, _ in bends(patch)}))
