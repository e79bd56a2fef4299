"""Move a stored state to another mesh or order, and keep its totals and its positivity.

The faces of both meshes cut the domain into pieces. A piece takes its average from the stored
fine cell around it, if there is one. Else it takes that of the stored polynomial, or of the stored
subcell in troubled elements and where the polynomial nears zero. Either way a subcell's pieces add
up to what it held. With [equilibrium], it is the deviation that is carried over.

On a mapped mesh the pieces are weighted by the stored volume element. So a uniform state stays
uniform, and the totals are kept as far as the two meshes agree on their volumes.
"""

import math
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from adersd.case import Case, CaseError
from adersd.io.statefile import StateFile
from adersd.mesh.boxes import Slab, Slabs, extent, on_subcells, overlap
from adersd.mesh.element import element, gauss
from adersd.mesh.elementwise import (
    admissible,
    blocks_of,
    by_slab,
    fine_density,
    fitted,
    per_cell,
    places_in,
)
from adersd.mesh.fine import FineCells, subgrid
from adersd.mesh.mesh import Mesh
from adersd.mesh.quadrature import pointwise, slab_centres, slabs, tiles, whole_elements
from adersd.mesh.sampling import first_place
from adersd.physics.carrier import own_count, uncarried
from adersd.physics.equations import Equations
from adersd.physics.extensions.medium import medium_names
from adersd.simulation.start.equilibrium import SteadyState, is_near
from adersd.simulation.start.initial import first_bad_field
from adersd.solver.medium.parameters import parameter_averages, with_polynomial_cells

_FLOOR = 0.1  # the share of its subcell's density or pressure that a piece must keep


def remapped_averages(file: StateFile, case: Case, near: Slab | None = None) -> Slabs:
    target, is_same = case.grid, has_same_mesh(file, case)
    division, pieces = element(target.order).flux_points, _pieces_per_subcell(file, target)
    for slab in tiles(target, near) if is_same else slabs(target, pieces, near):
        state = _read(file, case, slab) if is_same else _remapped(file, case, slab, division)
        if file.mesh.solid is not None:
            _check_covered(file, case, slab, state)
        yield slab, target.blanked(slab, state)


def _check_covered(file: StateFile, case: Case, slab: Slab, state: np.ndarray) -> None:
    if (missing := np.isnan(state[0]) & ~case.grid.solid_subcells(slab)).any():
        place = first_place(case.grid, slab_centres(case.grid, slab), missing)
        raise case.error(
            "mesh.solid", f"leaves fluid at {place}, but {file.path} has a solid there"
        )


def remapped_fine_cells(file: StateFile, case: Case, elements: np.ndarray) -> np.ndarray:
    """The values of `FineCells` for these elements, which average to `remapped_averages`."""
    target, equations, cells = case.grid, case.equations, subgrid(case.grid.order)
    each = len(equations.conserved_names()), *[cells.size] * target.dimension
    values = np.empty((len(elements), *each))
    for slab, rows in by_slab(target, elements, _pieces_per_subcell(file, target)):
        if len(rows):
            places = places_in(slab, elements[rows], target.order)
            fine, averages = (
                blocks_of(_remapped(file, case, slab, division), len(division) - 1)[places]
                for division in (cells.faces, element(target.order).flux_points)
            )
            values[rows] = fitted(equations, fine, averages, fine_density(target, elements[rows]))
    return values


def troubled_elements(file: StateFile, target: Mesh, box: Slab) -> np.ndarray:
    """(count, axis) The elements in a box of the target that overlap a troubled one of the file."""
    source, found = file.mesh, [np.empty((0, target.dimension), int)]
    edges = [_edges_in(source, target, axis) for axis in reversed(range(target.dimension))]
    for slab in slabs(target, _pieces_per_subcell(file, target), box):
        lines = [
            np.arange(c.start, c.stop + 1, target.order) // target.order for c in overlap(slab, box)
        ]
        ends = [
            source.order * np.array([np.floor(own[line[:-1]]), np.ceil(own[line[1:]])], int)
            for line, own in zip(lines, edges, strict=True)
        ]
        flags = file.read("troubled", tuple(slice(a[0], b[-1]) for a, b in ends)) != 0
        for index, (first, end) in enumerate(ends):
            before = np.insert(flags.cumsum(index), 0, 0, index)
            flags = before.take(end - first[0], index) > before.take(first - first[0], index)
        found.append((np.argwhere(flags) + [line[0] for line in lines])[:, ::-1])
    return np.concatenate(found)


