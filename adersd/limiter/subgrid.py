"""Turn the polynomials of width() elements into fine cells, and back.

Along each axis, refining gives a cell the polynomial's mean over it, and coarsening gives a subcell
the mean of its cells. Both conserve. The idea is that of Dumbser et al.; see `limiter`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from adersd.jit.control import fold, loop
from adersd.jit.formulas import formula, inline
from adersd.jit.lanes import anywhere, load, put
from adersd.jit.language import Mask, Table, Vector, every, fma, stack
from adersd.jit.linking import kernel
from adersd.jit.mirrored import Mirrored
from adersd.limiter.contacts import faces_at_contacts
from adersd.limiter.criteria import Criteria
from adersd.limiter.moments import Moment, missing_share
from adersd.limiter.operators import Coarsening, OwnDensities, OwnOperators, WeightedCoarsening
from adersd.limiter.storage.rows import row_in
from adersd.limiter.storage.store import PASSING, Store
from adersd.limiter.storage.work_lists import TROUBLED, Lists, group_indices, own_groups
from adersd.physics.extensions.curvilinear.layer import spinning_variables
from adersd.physics.traits import checked_variables, contact_variables, scalar_variables
from adersd.sd.layout.direction import Direction, is_valid
from adersd.sd.layout.state import BlockState, gathered_point, point
from adersd.sd.layout.tensor import transform
from adersd.sd.layout.tiling import AVERAGES, POINTS
from adersd.sd.summary.columns import MIXING, columns_of, row_of
from adersd.sd.summary.diagnostics import wave_speeds

_HALVINGS = 2  # of the cells' deviations from their subcell's average, before these are dropped


@dataclass(frozen=True, kw_only=True)
class Converter:
    state: BlockState
    directions: tuple[Direction, ...]
    criteria: Criteria
    lists: Lists
    store: Store
    ranges: Table
    reconstruction: Mirrored
    refinement: Mirrored
    coarsening: Coarsening
    own: OwnOperators | None
    mapped: OwnDensities | None
    around: Table  # [subcell, k] the element's subcells beside it, corners too, and itself
    members: Table  # the fine cells, subcell by subcell
    first_member: Table  # [subcell]
    borders: Table  # `outermost_cells`
    points: Table  # [entry] this and the following are work space
    averages: Table
    checked: Table
    mixing: Table
    cells: Table
    fitted: Table
    work: Table

    @property
    def shape(self) -> tuple[int, int]:
        return self.state.dimension, self.state.variables

    def apply(self, name: str, source: Table, target: Table) -> None:
        """Apply the "refinement", the "coarsening" or the "reconstruction" along every axis."""
        plain = getattr(self, name)
        operators = [plain] * self.state.dimension
        for axis, row in enumerate(map(self.own.row, range(self.own.weighted)) if self.own else ()):
            if name == "coarsening":
                operators[axis] = WeightedCoarsening(plain, row.term("shares"))
            else:
                operators[axis] = row.matrix(name, plain.shape)
        apply = partial(transform, operators, self.shape, work=self.work, symmetric=not self.mapped)
        if self.mapped:
            self.mapped.weighted(name, self.state.variables, source, target, apply)
        else:
            apply(source, target)

    def gather_terms(self, indices: list[int]) -> None:
        """Fetch what `apply` needs of these elements' geometry."""
        if own := self.own or self.mapped:
            own.gather(indices)

    def moments(self) -> Iterator[tuple[Moment, Moment]]:
        """Pair each angular momentum of `points` with that of `cells`."""
        state, (fine_size, order) = self.state, self.refinement.shape
        for variable in spinning_variables(self.criteria.equations):
            assert self.own
            rows = [self.own.row(axis) for axis in range(state.dimension)]
            at_points, in_cells = (
                [r.term(f"{n}_moments") for r in rows] for n in ("point", "fine")
            )
            yield (
                Moment(self.points, variable, state.variables, at_points, order),
                Moment(self.cells, variable, state.variables, in_cells, fine_size),
            )

    @property
    def is_balanced(self) -> bool:
        return bool(self.criteria.equations._copies([0]))

    @property
    def has_scalars(self) -> bool:
        return bool(scalar_variables(self.criteria.equations))

    @property
    def fine_entries(self) -> int:
        return self.refinement.shape[0] ** self.state.dimension * self.state.variables


@kernel
def refine_elements(converter: Converter, which: int, slot: int, buffer: int) -> float:
    """Put the polynomials of a list's elements, from a slot of point values, into a buffer.

    In a subcell where the fine cells would make a new extreme, they are drawn towards its average.
    """
    state = converter.state
    first, last = own_groups(converter.lists, which)
    for group in range(first, last):
        _refine(converter, which, group, slot)
        for subcell in range(state.lines * state.order):
            _restrain(converter, subcell)
        _keep_angular_momentum(converter)
        _scatter_cells(converter, which, group, buffer)
    return 0.0


