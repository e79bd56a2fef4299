"""Gather a patch: the fine cells of width() troubled elements, with two layers of ghost cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adersd.boundaries.kinds import INTERIOR, Face, outer_state_of
from adersd.jit.backend.values import DOUBLE
from adersd.jit.control import loop
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline, outline
from adersd.jit.lanes import load, put
from adersd.jit.language import Lanes, Mask, Table, Vector, static, static_strides
from adersd.jit.linking import Linked
from adersd.jit.width import width
from adersd.limiter.criteria import Criteria
from adersd.limiter.finite_volume.mapped import MappedCells
from adersd.limiter.finite_volume.stencil import CELL, GHOST, INNER, LINE, NEARBY, SOURCE, Stencil
from adersd.limiter.storage.rows import row_in
from adersd.limiter.storage.store import ALL, FALLBACKS, NO_ROW, PASSING, SCALARS, Store
from adersd.limiter.storage.topology import BoundaryFaces
from adersd.limiter.storage.work_lists import TROUBLED, Lists, Nearby, index_nearby
from adersd.mesh.fine_metric import GHOSTS
from adersd.mesh.geometry import Geometry
from adersd.physics.extensions.mapped.frames import Facet
from adersd.sd.layout.direction import Direction


@dataclass(frozen=True, kw_only=True)
class FineMetric:
    """A uniform box has None in its place. The columns are those of `mesh.fine_metric`."""

    rows: tuple[Table, ...]  # for each axis: [fine cell of the whole mesh * size + column]
    sizes: tuple[int, ...] = static()  # of those rows
    cells: Table = static_strides()  # [axis, index along it, column] in the patch


@dataclass(frozen=True, kw_only=True)
class Patch:
    """The tables from `elements` on are one thread's work space."""

    directions: tuple[Direction, ...]
    variables: int = static()
    has_source: bool
    has_scalars: bool
    second_order: int
    criteria: Criteria
    geometry: Geometry
    metric: FineMetric | None
    mapped: MappedCells | None
    stencil: Stencil
    lists: Lists
    nearby: Nearby
    store: Store
    boundary: BoundaryFaces
    given: Table  # [substep, number * variables + variable] in the middle of each substep
    places: Table  # [element, axis] the element's index in the mesh
    elements: Table = static_strides()  # [nearby element, lane] negative beyond the boundary
    rows: Table = static_strides()  # their passing rows in the store
    next_elements: Table = static_strides()  # the same for the next patch, which is prefetched
    next_starts: Table = static_strides()  # of their cells, in the buffer that a substep reads
    faces: Table = static_strides()  # [nearby element, lane] on one side of the mesh
    positions: Table  # [axis, index along it]
    states: Table = static_strides()  # [cell, variable] conserved
    primitives: Table = static_strides()  # [cell, variable] and last, the speed of sound
    slow_parts: Table = static_strides()  # [cell of a run, k]
    sources: Table = static_strides()
    hoops: Table = static_strides()  # [cell, variable] the hoop terms in this substep
    edges: Table = static_strides(3)  # [cell, axis, side, rotated component] half a substep on
    along_shock: Table = static_strides()  # [cell, axis] 1 if its faces on that axis need HLL
    fluxes: Table = static_strides(2)  # [cell, axis, variable] on its lower faces
    flux_numbers: Table = static_strides(3)  # the same memory, as [cell, axis, variable, lane]
    fallbacks: Table  # [ALL or SCALARS, cell] in double, since they count the passes of a whole run
    repairs: Table  # in this substep, as in the store
    is_viscous: bool = False
    viscous: Linked[Any]  # the kernel of `limiter.finite_volume.viscous`
    is_implicit: bool = False  # whether the equations lack a stiff source, which acts apart
    relaxation: Linked[Any]  # the kernels of `limiter.finite_volume.relaxation`
    results: Table  # [cell, variable] after the fluxes, for that source to act on


@outline
def announce_patch(patch: Patch, group: int, buffer: int) -> None:
    """Find the elements of the next patch, so that their cells can be prefetched."""
    for nearby in range(patch.nearby.count):
        for lane in range(width()):
            own = patch.lists.elements[TROUBLED, group * width() + lane]
            index = patch.next_elements[nearby, lane] = index_nearby(patch.nearby, own, nearby)
            row = row_in(patch.store, buffer, index) if index >= 0 else NO_ROW
            patch.next_starts[nearby, lane] = row * patch.store.row_size


