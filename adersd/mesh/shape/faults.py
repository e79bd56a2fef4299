"""Find where a map makes no mesh, or a poor one. Each fault is a sentence that names its place."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from adersd.mesh.boxes import Slab, box_points, elements_in, extent, overlap
from adersd.mesh.element import element
from adersd.mesh.fine import subgrid
from adersd.mesh.mapped.elements import MappedElements, determinant, length
from adersd.mesh.mesh import Mesh
from adersd.mesh.quadrature import slabs
from adersd.mesh.sampling import first_place, first_point, in_words, lattice, onto_side, place_in

_FLAT = 1e-10  # a face or a volume this far below its element's others has none
_CLEARLY = 0.1  # of an element's mean Jacobian: the polynomial may miss a cusp's 0 by so much
_LOOKS = 17  # along each axis, as many as `MappedGrid` takes of the whole
_LARGEST = 1e60  # the square of a face's area must not overflow
_SEAM_LOOKS = 65
_KINK = 2e-3  # a lesser relative jump of the tangent is not worth a word
_GAP = 0.02  # of an element, between two points that are 6e-5 of it apart in the box
_ZOOMS = 5
_ON_FACE = 1e-3  # of an element

_FOLDS = "folds the mesh at {}, or bends too sharply for the element there"


def outline_fault(mesh: Mesh) -> str | None:
    """Look at a few points all over the mesh. Nothing else can be asked of a map that fails."""
    assert mesh.map
    points = mesh.map(position := lattice(mesh, _LOOKS))
    if (bad := ~np.isfinite(points).all(axis=0)).any():
        return _not_finite(mesh, first_point(position, bad))
    size = np.ptp(points.reshape(len(points), -1), axis=1).max()
    if size and not 1 / _LARGEST <= size <= _LARGEST:
        return f"makes a mesh {size:.3g} across; choose units in which that is nearer to 1"
    return None


def _not_finite(mesh: Mesh, point: Sequence[float]) -> str:
    values = in_words(np.ravel(mesh.physical(point)).tolist(), axes=mesh.space.axes)
    return f"must be finite, but gives {values} at {in_words(point, axes=mesh.axes)}"


def misfits(lower: np.ndarray, upper: np.ndarray, tolerance: float) -> tuple[np.ndarray, ...]:
    """Compare two sides (component, ...). Give their shift, and the gaps that rounding cannot make.

    The `tolerance` is relative to the coordinates.
    """
    steps = upper - lower
    sizes = length(lower) + length(upper)
    slack = tolerance * np.maximum(sizes, 0.1 * min(sizes.max(), 1.0))
    if (length(steps) <= slack).all():
        return np.zeros(len(steps)), np.zeros(sizes.shape)
    shift = np.median(steps.reshape(len(steps), -1), axis=1)
    gaps = length((steps.T - shift).T)
    return shift, np.where(gaps > slack + tolerance * np.median(sizes), gaps, 0.0)


def seam_fault(mesh: Mesh, axis: int, tolerance: float) -> str | None:
    """A periodic axis's sides must coincide, or one must be a shift of the other."""
    assert mesh.mapped
    sides = [onto_side(mesh, (axis, end), lattice(mesh, _SEAM_LOOKS)) for end in (0, 1)]
    lower, upper = map(mesh.mapped.map, sides)
    reach = max(abs(lower).max(), abs(upper).max(), mesh.mapped.size)
    tolerance = max(min(tolerance, 1e-3 * mesh.mapped.size / reach), 1e-14)
    shift, gaps = misfits(lower, upper, tolerance)
    if gaps.any():
        first, second = (first_place(mesh, side, gaps == gaps.max()) for side in sides)
        return (
            f"must close along the periodic axis {mesh.axes[axis]}, or repeat by one shift, but"
            f" {first} is paired with {second}, which is {gaps.max():.3g} off"
        )
    if mesh.mapped.is_revolved and abs(shift[0]) > tolerance * reach:
        problem = f"shifts the periodic axis {mesh.axes[axis]} by {shift[0]:.6g} along r"
        return f"{problem}, but a body of revolution can repeat only along z"
    return None


def element_fault(mesh: Mesh, box: Slab) -> str | None:
    """Try each element of a box."""
    assert mesh.mapped
    for slab in slabs(mesh, near=box):
        part = elements_in(overlap(slab, box), mesh.order)
        elements = box_points(extent(part)[::-1]) + [cells.start for cells in part[::-1]]
        for rows, own in mesh.mapped.batches(elements):
            if fault := _first_fault(mesh, elements[rows], own):
                return fault
    return None