def has_same_mesh(file: StateFile, case: Case) -> bool:
    source, target = file.mesh, case.grid
    return source.order == target.order and all(
        np.array_equal(_edges_in(source, target, axis), np.arange(count + 1))
        for axis, count in enumerate(source.elements)
    )


def _edges_in(source: Mesh, target: Mesh, axis: int) -> np.ndarray:
    """Place the target's edges in stored elements from the lower end."""
    count, own = source.elements[axis], target.elements[axis]
    if not (source.is_stretched(axis) or target.is_stretched(axis)):
        return np.arange(own + 1) * count / own
    old, new = source.edges(axis), target.edges(axis)
    places = np.interp(new, old, np.arange(count + 1))
    # An edge that both have must cut no sliver off its neighbour, which may be solid.
    nearest = np.rint(places).astype(int)
    slack = 32 * np.spacing(abs(new) + np.gradient(new))
    places = np.where(abs(old[nearest] - new) <= slack, nearest, places)
    return np.concatenate([[0], places[1:-1], [count]])


def _pieces_per_subcell(file: StateFile, target: Mesh) -> int:
    ratios = (1 + old / new for old, new in zip(file.mesh.shape, target.shape, strict=True))
    return math.ceil(math.prod(ratios))


def _remapped(file: StateFile, case: Case, slab: Slab, division: np.ndarray) -> np.ndarray:
    """Averages over a slab whose elements are divided at these points of [0, 1]."""
    source, target, equations = file.mesh, case.grid, case.equations
    axes = list(zip(reversed(range(target.dimension)), slab, strict=True))
    cuts = [
        [_cut(source, faces, target, division, axis, cells) for axis, cells in axes]
        for faces in (element(source.order).flux_points, subgrid(source.order).faces)
    ]
    window = tuple(cut.window for cut in cuts[0])
    troubled = whole_elements(file.read("troubled", window), source.order)
    stored, fine = _read(file, case, window), stored_fine_cells(file, case, window)
    density = _volume_elements(source, window)
    transferred = partial(_transferred, equations, troubled, density, cuts[0], cuts[1])
    plain = transferred(stored, fine)
    if not (count := len(case.equilibrium)):
        return plain
    old, new, moved = SteadyState(case, window, source), plain.copy(), plain.copy()
    stored[:count] = source.blanked(window, old.averages)
    fine.values[:, :count] = old.cells_under(fine.values, fine.elements)
    moved[:count] -= transferred(stored, fine)[:count]
    new[:count] = SteadyState(case, slab).divided(len(division) - 1)
    moved[:count] += new[:count]
    # Gas that is far thinner than the equilibrium would drown in the error of that.
    is_sound = np.logical_or(*(is_near(equations, moved, u, 1 - _FLOOR) for u in (plain, new)))
    return np.where(is_sound, moved, plain)


def _volume_elements(mesh: Mesh, window: Slab) -> np.ndarray | None:
    """(1, z, y, x) Give a map's mean in each subcell. Other weights are those of the `_Cut`."""
    if not mesh.map:
        return None
    widths = (mesh.widths(len(window) - 1 - k)[cells] for k, cells in enumerate(window))
    return (mesh.volumes(window) / reduce(np.multiply.outer, widths))[None]


