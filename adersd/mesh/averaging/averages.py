"""Average a function over the subcells and fine cells of a mesh.

Gauss's rule serves where it has converged. Any other subcell takes the mean of its fine cells,
which are bisected as they need. Along an axis that the function ignores, one cell stands for all.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from adersd.mesh.averaging.bisection import estimated, in_batches, refined
from adersd.mesh.averaging.integrand import Boxes, Integrand
from adersd.mesh.boxes import Slab, Slabs, extent, overlap, within
from adersd.mesh.element import element
from adersd.mesh.elementwise import blocks_of, coarsened, places_in
from adersd.mesh.fine import subgrid
from adersd.mesh.quadrature import relative_measures, slabs, tiles, weighted_mean
from adersd.mesh.sampling import place_in

_WAITING = 1 << 17  # subcells, whose unsettled elements are refined together
_FINE_AT_ONCE = 1 << 15
_SLAB_FACTOR = 4  # screening a slab takes a thousand calls of NumPy, however small it is


class Doubts(NamedTuple):
    """What refining found in some elements, as amounts in units of the mean element."""

    elements: np.ndarray  # (element, axis)
    errors: np.ndarray  # (element, variable) What is left, with its sign
    squares: np.ndarray  # (element, variable)
    gains: np.ndarray  # (element, variable) What Gauss's rule had missed


class Averaging:
    def __init__(self, integrand: Integrand) -> None:
        self.integrand, self._doubts = integrand, list[Doubts]()
        self._mesh = mesh = integrand.mesh
        self._named = np.array(integrand.named)
        self._reduced = replace(
            mesh, elements=tuple(np.where(self._named, mesh.elements, 1).tolist())
        )
        self._subcells, self._fine = element(mesh.order).widths, subgrid(mesh.order).widths
        self._owners: Any = ..., *self._spread(subgrid(mesh.order).subcells, 0)

    def subcells(self, near: Slab | None = None, plain: bool = False) -> Slabs:
        """Slabs that cover `near`. If `plain` they keep Gauss's rule, and only the doubts tell."""
        near = near or tuple(slice(0, size) for size in self._mesh.shape)
        _keep_freed_memory()
        for group in self._groups(
            self._where_named(near, (slice(0, self._mesh.order),) * len(near))
        ):
            with np.errstate(all="ignore"):
                means = self._slab_means(group, plain)
            for slab, values in zip(group, means, strict=True):
                box = self._where_named(slab, near)
                one = self._where_named((slice(None),) * len(box), (slice(1),) * len(box))
                whole = np.broadcast_to(values[:, *one], (len(values), *extent(box)))
                parts = [box] if self._named.all() else tiles(self._mesh, box)
                for part in (overlap(tile, box) for tile in parts):
                    yield part, whole[:, *within(part, box)]

    def fine_cells(self, elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some elements' fine cells and subcells. They agree as well as the quadrature allows."""
        distinct, copies = np.unique(elements * self._named, axis=0, return_inverse=True)
        with np.errstate(all="ignore"):
            parts = [self._refined(batch, whole=True)[:2] for batch in self._batches(distinct)]
        fine, subcells = (np.concatenate(p)[copies.ravel()] for p in zip(*parts, strict=True))
        return self._widened(fine, len(self._fine)), self._widened(subcells, self._mesh.order)

    def doubts_in(self, box: Slab, plain: bool) -> tuple[np.ndarray, list[tuple[float, str]]]:
        """The sums of a box's errors and of their squares; each variable's worst, and its place."""
        count, mesh = len(self.integrand.typical), self._mesh
        none = Doubts(np.empty((0, mesh.dimension), int), *np.empty((3, 0, count)))
        elements, errors, squares, gains = map(
            np.concatenate, zip(none, *self._doubts, strict=True)
        )
        first, end = np.array([(cells.start, cells.stop) for cells in box[::-1]]).T // mesh.order
        inside = ((first <= elements) & (elements < end) | ~self._named).all(axis=1)
        errors, squares = (errors - plain * gains)[inside], (squares + plain * gains**2)[inside]
        worst = [(0.0, "")] * count
        if inside.any():
            places = map(self._place, elements[inside][squares.argmax(axis=0)])
            worst = list(zip(squares.max(axis=0).tolist(), places, strict=True))
        copies = np.prod(end - first, dtype=float, where=~self._named)
        return copies * np.array([errors.sum(axis=0), squares.sum(axis=0)]), worst

    def suspects_in(self, box: Slab) -> np.ndarray:
        """(count, axis) A box's elements in which the function may not be smooth."""
        order, dimension = self._mesh.order, len(box)
        first, end = np.array([(cells.start, cells.stop) for cells in box[::-1]]).T // order
        found = np.concatenate([np.empty((0, dimension), int), *(d.elements for d in self._doubts)])
        copies = np.argwhere(np.ones(np.where(self._named, 1, end - first))) + first * ~self._named
        found = (found[:, None] + copies).reshape(-1, dimension)
        return found[((first <= found) & (found < end)).all(axis=1)]

    def _place(self, element: np.ndarray) -> str:
        mesh, axes = self._mesh, np.flatnonzero(self._named).tolist()
        centres = [float(mesh.coordinates(a, element[a], 0.5)) for a in axes]
        if mesh.map and axes:
            return place_in(mesh, centres)
        return ", ".join(f"{mesh.axes[a]} = {c:.6g}" for a, c in zip(axes, centres, strict=True))

    def _groups(self, near: Slab) -> Iterator[list[Slab]]:
        group, nodes = [], math.prod(len(weights) for _, weights in self.integrand.rules)
        # Gridded data keeps small slabs, so that a rank reads little beyond its own part.
        factor = 1 if self.integrand.outline else _SLAB_FACTOR
        for slab in slabs(self._reduced, math.ceil(nodes / factor), near):
            group.append(slab)
            if len(group) * math.prod(extent(group[0])) >= _WAITING:
                yield group
                group = []
        yield group

    def _slab_means(self, group: list[Slab], plain: bool) -> list[np.ndarray]:
        order, found = self._mesh.order, [self._by_gauss(slab) for slab in group]
        if not any(len(suspects) for _, suspects in found):
            return [means for means, _ in found]
        elements = np.concatenate([suspects for _, suspects in found])
        parts = [self._refined(batch, whole=False)[1:] for batch in self._batches(elements)]
        self._doubts += [doubts for _, doubts in parts]
        better = np.concatenate([subcells for subcells, _ in parts])
        for slab, (means, suspects) in zip(group, found, strict=True):
            own, better = np.split(better, [len(suspects)])
            if not plain:
                blocks_of(means, order)[places_in(slab, suspects, order)] = own
        return [means for means, _ in found]

    def _by_gauss(self, slab: Slab) -> tuple[np.ndarray, np.ndarray]:
        """The means, and the elements in which some may be unsettled."""
        order, shape = self._mesh.order, extent(slab)
        lines = [np.arange(cells.start // order, cells.stop // order) for cells in slab[::-1]]

        def grid(fractions: np.ndarray) -> Boxes:
            cells = [self._cells(axis, line, fractions) for axis, line in enumerate(lines)]
            return Boxes(*(np.ix_(*(c[k].ravel() for c in cells[::-1]))[::-1] for k in (0, 1)))

        def means_of(integrand: Integrand) -> np.ndarray:
            means = np.hstack([*map(integrand.means, _layers(grid(self._subcells)))])
            return np.broadcast_to(means, (len(means), *shape)).copy()

        means, outline = means_of(self.integrand), self.integrand.outline
        blocks = blocks_of(means_of(outline) if outline else means, order)
        subcells = np.moveaxis(blocks, range(len(slab)), range(-len(slab), 0))
        if (density := self.integrand.density(grid(self._subcells))) is not None:
            blocks = blocks_of(np.broadcast_to(density, (1, *shape)), order)
            density = np.moveaxis(blocks, range(len(slab)), range(-len(slab), 0))[0]
        suspects = self._suspects(outline or self.integrand, grid(np.ones(1)), subcells, density)
        return means, np.argwhere(suspects)[:, ::-1] + [line[0] for line in lines]

    def _suspects(
        self,
        integrand: Integrand,
        elements: Boxes,
        subcells: np.ndarray,
        density: np.ndarray | None,
    ) -> np.ndarray:
        """`subcells` is (variable, z, y, x, *elements). Their `density` has no variables."""
        rules = [(np.empty(0), line.ravel()) for line in self._spread(self._subcells, 1.0)[::-1]]
        distinct = tuple(slice(len(weights)) for _, weights in rules[::-1])
        density = None if density is None else density[distinct]
        return integrand.suspects(elements, weighted_mean(subcells[:, *distinct], rules, density))

    def _refined(self, elements: np.ndarray, whole: bool) -> tuple[np.ndarray, np.ndarray, Doubts]:
        """Fine cells, subcells and doubts. Unless `whole`, settled subcells are left flat."""
        integrand, count, dimension = self.integrand, len(elements), self._mesh.dimension
        boxes = self._boxes(elements, self._subcells)
        plain, _, splits = estimated(integrand, boxes.reshape(2, dimension, -1))
        plain = plain.reshape(-1, *boxes.shape[2:])
        wholes = self._boxes(elements, np.ones(1)).reshape(2, dimension, -1)
        unsettled = splits.reshape(boxes.shape[1:]).sum(axis=0) > 0
        volumes = reduce(np.multiply, self._spread(self._subcells, 1.0))
        if (density := integrand.density(boxes)) is not None:
            density = np.moveaxis(density, 0, -1)
            volumes = volumes * np.moveaxis(density / integrand.density(wholes), -1, 0)
        suspects = self._suspects(integrand, Boxes(*wholes), np.moveaxis(plain, 1, -1), density)
        unsettled[~suspects] = False

        def amounts(values: np.ndarray) -> np.ndarray:
            return (values * volumes).reshape(len(values), count, -1).sum(axis=2)

        boxes, fine, chosen = (
            self._boxes(elements, self._fine),
            plain[self._owners],
            unsettled[self._owners],
        )
        errors, squares = np.zeros((2, count, len(plain)))
        if chosen.any():
            owners = np.nonzero(chosen)[0]
            elsewhere = amounts(abs(plain) * ~unsettled)
            found = refined(integrand, boxes[..., chosen], owners, wholes, elsewhere)
            fine[:, chosen] = found.means
            np.add.at(errors, owners, found.errors.T)
            np.add.at(squares, owners, found.squares.T)
        cells = self._widened(fine.swapaxes(0, 1), len(self._fine))
        joined = coarsened(cells, self._mesh.order, integrand.density(boxes))
        joined = joined.swapaxes(0, 1)[tuple(map(slice, plain.shape))]
        subcells = np.where(unsettled & np.isfinite(joined).all(axis=0), joined, plain)
        if whole and not chosen.all():
            fine[:, ~chosen] = np.hstack(
                [*map(integrand.means, in_batches(integrand, boxes[..., ~chosen]))]
            )
        sizes = self._sizes(elements)[:, None]
        gains = amounts(subcells - plain).T
        doubts = Doubts(elements, sizes * errors, sizes**2 * squares, sizes * gains)
        return fine.swapaxes(0, 1), subcells.swapaxes(0, 1), doubts

    def _sizes(self, elements: np.ndarray) -> np.ndarray:
        """Their volumes over the mean one's, along the axes on which the function depends."""
        sizes, order = np.ones(len(elements)), self._mesh.order
        if mapped := self._mesh.mapped:
            return self._mesh.volumes_of(elements.T) / mapped.element_volumes.mean()
        for axis in np.flatnonzero(self._named).tolist():
            shares = relative_measures(self._mesh, axis)
            sizes *= shares.reshape(-1, order)[elements[:, axis]].sum(axis=1)
        return sizes

    def _boxes(self, elements: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        """(2, axis, element, z, y, x) The centres and widths of some elements' cells."""
        dimension, lines = self._mesh.dimension, []
        for axis, line in enumerate(elements.T):
            others = [-1 - other for other in range(dimension) if other != axis]
            lines.append(np.expand_dims(self._cells(axis, line, fractions), others))
        return np.stack(np.broadcast_arrays(*lines), axis=1)

    def _cells(self, axis: int, elements: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        """(2, element, cell) Along one axis, centres from the middle of the domain, and widths."""
        if self._named[axis]:
            return self._mesh.cells_of(axis, elements, fractions)
        mesh = self._mesh
        widths = mesh.widths_of(axis, elements[:, None])
        middle = mesh.middle(axis) - mesh.from_middle(axis, np.zeros(()))
        return np.array([np.full(widths.shape, middle), widths])

    def _spread(self, line: np.ndarray, otherwise: float) -> tuple[np.ndarray, ...]:
        return np.ix_(*(line if named else np.array([otherwise]) for named in self._named[::-1]))

    def _widened(self, values: np.ndarray, size: int) -> np.ndarray:
        return np.broadcast_to(values, (*values.shape[:2], *[size] * self._mesh.dimension))

    def _where_named(self, slab: Slab, otherwise: Slab) -> Slab:
        choices = zip(self._named[::-1], slab, otherwise, strict=True)
        return tuple(a if named else b for named, a, b in choices)

    def _batches(self, elements: np.ndarray) -> list[np.ndarray]:
        size = max(1, _FINE_AT_ONCE // len(self._fine) ** self._mesh.dimension)
        return np.split(elements, range(size, len(elements), size))


def _layers(grid: Boxes) -> Iterator[Boxes]:
    """Parts of a grid along its last axis, whose samples stay in the cache."""
    count = min(_SLAB_FACTOR, len(grid.centres[-1]))
    for centres, widths in zip(*(np.array_split(lines[-1], count) for lines in grid), strict=True):
        yield Boxes([*grid.centres[:-1], centres], [*grid.widths[:-1], widths])


def _keep_freed_memory() -> None:
    """Else glibc returns each slab's arrays to the system, and the next waits for new pages.

    It keeps up to twice the largest block that has been freed: see M_MMAP_THRESHOLD in mallopt(3).
    """
    np.empty(16 << 20, np.uint8)
