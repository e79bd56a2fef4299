"""Fit a polynomial in each element to each parameter that depends on position.

They are sampled inside the elements only, so a jump on a face is sharp. A polynomial that would
leave its parameter's range, as at a jump inside the element, is scaled towards its mean: Zhang and
Shu, J. Comput. Phys. 229 (2010) 3091. That keeps a smooth parameter's order.
"""

from typing import Any

import numpy as np

from adersd.case import Case
from adersd.case.sampling import parameters_at
from adersd.mesh.boxes import Slab, box_points, extent, overlap, within
from adersd.mesh.element import element
from adersd.mesh.elementwise import blocks_of, converted, places_in
from adersd.mesh.fine import subgrid
from adersd.mesh.mesh import Mesh
from adersd.mesh.metric import weights_of
from adersd.mesh.quadrature import design_rule, slabs
from adersd.mesh.sampling import element_points, gauss_nodes, margin
from adersd.mesh.weights import along_axis

_JUMP = 0.2  # a polynomial that misses its parameter by this share of the range has met a jump
_LARGE = 0.02  # of its value: a lesser jump is not worth a word
_DEPTH = 2  # times that it may then fall below its mean; with a deep dip, waves grow
_OVERSHOOT = 0.02  # of the range, and of the way from it to 0 or to the parameter's own limit


def parameter_averages(case: Case, box: Slab, mesh: Mesh | None = None) -> np.ndarray:
    """(parameter, z, y, x) In a box of whole elements; by default, of the case's own mesh."""
    mesh, found = mesh or case.grid, np.empty((len(case.medium), *extent(box)))
    nodes = (len(design_rule(mesh.order)[0]) + 2) ** mesh.dimension
    for slab in slabs(mesh, nodes, box) if case.medium else ():
        part = overlap(slab, box)
        plain = _in_elements(case, mesh, part)[0]
        elements = box_points(plain.shape[: mesh.dimension][::-1])
        elements += [cells.start // mesh.order for cells in part[::-1]]
        weighted = _reweighted(
            mesh, "weighting", elements, plain.reshape(-1, *plain.shape[len(box) :])
        )
        blocks_of(found[:, *within(part, box)], mesh.order)[...] = weighted.reshape(plain.shape)
    return found


def inner_jumps(case: Case, box: Slab) -> np.ndarray:
    """[parameter] The flat index in the mesh of the box's first element with a jump inside.

    Without one, it is the number of elements.
    """
    mesh, shape = case.grid, case.grid.elements[::-1]
    found = np.full(len(case.medium), np.prod(shape, dtype=np.int64))
    for slab in slabs(mesh, (len(design_rule(mesh.order)[0]) + 2) ** mesh.dimension, box):
        part = overlap(slab, box)
        *places, parameters = _in_elements(case, mesh, part)[1].nonzero()
        places = [k + cells.start // mesh.order for k, cells in zip(places, part, strict=True)]
        np.minimum.at(found, parameters, np.ravel_multi_index(places, shape))
    return found


def with_polynomial_cells(
    cells: np.ndarray, elements: np.ndarray, averages: np.ndarray, box: Slab, mesh: Mesh
) -> np.ndarray:
    """Some elements' fine cells, and then those of the polynomials with these averages in a box."""
    if not len(averages):
        return cells
    own = blocks_of(averages, mesh.order)[places_in(box, elements, mesh.order)]
    if mesh.system.is_curvilinear or mesh.map:
        fine = _reweighted(
            mesh, "refinement", elements, _reweighted(mesh, "reconstruction", elements, own)
        )
    else:
        matrix = subgrid(mesh.order).refinement @ element(mesh.order).reconstruction
        fine = transformed(matrix, own, len(box))
    return np.concatenate([cells, fine], axis=1)


def _reweighted(mesh: Mesh, name: str, elements: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Apply the elements' own operators of that name, and keep a constant to the bit."""
    if mesh.map:
        return converted(mesh, name, elements, values)
    if not mesh.system.is_curvilinear:
        return values
    corner: Any = ..., *[slice(1)] * mesh.dimension
    changes = values - values[corner]
    for axis, indices in enumerate(elements.T):
        changes = along_axis(getattr(weights_of(mesh, axis), name)[indices], changes, axis)
    return values[corner] + changes


def transformed(matrix: np.ndarray, values: np.ndarray, dimension: int) -> np.ndarray:
    """`along_each_axis`, for a matrix that keeps a constant; and here it does so to the bit.

    The sums are plain, so an element's result does not depend on which others come with it.
    """
    corner: Any = ..., *[slice(1)] * dimension
    changes = values - values[corner]
    for _ in range(dimension):
        lines = np.moveaxis(changes, -dimension, 0)
        changes = np.stack(
            [sum(w * lines[k] for k, w in enumerate(row) if w) for row in matrix], -1
        )
    return values[corner] + changes


def _in_elements(case: Case, mesh: Mesh, slab: Slab) -> tuple[np.ndarray, np.ndarray]:
    """(*elements, parameter, *subcells) The averages; and (*elements, parameter) which jump."""
    operators, dimension = element(mesh.order), mesh.dimension
    own, (nodes, averaging) = tuple(range(-dimension, 0)), gauss_nodes(mesh.order)
    used = np.union1d(operators.flux_points, operators.solution_points)
    inside = [np.clip(used, margin(mesh, k), 1 - margin(mesh, k)) for k in range(dimension)]
    samples = [
        blocks_of(parameters_at(case, element_points(mesh, slab, fractions)), len(fractions[0]))
        for fractions in ([nodes] * dimension, inside)
    ]
    averages = transformed(averaging, samples[0], dimension)
    mean = transformed(operators.widths[None], averages, dimension)
    polynomial = transformed(operators.sampling(used), averages, dimension)

    floors = np.reshape([p.floor for p in case.medium.values()], (-1, *[1] * dimension))
    low = np.minimum(*(values.min(own, keepdims=True) for values in samples))
    high = np.maximum(*(values.max(own, keepdims=True) for values in samples))
    jumps = abs(polynomial - samples[1]).max(own, keepdims=True) > _JUMP * (high - low)
    is_large = jumps & (high - low > _LARGE * np.maximum(abs(low), abs(high)))
    low = np.where(jumps & (low > floors), np.maximum(low, floors + (mean - floors) / _DEPTH), low)
    scale = np.ones(mean.shape)
    ends = (low, polynomial.min(own, keepdims=True)), (high, polynomial.max(own, keepdims=True))
    for (bound, reached), sign in zip(ends, (-1, 1), strict=True):
        passes = sign * (reached - bound) > _OVERSHOOT * np.minimum(high - low, abs(bound - floors))
        with np.errstate(all="ignore"):
            allowed = np.nan_to_num((bound - mean) / (reached - mean))
        scale = np.where(passes, np.clip(allowed, 0, scale), scale)
    return np.where(scale < 1, mean + scale * (averages - mean), averages), is_large.squeeze(own)
