"""This module evaluates a case's exact solution, as subcell averages and as a curve to plot."""

from collections.abc import Callable
from functools import partial

import numpy as np

from adersd.case import Case
from adersd.mesh.averaging.averages import Averaging
from adersd.mesh.averaging.integrand import Integrand
from adersd.mesh.boxes import Position, Slab, Slabs
from adersd.mesh.mesh import Mesh
from adersd.mesh.quadrature import (
    design_rule,
    piecewise_averages,
    pointwise,
    slabs,
    subcell_averages,
)
from adersd.mesh.sampling import beside, crossing, first_place, fluid_row, graded, lattice
from adersd.mesh.shape.differences import normals
from adersd.physics.derived import ideal_gamma
from adersd.physics.extension import bare
from adersd.physics.systems.exact_riemann import ExactRiemann
from adersd.simulation.start.initial import evaluate, initial_primitive, integrand_of
from adersd.solver.estimates import limiter_of

_CURVE_POINTS = 2001, 32769  # the fewest and the most; between them, one a subcell
_PARALLEL = 1e-3  # a wall's slope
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
        if mesh.map:
            return Averaging(tube.on(mesh, convert)).subcells(near)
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
        (physical,) = mesh.physical((x,))
        position, x = x[physical.argsort()], np.sort(physical)
        if case.exact_riemann is None:
            fields = evaluate([case.exact_fields[name] for name in names], (position,), time)
        else:
            tube = _Tube(case, case.exact_riemann, time)
            x = np.union1d(x, np.clip(beside(x[[0, -1]], tube.waves), x[0], x[-1]))
            fields = tube.sample(x)
    return {"x": x, **dict(zip(names, fields, strict=True))}


def riemann_states(case: Case, jump: float) -> np.ndarray:
    """Take the initial data just left and just right of the jump, in one row of the fluid."""
    mesh = case.grid
    if mesh.map:
        position = _across_plane(case, jump)
    else:
        x = beside((mesh.lower[0], mesh.upper[0]), np.array([jump]))
        if (row := fluid_row(mesh, x)) is None:
            raise case.error("exact.riemann", f"x = {jump:.15g} is inside mesh.solid")
        position = (x, *np.array(row))
    return initial_primitive(case, position)[: len(bare(case.equations).primitive_names())].T


def _across_plane(case: Case, jump: float) -> Position:
    """Find a position on each side of it on a mapped mesh, whose walls must let the waves be."""
    mesh = case.grid
    for part in (part for part in case.boundary_parts() if part.condition.is_closed):
        slant = abs(normals(mesh, part.axis, tuple(part.points))[0])
        if (is_oblique := abs(slant - 0.5) < 0.5 - _PARALLEL).any():
            place = first_place(mesh, tuple(part.points), is_oblique)
            problem = f"does not hold, since boundary.{part.name} is oblique to x at {place}"
            raise case.error("exact.riemann", f"{problem}; remove it")
    if (found := crossing(mesh, jump)) is None:
        raise case.error("exact.riemann", f"x = {jump:.15g} is not inside the fluid")
    return found


class _Tube:
    """The case's Riemann solution along x, at one time."""

    def __init__(self, case: Case, jump: float, time: float) -> None:
        left, right = riemann_states(case, jump).tolist()
        gamma = ideal_gamma(case.equations)
        assert gamma
        self._solution = ExactRiemann(left, right, gamma)
        self._jump, self._time = jump, time - case.time.start
        self.waves = jump + self._time * self._solution.wave_speeds()

    def on(self, mesh: Mesh, convert: Callable[[np.ndarray], np.ndarray]) -> Integrand:
        """Make it a function of a mapped mesh's positions."""

        def sample(position: Position) -> np.ndarray:
            x = mesh.physical(position)[0]
            return self.sample(x.ravel()).reshape(-1, *x.shape)

        def enclose(lower: Position, _: Position) -> np.ndarray:
            return np.full((2, 1, *np.broadcast(*lower).shape), np.nan)

        return Integrand(mesh, [True] * mesh.dimension, sample, convert, enclose)

    def sample(self, x: np.ndarray) -> np.ndarray:
        distance = x - self._jump
        speed = distance / self._time if self._time else np.copysign(np.inf, distance)
        return self._solution.sample(speed)