@formula
def _refine(converter: Converter, which: int, group: int, slot: int) -> None:
    state, indices = converter.state, group_indices(converter.lists, which, group)
    for subcell in loop(state.order**state.dimension):
        start = subcell * state.variables
        put(converter.points, start, gathered_point(state, slot, indices, start))
        average = gathered_point(state, slot + (AVERAGES - POINTS), indices, start)
        put(converter.averages, start, average)
        checked = converter.criteria.checked(average)
        put(converter.checked, subcell * len(checked), checked)
    for k in range(len(checked_variables(converter.criteria.equations))):
        converter.mixing[k] = converter.ranges[state.places[slot], row_of(MIXING, k)].gather(
            indices
        )
    converter.gather_terms(indices)
    converter.apply("refinement", converter.points, converter.cells)


@formula
def _keep_angular_momentum(converter: Converter) -> None:
    """Give the cells that of the polynomial, unless one of them is too cold to bear it."""
    state, criteria = converter.state, converter.criteria
    shares = {cells.variable: missing_share(cells, points) for points, cells in converter.moments()}

    def scaled(start: int) -> Vector:
        cell = point(state, converter.cells, start)
        return stack(*(fma(shares[k], abs(u), u) if k in shares else u for k, u in enumerate(cell)))

    def visit(start: int, faults: Vector) -> Vector:
        return np.where(is_valid(criteria.equations, scaled(start)), faults, 1.0)

    if shares:
        (faults,) = fold(converter.fine_entries, state.variables, [0.0], visit)
        for _, cells in converter.moments():
            cells.scale(np.where(faults == 0, shares[cells.variable], 0.0))


@inline
def _restrain(converter: Converter, subcell: int) -> None:
    first, last = converter.first_member[subcell], converter.first_member[subcell + 1]
    low, high = _bounds(converter, subcell)
    for attempt in range(_HALVINGS + 1):
        outside = _is_outside(converter, first, low, high)
        for member in range(first + 1, last):
            outside = outside | _is_outside(converter, member, low, high)
        if not anywhere(outside):
            break
        for member in range(first, last):
            _shrink(converter, subcell, member, outside, 0.5 if attempt < _HALVINGS else 0.0)
    if converter.is_balanced and anywhere(outside):  # the last resort flattens the equilibrium too
        outside = _is_beyond_levelling(converter, first)
        for member in range(first + 1, last):
            outside = outside | _is_beyond_levelling(converter, member)
        for member in range(first, last):
            _flatten(converter, subcell, member, outside)
    for attempt in range(_HALVINGS + 1 if converter.has_scalars else 0):
        outside = _has_scalars_outside(converter, first, low, high)
        for member in range(first + 1, last):
            outside = outside | _has_scalars_outside(converter, member, low, high)
        if not anywhere(outside):
            break
        for member in range(first, last):
            _even_out(converter, subcell, member, outside, 0.5 if attempt < _HALVINGS else 0.0)


@formula
def _bounds(converter: Converter, subcell: int) -> tuple[Vector, Vector]:
    """At order 2 a subcell's cells reach beyond the only other subcell on their line."""
    count = len(checked_variables(converter.criteria.equations))
    if converter.state.order == 2:
        return stack([-np.inf] * count), stack([np.inf] * count)
    around = (converter.around[subcell, k] for k in range(3**converter.state.dimension))
    values = [load(converter.checked, other * count, count) for other in around]
    low, high = reduce(np.minimum, values), reduce(np.maximum, values)
    return converter.criteria.widened_for_cells(low, high, load(converter.mixing, 0, count))


@formula
def _is_outside(converter: Converter, member: int, low: Vector, high: Vector) -> Mask:
    criteria, cell = converter.criteria, _cell(converter, member)
    return ~every([criteria.accepts_flow(cell), *_within(criteria, cell, low, high, False)])


@formula
def _has_scalars_outside(converter: Converter, member: int, low: Vector, high: Vector) -> Mask:
    criteria, cell = converter.criteria, _cell(converter, member)
    return ~every([criteria.accepts(cell), *_within(criteria, cell, low, high, True)])


def _within(criteria: Criteria, cell: Vector, low: Vector, high: Vector, scalars: bool) -> Vector:
    """For the checked variables that are passive scalars, or for the others."""
    values, passive = criteria.checked(cell), scalar_variables(criteria.equations)
    numbered = enumerate(checked_variables(criteria.equations))
    chosen = (n for n, variable in numbered if (variable in passive) == scalars)
    return [(values[n] >= low[n]) & (values[n] <= high[n]) for n in chosen]


def _cell(converter: Converter, member: int) -> Vector:
    state = converter.state
    return point(state, converter.cells, converter.members[member] * state.variables)


