"""For `Simulation.set`, this module makes a new state and checks it before the solver gets it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from adersd.case import Case, CaseError
from adersd.case.errors import Mistake, suggestion
from adersd.case.expressions.expression import Expression
from adersd.case.tables.fields import field_keys, read_vector, with_internal
from adersd.case.text.document import Document
from adersd.mesh.boxes import Position, Slab, overlap
from adersd.mesh.element import element
from adersd.mesh.elementwise import (
    blocks_of,
    fine_density,
    fitted,
    on_fine_cells,
    per_cell,
    places_in,
    refined,
    unweighted,
)
from adersd.mesh.quadrature import (
    density_at,
    pointwise,
    slab_centres,
    slabs,
    weighted_mean,
    weighted_rule,
    whole_elements,
)
from adersd.mesh.sampling import subcell_nodes
from adersd.physics.equations import Equations
from adersd.post.points import AxisPoints, Grid
from adersd.simulation.domain import Domain
from adersd.simulation.start.initial import first_bad_field
from adersd.simulation.start.origin import Origin
from adersd.solver.checks.single import RangeCheck, is_single
from adersd.solver.solved import SolvedCase

if TYPE_CHECKING:
    from adersd.solver.solver import Solver

Warn = Callable[[str], None]


class NewFields(NamedTuple):
    """The arguments of `Simulation.set`, by primitive component."""

    functions: dict[str, Expression]
    arrays: dict[str, np.ndarray]
    replaces_everything: bool  # every field is a function, so nothing of the old state is left


def set_state(
    case: Case,
    converting: SolvedCase,
    solver: "Solver",
    domain: Domain,
    given: Mapping[str, Any],
    warn: Warn,
) -> None:
    """Raises CaseError, on one rank at least, before any rank has changed its state.

    `converting` is what `SolvedCase.to_convert` makes of the case.
    """
    try:
        new = read_new_fields(case, given)
        new.functions.update({n: case.in_fluid(f) for n, f in new.functions.items()})
        with np.errstate(all="ignore"):
            if new.replaces_everything:
                _start_afresh(case, solver, domain, new, warn)
            else:
                _change(case, converting, solver, domain, new, warn)
    except CaseError as error:
        raise CaseError(f"set: {str(error).removeprefix('initial.')}") from error.__cause__


@dataclass
class _Now(Origin):
    """The initial data, at a later time."""

    moment: tuple[float, int] = (0.0, 0)

    @property
    def time(self) -> float:
        return self.moment[0]

    @property
    def step(self) -> int:
        return self.moment[1]


def _start_afresh(case: Case, solver: "Solver", domain: Domain, new: NewFields, warn: Warn) -> None:
    time = solver.time
    fields = tuple(new.functions[name].at(time) for name in case.equations.primitive_names())
    case = replace(case, initial_state=fields, _document=Document.from_mapping({}))
    origin, averages = _Now(moment=(time, solver.step)), np.empty(solver.averages.shape)
    for slab, values in origin.averages(case, domain.box):
        averages[:, *domain.local(slab)] = values
    origin.review(case, domain.ranks, warn)
    _check_range(case, solver, domain, averages, warn)
    domain.ranks.meet()
    solver.averages[...] = averages
    origin.start(solver, case, domain)


def _change(
    whole: Case, case: SolvedCase, solver: "Solver", domain: Domain, new: NewFields, warn: Warn
) -> None:
    mesh, equations, count, needed = case.grid, case.equations, case.own, len(case.initial_state)
    before, fine = solver.state[:needed].copy(), solver.all_fine_cells()
    averages, troubled = before.copy(), solver.troubled if new.functions else np.empty(0)
    nodes = len(weighted_rule(mesh)[0]) ** mesh.dimension if new.functions else 1
    for slab in slabs(mesh, nodes, domain.box):
        part = overlap(slab, domain.box)
        own, centres = averages[:, *domain.local(part)], slab_centres(mesh, part)
        if new.functions:
            rough = troubled[domain.local(part)]
            own[...] = _with_functions(case, own, rough, part, new.functions, solver.time)
        if new.arrays:
            arrays = {name: array[part] for name, array in new.arrays.items()}
            own[...] = _replaced(case, own, arrays, centres)
        primitive = pointwise(equations.to_primitive, own)
        _check(case, primitive, centres, " once it is in conserved variables")

    def in_elements(state: np.ndarray, elements: np.ndarray) -> np.ndarray:
        return blocks_of(state, mesh.order)[places_in(domain.box, elements, mesh.order)]

    def moved(cells: np.ndarray, elements: np.ndarray) -> np.ndarray:
        old, wanted = (in_elements(state, elements) for state in (before, averages))
        followed = _following(equations, cells, old, wanted, {*new.functions, *new.arrays})
        return fitted(equations, followed, wanted, fine_density(mesh, elements))[:, :count]

    def refine(elements: np.ndarray) -> np.ndarray:
        """The old polynomial moves as fine cells do, so an element that stays is not troubled."""
        return moved(refined(mesh, elements, in_elements(before, elements)), elements)

    if len(fine.elements):
        fine.values[:, :count] = moved(fine.values[:, :needed], fine.elements)
    _check_range(whole, solver, domain, averages[:count], warn)
    bounds = solver.bounds
    domain.ranks.meet()
    solver.averages[...] = averages[:count]
    solver.adopt(solver.time, solver.step, fine=fine, refine=refine, bounds=bounds)


def _following(
    equations: Equations, cells: np.ndarray, old: np.ndarray, new: np.ndarray, fields: set[str]
) -> np.ndarray:
    """Fine cells in which these primitive fields follow their subcells from `old` to `new`.

    Within a subcell a field keeps as much of its shape as it keeps across the element: all of it
    if it is shifted, and none if it becomes uniform.
    """
    within = tuple(range(2, cells.ndim))
    fine, *subcells = (per_cell(equations.to_primitive, values) for values in (cells, old, new))
    for name in fields:
        k = equations.primitive_names().index(name)
        own, before, after = (values[:, k : k + 1] for values in (fine, *subcells))
        means = [values.mean(within, keepdims=True) for values in (before, after)]
        a, b = before - means[0], after - means[1]
        kept = (a * b).sum(within, keepdims=True) / (a * a).sum(within, keepdims=True)
        most = np.maximum(means[1] / means[0], 1.0) if name in equations.positive else 1.0
        shape = np.clip(kept, -most, most) * (own - on_fine_cells(before))
        own[...] = on_fine_cells(after) + np.where(np.isfinite(shape), shape, 0.0)
    is_same = on_fine_cells((old == new).all(axis=1, keepdims=True))
    return np.where(is_same, cells, per_cell(equations.to_conserved, fine))


def _check_range(
    case: Case, solver: "Solver", domain: Domain, averages: np.ndarray, warn: Warn
) -> None:
    if not is_single(case):
        return
    held = RangeCheck(SolvedCase.of(case, equilibrium=False))
    medium = solver.carried[: len(case.medium)]
    for slab in slabs(case.grid, near=domain.box):
        index: Any = slice(None), *domain.local(overlap(slab, domain.box))
        states = np.concatenate([averages[index], medium[index]])
        held.add(states.reshape(len(states), -1))
    held.finish(domain.ranks, warn)


def _with_functions(
    case: Case,
    averages: np.ndarray,
    troubled: np.ndarray,
    part: Slab,
    functions: Mapping[str, Expression],
    time: float,
) -> np.ndarray:
    """Replace the fields at the Gauss points of each subcell, and average again."""
    mesh, reference, rule = case.grid, element(case.grid.order), weighted_rule(case.grid)
    count, shares = len(rule[0]), 0.5 + rule[0]
    points = reference.flux_points[:-1, None] + shares * reference.widths[:, None]
    sampling, stencils = reference.sampling(points.ravel()), []
    for cells in part:
        subcells = np.arange(cells.stop - cells.start).repeat(count)
        stencils.append(AxisPoints(subcells, np.resize(sampling, (len(subcells), mesh.order))))
    grid, position = Grid(stencils), subcell_nodes(mesh, part, rule[0])

    smooth = grid.polynomial(unweighted(mesh, part, averages))
    fit = case.equations.admissible(smooth.reshape(len(smooth), -1)).reshape(smooth.shape[1:])
    rough = whole_elements(~fit | (grid.subcell(troubled) != 0), mesh.order * count)
    values = {name: field(position, time) for name, field in functions.items()}
    states = _replaced(case, np.where(rough, grid.subcell(averages), smooth), values, position)

    def by_node(values: np.ndarray) -> np.ndarray:
        values = values.reshape(len(values), *(n for size in troubled.shape for n in (size, count)))
        return values.transpose(0, *range(2, values.ndim, 2), *range(1, values.ndim, 2))

    if (density := density_at(mesh, position)) is not None:
        density = by_node(np.broadcast_to(density, states[:1].shape))[0]
    return weighted_mean(by_node(states), [rule] * mesh.dimension, density)


def _replaced(
    case: Case, states: np.ndarray, fields: Mapping[str, np.ndarray], position: Position
) -> np.ndarray:
    """Where a field gets the value that it has, the state keeps its bits."""
    equations = case.equations
    old = pointwise(equations.to_primitive, states)
    pairs = zip(equations.primitive_names(), old, strict=True)
    primitive = np.array([fields.get(name, values) for name, values in pairs])
    _check(case, primitive, position)
    is_same = (primitive == old).all(axis=0)
    changed = pointwise(equations.to_conserved, primitive)
    return np.where(is_same, states, changed) if is_same.any() else changed


def _check(case: Case, primitive: np.ndarray, position: Position, cause: str = "") -> None:
    if fault := first_bad_field(case.equations, primitive, position, case.grid):
        raise CaseError(f"{fault[0]}: {fault[1]}{cause}")


def read_new_fields(case: Case, given: Mapping[str, Any]) -> NewFields:
    fields: dict[str, Expression | np.ndarray] = {}
    known = field_keys(case.equations, case.scope.vector_axes)
    for key, value in given.items():
        try:
            if key not in known:
                raise Mistake(f"is not a primitive field; {suggestion(key, known)}")
            for name, field in _components(case, key, value).items():
                if name in fields:
                    raise Mistake(f"{name} is given twice, alone and in its vector; keep one")
                fields[name] = field
        except Mistake as mistake:
            raise CaseError(f"{key}: {mistake}") from None

    functions = {name: f for name, f in fields.items() if isinstance(f, Expression)}
    functions = with_internal(functions, case.equations, case.scope)
    arrays = {name: f for name, f in fields.items() if isinstance(f, np.ndarray)}
    is_all = len(functions) == len(case.equations.primitive_names())
    if not is_all and not any(field.names for field in functions.values()):
        # Numbers alone are subcell values, which a snapshot then shows exactly.
        arrays |= {name: np.broadcast_to(f(()), case.grid.shape) for name, f in functions.items()}
        functions = {}
    return NewFields(functions, arrays, is_all)


def _components(case: Case, key: str, value: Any) -> Mapping[str, Expression | np.ndarray]:
    if key not in case.equations.vectors:
        return {key: _field(case, value)}
    dimension, names = case.dimension, [f"{key}_{axis}" for axis in case.scope.vector_axes]
    if callable(value):
        return dict(zip(names, read_vector(value, case.scope), strict=True))
    is_list = isinstance(value, list | tuple) or np.ndim(value) in (1, dimension + 1)
    if len(names) == 1 and not (is_list and len(value) == 1):
        value = [value]  # as in a case, a bare value stands for a list of one
    elif not is_list or len(value) not in (dimension, len(names)):
        raise Mistake(f"needs an entry for each of the {len(names)} axes, or set {names[0]} alone")
    value = [*value, *[0] * (len(names) - len(value))]  # across the mesh
    return {name: _field(case, entry) for name, entry in zip(names, value, strict=True)}


def _field(case: Case, value: Any) -> Expression | np.ndarray:
    if callable(value) or isinstance(value, str):
        return case.scope.expression(value)
    if hasattr(value, "dims") and hasattr(value, "coords"):
        value = _on_subcells(case, value)
    try:
        array = np.asarray(value)
    except ValueError:  # a ragged list
        array = np.array(None)
    if array.dtype.kind not in "fiub" or np.ma.is_masked(value):
        raise Mistake("must be a number, an array of real numbers, a function or an expression")
    if not array.ndim:
        return case.scope.expression(float(array))
    shape = case.grid.shape
    # An array with too few axes would spread along x, whichever axis was meant.
    if array.ndim != len(shape) or any(
        n not in (1, m) for n, m in zip(array.shape, shape, strict=True)
    ):
        axes = ", ".join(case.grid.axes[::-1])
        raise Mistake(f"has the shape {array.shape}, but the subcells ({axes}) have {shape}")
    return np.broadcast_to(array, shape)


def _on_subcells(case: Case, array: Any) -> Any:
    """An array of xarray, with the axes that it names as a snapshot has them."""
    axes = list(case.grid.axes)
    if sorted(map(str, array.dims)) != sorted(axes):
        return array
    for k, axis in enumerate(axes):
        if axis in array.coords and array.sizes[axis] == len(centres := case.grid.centres(k)):
            array = array.sortby(axis)
            if (abs(array[axis].values - centres) > 0.01 * case.grid.widths(k)).any():
                raise Mistake(
                    f"its coordinates {axis} are not the subcells' centres;"
                    f' use .interp({axis}=snap["{axis}"])'
                )
    return array.transpose(*axes[::-1])
