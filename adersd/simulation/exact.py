"""This module evaluates a case's exact solution, as subcell averages and as a curve to plot."""

from functools import partial

import numpy as np

from adersd.case import Case
from adersd.mesh.averaging.averages import Averaging
from adersd.mesh.boxes import Slab, Slabs
from adersd.mesh.quadrature import (
    design_rule,
    piecewise_averages,
    pointwise,
    slabs,
    subcell_averages,
)
from adersd.mesh.sampling import beside, fluid_row, graded, lattice
from adersd.physics.derived import ideal_gamma
from adersd.physics.extension import bare
from adersd.physics.systems.exact_riemann import ExactRiemann
from adersd.simulation.start.initial import evaluate, initial_primitive, integrand_of
from adersd.solver.estimates import limiter_of

_CURVE_POINTS = 2001, 32769  # the fewest and the most; between them, one a subcell
_FAN_POINTS = 8  # Gauss points in each smooth piece of a Riemann solution
# An expression may jump anywhere, and in 1D it costs little to resolve that.
_PANELS_PER_SUBCELL, _PANELS_IN_ALL = 128, 1 << 19


def known_fields(case: Case) -> tuple[str, ...]:
    """The primitive fields that have an exact solution."""
    if case.exact_riemann is not None:
        return bare(case.equations).primitive_names()
    return tuple(name for name in case.equations.primitive_names() if name in case.exact_fields)


def is_complete(case: Case) -> bool:
    return known_fields(case) == case.equations.primitive_names()


def exact_averages(case: Case, time: float, near: Slab | None = None) -> Slabs:
    """Average the conserved variables if `is_complete`, else the known fields, slab by slab."""
    mesh = case.grid
    convert = case.equations.to_conserved if is_complete(case) else np.asarray
    if case.exact_riemann is not None:
        tube = _Tube(case, case.exact_riemann, time)
        faces, across = mesh.faces(0), tuple(range(1, mesh.dimension))

        def values(x: np.ndarray) -> np.ndarray:
            return convert(tube.sample(x))

        def line(cells: slice) -> np.ndarray:
            edges = faces[cells.start : cells.stop + 1]
            return piecewise_averages(values, edges, tube.waves, _FAN_POINTS)

        return ((slab, np.expand_dims(line(slab[-1]), across)) for slab in slabs(mesh, near=near))

    expressions = [case.exact_fields[name] for name in known_fields(case)]
    sample = partial(evaluate, time=time)
    if mesh.dimension > 1:
        averaging = Averaging(integrand_of(case, expressions, time, sample, convert))
        return averaging.subcells(near, limiter_of(case).works_on_subcells)
    rule = design_rule(mesh.order, min(_PANELS_PER_SUBCELL, 1 + _PANELS_IN_ALL // mesh.points))
    return subcell_averages(
        lambda x: pointwise(convert, sample(expressions, x)), mesh, [rule], near
    )


def exact_curve(case: Case, time: float) -> dict[str, np.ndarray]:
    """In 1D, evaluate the known fields on a fine grid "x" that straddles each Riemann wave."""
    mesh, names = case.grid, known_fields(case)
    if mesh.dimension > 1 or not names:
        return {}
    (x,) = lattice(mesh, np.clip(mesh.points + 1, *_CURVE_POINTS))
    x = graded(mesh, 0, x)
    with np.errstate(all="ignore"):
        if case.exact_riemann is None:
            fields = evaluate([case.exact_fields[name] for name in names], (x,), time)
        else:
            tube = _Tube(case, case.exact_riemann, time)
            x = np.union1d(x, np.clip(beside(mesh, tube.waves), x[0], x[-1]))
            fields = tube.sample(x)
    return {"x": x, **dict(zip(names, fields, strict=True))}


def riemann_states(case: Case, jump: float) -> np.ndarray:
    """Take the initial data just left and just right of the jump, in one row of the fluid."""
    x = beside(case.grid, np.array([jump]))
    if (row := fluid_row(case.grid, x)) is None:
        raise case.error("exact.riemann", f"x = {jump:.15g} is inside mesh.solid")
    primitive = initial_primitive(case, (x, *np.array(row)))
    return primitive[: len(bare(case.equations).primitive_names())].T


class _Tube:
    """The case's Riemann solution along x, at one time."""

    def __init__(self, case: Case, jump: float, time: float) -> None:
        left, right = riemann_states(case, jump).tolist()
        gamma = ideal_gamma(case.equations)
        assert gamma
        self._solution = ExactRiemann(left, right, gamma)
        self._jump, self._time = jump, time - case.time.start
        self.waves = jump + self._time * self._solution.wave_speeds()

    def sample(self, x: np.ndarray) -> np.ndarray:
        distance = x - self._jump
        speed = distance / self._time if self._time else np.copysign(np.inf, distance)
        return self._solution.sample(speed)
