"""This module reads what a file knows beyond its subcell averages, for `Solver.start`."""

import operator
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from adersd.case import Case
from adersd.io import seal
from adersd.io.statefile import StateFile
from adersd.mesh.boxes import Slab, overlap
from adersd.mesh.element import element
from adersd.mesh.elementwise import average_to, blocks_of, unweighted
from adersd.mesh.fine import FineCells
from adersd.mesh.quadrature import tiles, whole_elements
from adersd.physics.carrier import carried_names
from adersd.simulation.domain import Domain
from adersd.simulation.start.remap import (
    conserved_fine_cells,
    has_same_mesh,
    remapped_fine_cells,
    stored_fine_cells,
    troubled_elements,
)
from adersd.solver.solved import SolvedCase

if TYPE_CHECKING:
    from adersd.solver.solver import Solver

# Of a carried field's magnitude; far more than the limiter's round-off moves it.
_DRIFT = {"double": 1e-9, "single": 1e-3}

Refiner = Callable[[np.ndarray], np.ndarray]


def own_cells(case: Case, refine: Refiner) -> Refiner:
    """Leave out any parameters, whose fine cells are the solver's to make."""
    return lambda elements: refine(elements)[:, : len(case.initial_state)]


def stored_detail(
    file: StateFile, case: Case, solver: "Solver", domain: Domain, is_resumed: bool
) -> dict[str, Any]:
    """If the file has the solver's carried fields, the solver takes them to the bit."""
    mesh, equations, converting = case.grid, case.equations, SolvedCase.to_convert(case)
    bounds = file.read_bounds(equations)
    refine = own_cells(case, partial(remapped_fine_cells, file, converting))
    detail: dict[str, Any] = {"bounds": bounds}
    if not (is_resumed and file.holds_points):
        detail["suspects"] = troubled_elements(file, mesh, domain.box)
    if not has_same_mesh(file, case):
        return detail | {"refine": refine}
    parts = [overlap(tile, domain.box) for tile in tiles(mesh, domain.box)]
    is_whole = not len(solver.carried) or _take_carried(file, solver, domain, parts)
    if file.holds_fine and is_whole:
        detail["fine"] = _joined([conserved_fine_cells(file, solver.equations, p) for p in parts])
    elif file.holds_fine:
        fine = _joined([stored_fine_cells(file, converting, part) for part in parts])
        detail["fine"] = FineCells(fine.elements, fine.values[:, : len(solver.averages)])
    if (file.holds_points and is_whole) and (
        is_resumed or domain.ranks.combine(all(_points_agree(file, case, p) for p in parts), min)
    ):
        detail["points"] = ((domain.local(p), file.read_points(p, solver.equations)) for p in parts)
    # A rough polynomial is kept if a solver made it. In an edit or in raw data it may be a jump.
    was_judged = file.step > 0 or (bounds is not None and np.isfinite(bounds).all())
    if was_judged and not _is_edited(file, case, domain, parts):
        detail["refine"] = refine
    return detail


def _is_edited(file: StateFile, case: Case, domain: Domain, parts: list[Slab]) -> bool:
    if file.bit_sum is None:
        return False
    own = sum(seal.bit_sum(file.read_state(part, case.equations)) for part in parts)
    return domain.ranks.combine(own, operator.add) % seal.BIT_SUMS != file.bit_sum


def _take_carried(file: StateFile, solver: "Solver", domain: Domain, parts: list[Slab]) -> bool:
    names = carried_names(solver.equations)
    if not file.holds_conserved or file.carried != names or file.precision != solver.precision:
        return False
    own, stored = solver.carried, np.empty(solver.carried.shape)
    for part in parts:
        stored[:, *domain.local(part)] = [file.read(name, part) for name in names]
    stored = file.mesh.blanked(domain.box, stored, own)
    found = np.array([abs(values).reshape(len(own), -1).max(1) for values in (stored - own, own)])
    changes, sizes = domain.ranks.combine(found, np.maximum)
    if is_same := bool((changes <= _DRIFT[file.precision] * sizes).all()):
        own[...] = stored
    return is_same


def _joined(found: list[FineCells]) -> FineCells:
    elements = np.concatenate([cells.elements for cells in found])
    ranking = np.lexsort(elements.T)
    values = np.concatenate([cells.values for cells in found])[ranking]
    return FineCells(elements[ranking], values)


def _points_agree(file: StateFile, case: Case, part: Slab) -> bool:
    """Whether the values at the solution points average to the stored fields."""
    order, equations = case.grid.order, case.equations
    points = blocks_of(case.grid.blanked(part, file.read_points(part, equations), 0.0), order)
    state = case.grid.blanked(part, file.read_state(part, equations), 0.0)
    averages = blocks_of(unweighted(case.grid, part, state), order)
    if case.grid.space.is_curvilinear:
        # A troubled element's points keep its fine cells' angular momentum, and not its averages.
        turning = [name.endswith("_phi") for name in equations.conserved_names()]
        is_troubled = whole_elements(file.read("troubled", part), order)
        is_free = blocks_of(np.multiply.outer(turning, is_troubled), order)
        points, averages = (np.where(is_free, 0.0, values) for values in (points, averages))
    listed = -1, *points.shape[case.dimension :]
    averaging = element(order).averaging
    precision = file.precision if file.precision == case.scheme.precision else "double"
    agree = average_to(averaging, points.reshape(listed), averages.reshape(listed), precision)
    return bool(agree.all())