def _first_fault(mesh: Mesh, elements: np.ndarray, own: MappedElements) -> str | None:
    def point(bad: np.ndarray, places: Sequence[np.ndarray]) -> list[float]:
        row, *within = np.argwhere(bad.T)[0]
        return [
            float(mesh.coordinates(k, elements[row, k], places[k][within[k]])) for k in own.axes
        ]

    corners, inner = [element(mesh.order).flux_points] * mesh.dimension, tuple(own.axes)
    if (bad := ~np.isfinite(own.corners).all(axis=0)).any():
        return _not_finite(mesh, point(bad, corners))
    if own.is_revolved and (bad := own.corners[0] < 0).any():
        return f"gives a negative radius at {place_in(mesh, point(bad, corners))}"
    sizes = reduce(np.multiply, (length(tangent).max(inner) for tangent in own.point_tangents))
    for axis in own.axes:
        areas = length(own.face_vectors(axis)).swapaxes(0, -2 - axis)
        areas = areas.reshape(len(areas), -1, len(elements)).max(axis=1)
        if (bad := (areas[[0, -1]] <= _FLAT * areas.max(axis=0)) & (sizes > 0)).any():
            places = [np.array([0.0, 1.0] if k == axis else [0.5]) for k in own.axes]
            bad = bad.reshape(*map(len, places[::-1]), -1)
            where = place_in(mesh, point(bad, places))
            return f"leaves a face without area at {where}; leave a hole there"
    if (bad := ~(own.jacobians > _FLAT * sizes)).any():
        return _FOLDS.format(place_in(mesh, point(bad, own.solution_points)))
    at_corners = own.handedness * determinant(own.tangents(corners))
    if (bad := at_corners < -_CLEARLY * own.jacobians.mean(inner)).any():
        return _FOLDS.format(place_in(mesh, point(bad, corners)))
    faces = subgrid(mesh.order).faces
    for bad, places in (
        (own.densities <= 0, own.solution_points),
        (own.fine_densities <= 0, [0.5 * (faces[:-1] + faces[1:])] * mesh.dimension),
    ):
        if bad.any():
            return _FOLDS.format(place_in(mesh, point(bad, places)))
    return None


def first_kink(mesh: Mesh, box: Slab) -> tuple[int, list[float]] | None:
    """Find an axis and a position at which the map jumps, or its slope does inside an element.

    It follows the elements' edges, and closes in on each one's sharpest bend. Only a kink stays
    as sharp on any scale.
    """
    for slab in slabs(mesh, near=box):
        part = elements_in(overlap(slab, box), mesh.order)[::-1]
        for axis in range(mesh.dimension):
            lines = [mesh.edges(k)[c.start : c.stop + (k != axis)] for k, c in enumerate(part)]
            starts = np.reshape(np.meshgrid(*lines, indexing="ij"), (mesh.dimension, -1))
            edges = mesh.edges(axis)
            widths = np.diff(edges)[edges.searchsorted(starts[axis])]
            if (found := _kinks(mesh, axis, starts, widths)).size:
                return axis, found[:, 0].tolist()
    return None


def _kinks(mesh: Mesh, axis: int, starts: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """(axis, kink) Find them on the edges that run so far along an axis from some positions."""
    assert mesh.map
    shares, (low, slopes) = np.linspace(0, 1, _LOOKS), np.zeros((2, len(widths)))
    for span in 0.25 ** np.arange(_ZOOMS + 1):
        position = list(starts[..., None])
        position[axis] = position[axis] + widths[:, None] * (low[:, None] + span * shares)
        steps = np.diff(mesh.map(position)) / span
        slopes = length(steps).mean(axis=1) if span == 1 else slopes
        bends = np.diff(steps)
        excess = length(bends - np.median(bends, axis=-1, keepdims=True))
        places = low + span * shares[1 + excess.argmax(axis=1)]
        low = (places - span / 8).clip(0, 1 - span / 4)
        # A kink between two samples shares its jump between them.
        is_sharp = 2 * excess.max(axis=1) > _KINK * slopes
        starts, widths, low, slopes, places = (
            values[..., is_sharp] for values in (starts, widths, low, slopes, places)
        )
        if not len(low):
            return starts
    starts[axis] += widths * places
    is_torn = span * length(steps[:, is_sharp]).max(axis=1) > _GAP * (_LOOKS - 1) * slopes
    return starts[:, is_torn | (abs(places - 0.5) < 0.5 - _ON_FACE)]
