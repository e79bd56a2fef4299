"""These error norms compare averages with exact averages, and so fall at the scheme's order."""

import math
from collections.abc import Callable

import numpy as np

from adersd.case import Case
from adersd.io.summary import Errors
from adersd.mesh.boxes import Slab, cut_to
from adersd.mesh.element import element
from adersd.mesh.elementwise import unweighted
from adersd.mesh.quadrature import (
    density_at,
    pointwise,
    subcell_node_positions,
    weighted_mean,
    weighted_rule,
    whole_elements,
)
from adersd.mesh.sampling import fluid_fraction, volume_fractions
from adersd.physics.extension import bare
from adersd.simulation.domain import Domain
from adersd.simulation.exact import exact_averages, is_complete, known_fields
from adersd.solver.medium.parameters import parameter_averages
from adersd.solver.solved import SolvedCase


def error_norms(
    case: Case,
    averages: np.ndarray,
    troubled: np.ndarray,
    time: float,
    warn: Callable[[str], None],
    domain: Domain | None = None,
) -> Errors:
    """The norms of each known field's error, weighted by the subcells' share of the fluid.

    The arrays cover the domain's box, by default the whole mesh.
    """
    if not (wanted := known_fields(case)):
        return {}
    case, domain = SolvedCase.to_convert(case), domain or Domain(case)
    mesh, names = case.grid, known_fields(case)
    if len(case.initial_state) > len(averages):
        averages = np.concatenate([averages, parameter_averages(case, domain.box)])
    l1, square, linf = np.zeros((3, len(names)))
    with np.errstate(all="ignore"):
        for slab, exact in cut_to(domain.box, exact_averages(case, time, domain.box)):
            own = domain.local(slab)
            if is_complete(case):
                error = _primitive_error(case, averages[:, *own], exact)
            else:
                error = _mean_fields(case, slab, averages[:, *own], troubled[own]) - exact
            error = mesh.blanked(slab, abs(error), 0.0).reshape(len(names), -1)
            weights = volume_fractions(mesh, slab).ravel()
            l1 += (error * weights).sum(axis=1)
            square += (error**2 * weights).sum(axis=1)
            linf = np.maximum(linf, error.max(axis=1))
    l1, square = domain.ranks.total(np.array([l1, square])) / fluid_fraction(mesh)
    linf = domain.ranks.combine(linf, np.maximum)
    errors = {}
    for name, *norms in zip(wanted, l1, np.sqrt(square), linf, strict=False):
        if all(map(math.isfinite, norms)):
            errors[name] = dict(zip(("l1", "l2", "linf"), map(float, norms), strict=True))
        else:
            warn(f"the error of {name} at t = {time:.6g} is not finite, and is left out")
    return errors


def _primitive_error(case: Case, averages: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Both sets of conserved averages are converted, as a snapshot converts them."""
    equations = case.equations
    fields = pointwise(equations.to_primitive, averages)
    exact_fields = pointwise(equations.to_primitive, exact)
    if not equations.positive:
        return fields - exact_fields
    # A vacuum has no density or pressure, and any velocity will do there.
    positive = np.isin(equations.primitive_names(), equations.positive)
    in_vacuum = (fields.T * positive).T
    return np.where(exact.any(axis=0), fields - exact_fields, in_vacuum)


def _mean_fields(case: Case, slab: Slab, averages: np.ndarray, troubled: np.ndarray) -> np.ndarray:
    """Subcell averages of the known primitive fields: a ratio of averages is only second order."""
    equations, order, dimension = case.equations, case.grid.order, case.dimension
    known = np.isin(equations.primitive_names(), known_fields(case))
    plain = pointwise(equations.to_primitive, averages)[known]
    if set(known_fields(case)) <= set(bare(equations).conserved_names()):
        return plain

    operators, rule = element(order), weighted_rule(case.grid)
    centres = operators.flux_points[:-1] + 0.5 * operators.widths
    points = centres + rule[0][:, None] * operators.widths
    sampling = operators.sampling(points.ravel()).reshape(*points.shape, order)
    values = unweighted(case.grid, slab, averages)
    for axis in range(-1, -dimension - 1, -1):
        # Puts this axis's nodes after the components; its subcells keep their place.
        lines = np.moveaxis(values, axis, -1)
        by_element = lines.reshape(*lines.shape[:-1], -1, order)
        sampled = np.einsum("qsn,c...en->cq...es", sampling, by_element)
        values = np.moveaxis(sampled.reshape(*sampled.shape[:-2], -1), -1, axis)
    rules = [rule] * dimension
    density = density_at(case.grid, subcell_node_positions(case.grid, slab, rules))
    smooth = weighted_mean(pointwise(equations.to_primitive, values)[known], rules, density)
    return np.where(whole_elements(troubled, order) | ~np.isfinite(smooth), plain, smooth)