@formula
def prefetch_cells(patch: Patch, buffer: int, k: int) -> None:
    """Ask for one of the next patch's cells in each lane, by its row in `Stencil.gathered`."""
    store, item = patch.store, patch.stencil.gathered[k]
    for lane in range(width()):
        start = patch.next_starts[item[NEARBY], lane]
        store.buffers[buffer].prefetch(start + item[SOURCE] * patch.variables, 1)


@inline
def gather_patch(patch: Patch, buffer: int) -> bool:
    """Fill `states`, but for the ghosts beyond the boundary. Tell whether there are such."""
    stencil, store, at_boundary = patch.stencil, patch.store, False
    for nearby in range(patch.nearby.count):
        for lane in range(width()):
            index = patch.elements[nearby, lane] = patch.next_elements[nearby, lane]
            patch.rows[nearby, lane] = store.rows[PASSING, index] if index >= 0 else NO_ROW
            at_boundary |= index < 0
        rows = _in_lanes(patch.next_starts, nearby, 1)
        for k in range(stencil.first_of[nearby], stencil.first_of[nearby + 1]):
            _gather_cell(patch, store.buffers[buffer], rows, stencil.gathered[k])
    return at_boundary


@outline
def gather_fallbacks(patch: Patch) -> None:
    stencil = patch.stencil
    for nearby in range(patch.nearby.count):
        rows = _in_lanes(patch.rows, nearby, patch.store.fallback_size)
        for k in range(stencil.first_of[nearby], stencil.first_of[nearby + 1]):
            _gather_fallback(patch, rows, stencil.gathered[k])


@outline
def gather_positions(patch: Patch) -> None:
    """A ghost has the position of the cell that it repeats, so that both find the same flux."""
    size = patch.stencil.size
    for axis in range(len(patch.directions)):
        for index in range(size):
            _gather_position(patch, axis, 2 + index, 0, index)
        for side in range(2):
            nearby = patch.stencil.across[2 * axis + side]
            _gather_position(patch, axis, 1 + side * (size + 1), nearby, (1 - side) * (size - 1))


@formula
def gather_metric(patch: Patch) -> None:
    """Read a ghost's terms from the same row as its own element does, so that both agree."""
    if patch.mapped:
        patch.mapped.gather(patch.stencil, patch.elements, patch.geometry.fine)
    if not (metric := patch.metric):
        return
    for axis, (rows, size) in enumerate(zip(metric.rows, metric.sizes, strict=True)):
        places = (patch.places[patch.elements[0, lane], axis] for lane in range(width()))
        firsts = [place * patch.stencil.size for place in places]
        for index in loop(patch.stencil.size + 2 * GHOSTS):
            found = rows.gather_rows([(first + index) * size for first in firsts], size)
            put(metric.cells[axis, index], 0, found)


@outline
def impose_boundaries(patch: Patch, substep: int, on_edges: bool) -> None:
    """Set the first layer of ghosts beyond a boundary, or their edge states that face inward."""
    stencil, given = patch.stencil, patch.given[substep]
    for face in range(2 * len(patch.directions)):
        if not find_faces(patch, face):
            continue
        for k in range(stencil.face_cells if on_edges else stencil.border_cells):
            if on_edges:
                _impose_edge(patch, face >> 1, face & 1, stencil.borders[face, k], given)
            else:
                _impose_cell(patch, face >> 1, face & 1, stencil.borders[face, k], given)


def has_fallen(patch: Patch, cell: int, first_pass: int, this_pass: int, which: int = ALL) -> Mask:
    """Tell where the cell fell back to first order in an earlier pass of this substep."""
    return (patch.fallbacks[which, cell] >= first_pass) & (patch.fallbacks[which, cell] < this_pass)


def facet_below(patch: Patch, axis: int, cell: int) -> Facet:
    equations = patch.directions[axis].equations
    return patch.mapped.facet(equations, cell, axis) if patch.mapped else Facet(equations)