def _transferred(
    equations: Equations,
    troubled: np.ndarray,
    density: np.ndarray | None,
    cuts: list["_Cut"],
    fine_cuts: list["_Cut"],
    stored: np.ndarray,
    fine: FineCells,
) -> np.ndarray:
    def means(amounts: np.ndarray) -> np.ndarray:
        return amounts if density is None else amounts[:-1] / amounts[-1]

    pieces = _piece_averages(equations, stored, troubled, cuts, density)
    if not len(fine.elements):
        return means(_gathered(pieces, cuts))

    # Elements with fine cells are left empty here, and their part is added from those.
    window, order = tuple(cut.window for cut in cuts), cuts[0].averaging.shape[1]
    cells, places = subgrid(order), places_in(window, fine.elements, order)
    counts = [size // order for size in extent(window)]
    is_fine, dense = (
        np.zeros(counts, bool),
        np.zeros((len(stored), *np.multiply(counts, cells.size))),
    )
    is_fine[places], blocks_of(dense, cells.size)[places] = True, fine.values
    pieces[:, is_fine[np.ix_(*(cut.cells // order for cut in cuts))]] = 0
    if density is None:
        for index, cut in enumerate(fine_cuts, start=1):
            dense = cut.gather(dense.take(cut.cells, index), index)
        return _gathered(pieces, cuts) + dense
    in_elements = [cut._replace(cells=cut.cells // cells.size * order) for cut in fine_cuts]
    weights = np.maximum(_polynomial(density * on_subcells(is_fine, order), in_elements), 0.0)
    owners: Any = ..., *np.ix_(*(cut.cells for cut in fine_cuts))
    dense = _weighted(dense[owners], weights)
    return means(_gathered(pieces, cuts) + _gathered(dense, fine_cuts))


def _weighted(pieces: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give the amounts, and then the weights as one more variable."""
    return np.concatenate([pieces * weights, weights])


def _polynomial(values: np.ndarray, cuts: list["_Cut"]) -> np.ndarray:
    for index, cut in enumerate(cuts, start=1):
        values = cut.polynomial(values, index)
    return values


def _gathered(pieces: np.ndarray, cuts: list["_Cut"]) -> np.ndarray:
    for index, cut in enumerate(cuts, start=1):
        pieces = cut.gather(pieces, index)
    return pieces


def stored_fine_cells(file: StateFile, case: Case, window: Slab) -> FineCells:
    """`conserved_fine_cells`, where the case's variables may end with its own parameters."""
    equations = case.equations
    if not medium_names(equations):
        return conserved_fine_cells(file, equations, window)
    fine, order, own = file.read_fine(window, file.equations), file.mesh.order, own_count(equations)
    stored, wanted = file.names_in(file.equations), file.names_in(uncarried(equations))
    values, averages = fine.values[:, [*map(stored.index, wanted)]], _read(file, case, window)
    values = with_polynomial_cells(values, fine.elements, averages[own:], window, file.mesh)
    if not len(values):
        return FineCells(fine.elements, values)
    values = values if file.holds_conserved else per_cell(equations.to_conserved, values)
    subcells = blocks_of(averages, order)[places_in(window, fine.elements, order)]
    density = fine_density(file.mesh, fine.elements)
    return FineCells(fine.elements, fitted(equations, values, subcells, density))


def conserved_fine_cells(file: StateFile, equations: Equations, window: Slab) -> FineCells:
    """Read the fine cells that are sound: they average to the stored fields, and are admissible."""
    fine = file.read_fine(window, equations)
    values = fine.values if file.holds_conserved else per_cell(equations.to_conserved, fine.values)
    sound = admissible(equations, values).all(axis=tuple(range(1, values.ndim - 1)))
    return FineCells(fine.elements[sound], values[sound])


class _Cut(NamedTuple):
    """Along one axis, the pieces of the stored cells that reach into a slab."""

    window: slice  # the stored elements around them
    cells: np.ndarray  # each piece's stored cell, counted from the window's start
    averaging: np.ndarray  # (pieces, order): from its element's subcell averages to its own
    measures: np.ndarray  # in proportion to their volumes
    faces: np.ndarray  # the slab's, as indices of pieces

    def polynomial(self, values: np.ndarray, index: int) -> np.ndarray:
        order = self.averaging.shape[1]
        lines, first = np.moveaxis(values, index, -1), self.cells // order * order
        pieces = sum(lines[..., first + n] * self.averaging[:, n] for n in range(order))
        return np.moveaxis(np.asarray(pieces), -1, index)

    def gather(self, pieces: np.ndarray, index: int) -> np.ndarray:
        """Averages over the slab's cells."""
        starts, end = self.faces[:-1], self.faces[-1]
        amounts = (np.moveaxis(pieces, index, -1) * self.measures)[..., :end]
        means = np.add.reduceat(amounts, starts, -1) / np.add.reduceat(self.measures[:end], starts)
        return np.moveaxis(means, -1, index)


def _cut(
    source: Mesh, stored: np.ndarray, target: Mesh, division: np.ndarray, axis: int, cells: slice
) -> _Cut:
    """`stored` and `division` are the faces of the cells of a source and a target element."""
    order, count = source.order, source.elements[axis]

    ends = _edges_in(source, target, axis)
    is_alike = np.array_equal(ends, np.arange(count + 1))

    def new_faces(first: int, last: int) -> np.ndarray:  # in stored elements from the lower end
        faces = _faces(division, first, last)
        if is_alike or not (source.is_stretched(axis) or target.is_stretched(axis)):
            return faces if is_alike else faces * count / target.elements[axis]
        places = target.coordinates(axis, np.arange(first, last)[:, None], division[:-1])
        inner = np.interp(places, source.edges(axis), np.arange(count + 1))
        inner[:, 0] = ends[first:last]
        return np.append(inner, ends[last])

    slab = new_faces(cells.start // target.order, cells.stop // target.order)
    start, stop = math.floor(slab[0]), math.ceil(slab[-1])
    old, window = _faces(stored, start, stop), slice(start * order, stop * order)
    low, high = old[old.searchsorted(slab[0], "right") - 1], old[old.searchsorted(slab[-1])]
    # A subcell that lies in two slabs is cut alike in both, so that they treat it alike.
    first = max(int(ends.searchsorted(low)) - 1, 0)
    last = min(int(ends.searchsorted(high)) + 1, target.elements[axis])
    edges = np.union1d(old, new_faces(first, last))
    edges = edges[(low <= edges) & (edges <= high)]

    owners, widths = old.searchsorted(edges[:-1], "right") - 1, np.diff(edges)
    elements = start + owners // (len(stored) - 1)
    averaging, measures = _pieces(source, axis, elements, edges[:-1] - elements, widths)
    return _Cut(window, owners, averaging, measures, edges.searchsorted(slab))


def _pieces(
    mesh: Mesh, axis: int, elements: np.ndarray, starts: np.ndarray, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the `averaging` and the `measures` of parts of some elements, which run from 0 to 1."""
    reference, own = element(mesh.order), mesh.weights(axis)
    # Gauss's rule is exact for a radius, and good to round-off for a sine.
    count = math.ceil(mesh.order / 2) + (0 if not own else 12 if mesh.system.is_angle(axis) else 1)
    averaging, density = np.zeros((len(starts), mesh.order)), np.zeros((len(starts), 1))
    for point, weight in zip(*gauss(count), strict=True):
        places = starts + point * widths
        if own:
            weight *= mesh.system.weight(axis, mesh.coordinates(axis, elements, places))[:, None]
        averaging += weight * reference.sampling(places)
        density += weight
    measures = widths * mesh.widths_of(axis, elements) if mesh.is_stretched(axis) else widths
    if not own:
        return averaging, measures
    averaging = ((averaging / density)[:, None] @ own.unweighting[elements])[:, 0]
    return averaging, measures * density[:, 0]


def _faces(division: np.ndarray, first: int, last: int) -> np.ndarray:
    """Place the faces of some elements' cells, in elements from the mesh's lower end."""
    return np.append(np.arange(first, last)[:, None] + division[:-1], last)


def _piece_averages(
    equations: Equations,
    stored: np.ndarray,
    troubled: np.ndarray,
    cuts: list[_Cut],
    density: np.ndarray | None,
) -> np.ndarray:
    """With a `density` they are `_weighted`."""
    owners = np.ix_(*(cut.cells for cut in cuts))
    constant = np.array([component[owners] for component in stored])
    if density is None:
        smooth = _polynomial(stored, cuts)
    else:
        weights = np.maximum(_polynomial(density, cuts), 0.0)  # a sliver at a cusp may have none
        with np.errstate(all="ignore"):
            smooth = _polynomial(stored * density, cuts) / weights
    positive = np.isin(equations.primitive_names(), equations.positive)
    primitive = pointwise(equations.to_primitive, smooth)
    floor = _FLOOR * pointwise(equations.to_primitive, constant)[positive]
    sound = np.isfinite(primitive).all(axis=0) & (primitive[positive] > floor).all(axis=0)
    rough = troubled.copy()
    rough[tuple(cut.cells[bad] for cut, bad in zip(cuts, np.nonzero(~sound), strict=True))] = True
    pieces = np.where(rough[owners], constant, smooth)
    return pieces if density is None else _weighted(pieces, weights)


def _read(file: StateFile, case: Case, window: Slab) -> np.ndarray:
    """The conserved averages. A state that is not admissible raises CaseError."""
    equations = case.equations
    state = file.read_state(window, uncarried(equations))
    if medium_names(equations):  # the case's own, whatever the file's were
        state = np.concatenate([state, parameter_averages(case, window, file.mesh)])
    if not file.holds_conserved:
        state = pointwise(equations.to_conserved, state)
    primitive = pointwise(equations.to_primitive, state)
    if fault := first_bad_field(equations, primitive, slab_centres(file.mesh, window), file.mesh):
        raise CaseError(f"{file.path}: {' '.join(fault)}")
    return state