@formula
def _even_out(converter: Converter, subcell: int, member: int, where: Mask, factor: float) -> None:
    """Draw the scalars towards their subcell's concentrations. The gas stays as it is."""
    state, cell = converter.state, _cell(converter, member)
    average = point(state, converter.averages, subcell * state.variables)
    even = converter.criteria.equations._evenly_mixed(average, cell)
    for k in scalar_variables(converter.criteria.equations):
        drawn = np.where(where, fma(factor, cell[k] - even[k], even[k]), cell[k])
        converter.cells[converter.members[member] * state.variables + k] = drawn


@formula
def _shrink(converter: Converter, subcell: int, member: int, where: Mask, factor: float) -> None:
    state, start = converter.state, converter.members[member] * converter.state.variables
    average = point(state, converter.averages, subcell * state.variables)
    cell = point(state, converter.cells, start)
    flat = converter.criteria.equations._levelled(average, cell)
    _replace_cell(converter, start, where, fma(factor, cell - flat, flat))


@formula
def _is_beyond_levelling(converter: Converter, member: int) -> Mask:
    return ~converter.criteria.accepts_flow(_cell(converter, member))


@formula
def _flatten(converter: Converter, subcell: int, member: int, where: Mask) -> None:
    state = converter.state
    average = point(state, converter.averages, subcell * state.variables)
    _replace_cell(converter, converter.members[member] * state.variables, where, average)


def _replace_cell(converter: Converter, start: int, where: Mask, new: Vector) -> None:
    cell = point(converter.state, converter.cells, start)
    kept, new = converter.criteria.equations._unflattened(), np.where(where, new, cell)
    put(converter.cells, start, [cell[k] if k in kept else new[k] for k in range(len(cell))])


@formula
def _scatter_cells(converter: Converter, which: int, group: int, buffer: int) -> None:
    state, store = converter.state, converter.store
    indices = group_indices(converter.lists, which, group)
    rows = [row_in(store, buffer, index) * store.row_size for index in indices]
    for start in loop(converter.fine_entries, state.variables):
        cell = point(state, converter.cells, start)
        store.buffers[buffer].scatter_rows([row + start for row in rows], cell)


@kernel
def coarsen_elements(converter: Converter, buffer: int) -> float:
    """Fill each troubled element's part of `Store.coarse`, from its cells in a buffer.

    That is its subcell averages; the first columns of its summary; and for the checked variables
    the negated least values, the greatest, and the misfits of its polynomial. Then come any
    `faces_at_contacts`, and from the end backwards the shares of each angular momentum that the
    polynomial lacks.
    """
    first, last = own_groups(converter.lists, TROUBLED)
    for group in range(first, last):
        _coarsen(converter, group, buffer)
    return 0.0


@formula
def _coarsen(converter: Converter, group: int, buffer: int) -> None:
    state, store = converter.state, converter.store
    indices = group_indices(converter.lists, TROUBLED, group)
    starts = [row_in(store, buffer, index) * store.row_size for index in indices]
    coarse = [store.rows[PASSING, index] * store.coarse_size for index in indices]
    for start in loop(converter.fine_entries, state.variables):
        cell = store.buffers[buffer].gather_rows(
            [first + start for first in starts], state.variables
        )
        put(converter.cells, start, cell)
    converter.gather_terms(indices)
    converter.apply("coarsening", converter.cells, converter.averages)
    converter.apply("reconstruction", converter.averages, converter.points)
    converter.apply("refinement", converter.points, converter.fitted)
    for k, (points, cells) in enumerate(converter.moments()):
        places = [first + (store.coarse_size - 1 - k) for first in coarse]
        store.coarse.scatter_rows(places, stack(missing_share(points, cells)))
    for start in loop(state.entries, state.variables):
        average = point(state, converter.averages, start)
        store.coarse.scatter_rows([first + start for first in coarse], average)
    noted, criteria = _peaks(converter), converter.criteria
    if contact_variables(criteria.equations):
        lines = converter.refinement.shape[0] ** (state.dimension - 1)
        noted = stack(noted, faces_at_contacts(criteria, converter.cells, converter.borders, lines))
    store.coarse.scatter_rows([first + state.entries for first in coarse], noted)


def _peaks(converter: Converter) -> Vector:
    state, criteria = converter.state, converter.criteria
    speeds = columns_of(criteria.equations).negated_minima
    count = speeds + 3 * len(checked_variables(criteria.equations))

    def visit(start: int, peaks: Vector) -> Vector:
        cell, fitted = point(state, converter.cells, start), point(state, converter.fitted, start)
        own = criteria.checked(cell)
        misfit = abs(criteria.checked(fitted) - own)
        misfit = np.where(is_valid(criteria.equations, fitted), misfit, np.inf)
        normals = converter.mapped.normals(start) if converter.mapped else ()
        found = stack(wave_speeds(converter.directions, cell, normals), -own, own, misfit)
        return np.maximum(peaks, found)

    return fold(converter.fine_entries, state.variables, [-np.inf] * count, visit)