def border_facet(patch: Patch, axis: int, side: int, border: Table) -> Facet:
    return facet_below(patch, axis, border[INNER] + side * patch.stencil.strides[axis])


def own_rows(patch: Patch, offset: int) -> list[int]:
    """Each lane's place in a buffer that a substep writes."""
    return [patch.rows[0, lane] * patch.store.row_size + offset for lane in range(width())]


@inline
def find_faces(patch: Patch, face: int) -> bool:
    """Fill `faces` for one side, and tell whether any lane's patch meets a boundary there."""
    found = False
    for nearby in range(patch.nearby.count):
        for lane in range(width()):
            index = patch.elements[nearby, lane]
            across = patch.nearby.neighbours[index, face] if index >= 0 else 0
            patch.faces[nearby, lane] = max(-across, 0)
            found |= across < 0 and nearby < patch.nearby.telling
    return found


@formula
def _in_lanes(table: Table, nearby: int, factor: int) -> tuple[int, ...]:
    return tuple(table[nearby, lane] * factor for lane in range(width()))


@formula
def _gather_cell(patch: Patch, buffer: Table, rows: Vector, item: Table) -> None:
    starts = [row + item[SOURCE] * patch.variables for row in rows]
    put(patch.states[item[CELL]], 0, buffer.gather_rows(starts, patch.variables))


@formula
def _gather_fallback(patch: Patch, rows: Vector, item: Table) -> None:
    for which in (ALL, SCALARS)[: 1 + patch.has_scalars]:
        places = [row + FALLBACKS * item[SOURCE] + which for row in rows]
        patch.fallbacks[which, item[CELL]] = patch.store.fallbacks.gather(places, DOUBLE)


@formula
def _gather_position(patch: Patch, axis: int, index: int, nearby: int, cell: int) -> None:
    indices = (np.maximum(patch.elements[nearby, lane], 0) for lane in range(width()))
    places = [patch.places[k, axis] * patch.stencil.size + cell for k in indices]
    patch.positions[axis, index] = patch.geometry.fine_centres[axis].gather(places)


@formula
def _impose_cell(patch: Patch, axis: int, side: int, border: Table, given: Table) -> None:
    components, ghost = patch.directions[axis].components, patch.states[border[GHOST]]
    inner = Entrywise(patch.states[border[INNER], k] for k in components)
    applies, outer = _outer_state(patch, axis, side, border, inner, given)
    for k, value in zip(components, outer, strict=True):
        ghost[k] = np.where(applies, value, ghost[k])


@formula
def _impose_edge(patch: Patch, axis: int, side: int, border: Table, given: Table) -> None:
    inner = load(patch.edges[border[INNER], axis, side], 0, patch.variables)
    applies, outer = _outer_state(patch, axis, side, border, inner, given)
    edge, along_shock = patch.edges[border[GHOST], axis, 1 - side], patch.along_shock[border[GHOST]]
    put(edge, 0, np.where(applies, outer, load(edge, 0, patch.variables)))
    along_shock[axis] = np.where(applies, 0.0, along_shock[axis])


def boundary_data(patch: Patch, axis: int, border: Table, given: Table) -> tuple[Lanes, Vector]:
    """The kind of side at a border's cell, and the values that the case gives there, if any."""
    lines, components = _lines(patch, border), patch.directions[axis].components
    starts = [patch.boundary.numbers[line] * patch.variables for line in lines]
    data = Entrywise(given.gather([start + k for start in starts]) for k in components)
    return patch.boundary.kinds.gather(lines), data


def _lines(patch: Patch, border: Table) -> list[int]:
    faces = (patch.faces[border[NEARBY], lane] for lane in range(width()))
    return [face * patch.boundary.lines + border[LINE] for face in faces]


def _outer_state(
    patch: Patch, axis: int, side: int, border: Table, inner: Vector, given: Table
) -> Vector:
    """The lanes that are at the boundary, and their outer state."""
    kinds, data = boundary_data(patch, axis, border, given)
    fetched = np.where(patch.boundary.is_given.gather(_lines(patch, border)), data, inner)
    face = Face(patch.directions[axis].equations, inner, fetched, 2.0 * side - 1.0)
    return kinds != INTERIOR, outer_state_of(border_facet(patch, axis, side, border), kinds, face)
