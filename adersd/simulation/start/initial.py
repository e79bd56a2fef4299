"""This module averages [initial] over the subcells and the fine cells, and finds its range."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from adersd.case import Case
from adersd.case.expressions.expression import Expression
from adersd.case.expressions.intervals import enclosure
from adersd.mesh.averaging.averages import Averaging
from adersd.mesh.averaging.bisection import likely_error
from adersd.mesh.averaging.integrand import Integrand
from adersd.mesh.boxes import Position, Slab, Slabs, cut_to
from adersd.mesh.elementwise import fine_density, fitted
from adersd.mesh.fine import subgrid
from adersd.mesh.mesh import Mesh
from adersd.mesh.quadrature import pointwise, slab_centres, subcell_averages
from adersd.mesh.sampling import first_point, in_words, place_in, volume_fractions
from adersd.mesh.shape.differences import enclosing
from adersd.parallel.ranks import Ranks
from adersd.physics.equations import AXES, Equations, vector_axes
from adersd.physics.thermal import equation_of_state
from adersd.solver.estimates import limiter_of

_UNFILLED = 1e-3  # of a mixture's volume; a state in single precision may be that far off
_UNCERTAIN = 0.01  # of a total


class InitialState:
    """The initial data in a box of the mesh, by default all of it. Go through `averages` first."""

    def __init__(self, case: Case, box: Slab | None = None) -> None:
        self._case, self._box = case, box or tuple(slice(0, size) for size in case.grid.shape)
        convert = case.equations.to_conserved
        self._averaging = Averaging(
            integrand_of(case, case.initial_state, 0.0, self._sample, convert)
        )
        self._is_plain = limiter_of(
            case
        ).works_on_subcells  # which is for comparison, and keeps its results
        self._held = np.zeros(len(case.initial_state))  # in units of the mean element

    def averages(self) -> Slabs:
        """Average the conserved variables over each subcell. A bad state raises CaseError."""
        case, mesh = self._case, self._case.grid
        for slab, values in cut_to(self._box, self._averaging.subcells(self._box, self._is_plain)):
            if not np.isfinite(mesh.fluid_states(slab, values)).all():
                self._refuse(slab)
            primitive = pointwise(case.equations.to_primitive, values)
            _check(case, primitive, slab_centres(mesh, slab), " once it is in conserved variables")
            _check_sound(case, values, primitive, slab)
            held = mesh.blanked(slab, abs(values), 0.0)
            held *= volume_fractions(mesh, slab)
            self._held += math.prod(mesh.elements) * held.reshape(len(held), -1).sum(axis=1)
            yield slab, values

    def fine_cells(self, elements: np.ndarray) -> np.ndarray:
        """The values of `FineCells` for these elements, which average to `averages`."""
        if not len(elements):
            size = subgrid(self._case.grid.order).size
            return np.empty((0, len(self._held), *[size] * self._case.dimension))
        density = fine_density(self._case.grid, elements)
        return fitted(self._case.equations, *self._averaging.fine_cells(elements), density)

    def suspects(self) -> np.ndarray:
        """(count, axis) The box's elements in which the data may not be smooth."""
        return self._averaging.suspects_in(self._box)

    def bounds(self, ranks: Ranks) -> np.ndarray:
        """(2, primitive variable) The range of the data over the whole mesh."""
        with np.errstate(all="ignore"):
            low, high = self._averaging.integrand.bounds()
        return np.array([ranks.combine(low, np.fmin), ranks.combine(high, np.fmax)])

    def warn_of_doubts(self, ranks: Ranks, warn: Callable[[str], None]) -> None:
        """If the quadrature leaves a total uncertain, say so, and where."""
        sums, worst = self._averaging.doubts_in(self._box, self._is_plain)
        held, errors, squares = ranks.total(np.array([self._held, *sums]))
        worst = ranks.combine(worst, lambda a, b: [*map(max, a, b)])
        shares = likely_error(errors, squares) / np.where(held > 0, held, math.inf)
        shares[(held == 0) & (squares > 0)] = math.inf
        if shares[index := int(shares.argmax())] > _UNCERTAIN:
            name = self._case.equations.conserved_names()[index]
            amount = f"about {shares[index]:.0%}" if shares[index] < 1 else "more than it holds"
            warn(
                f"the initial total of {name} is uncertain by {amount}: the data near"
                f" {worst[index][1]} is too fine for the mesh; widen it, or refine the mesh"
            )

    def _sample(self, fields: Sequence[Expression], position: Position) -> np.ndarray:
        """Only Gauss's nodes in the subcells must be admissible; other samples are passed over."""
        equations = self._case.equations
        primitive = evaluate(fields, position, 0.0)
        names = zip(equations.primitive_names(), primitive, strict=True)
        positive = all(values.min() > 0 for name, values in names if name in equations.positive)
        if not (positive and np.isfinite(primitive.sum())):
            good = np.isfinite(primitive).all(axis=0)
            good &= (primitive[np.isin(equations.primitive_names(), equations.positive)] > 0).all(0)
            primitive[:, ~good] = np.nan
        return primitive

    def _refuse(self, slab: Slab) -> None:
        """Raise the error of the first node that is not admissible."""
        rules = self._averaging.integrand.rules
        for _ in subcell_averages(
            partial(initial_primitive, self._case), self._case.grid, rules, slab
        ):
            pass


def initial_averages(case: Case, box: Slab | None = None) -> Slabs:
    return InitialState(case, box).averages()


def integrand_of(
    case: Case,
    expressions: Sequence[Expression],
    time: float,
    sample: Callable[[Sequence[Expression], Position], np.ndarray],
    convert: Callable[[np.ndarray], np.ndarray],
) -> Integrand:
    """`sample` evaluates the expressions, and `convert` makes of them what is averaged."""
    named = [any(axis in e.names for e in expressions) for axis in AXES[: case.dimension]]

    def of(fields: Sequence[Expression], outline: Integrand | None = None) -> Integrand:
        def enclose(lower: Position, upper: Position) -> np.ndarray:
            ends = np.full((2, len(fields), *np.broadcast(*lower).shape), np.nan)
            images = enclosing(case.grid, lower, upper) if any(f.uses_map for f in fields) else None
            for row, expression in enumerate(fields):
                if interval := enclosure(expression, lower, upper, time, images):
                    ends[0, row], ends[1, row] = interval.low, interval.high
            return ends

        return Integrand(case.grid, named, partial(sample, fields), convert, enclose, outline)

    outlines = [expression.outline() for expression in expressions]
    return of(expressions, of(outlines) if case.uses_arrays(expressions) else None)


def initial_primitive(case: Case, position: Position) -> np.ndarray:
    """The initial data at some points. A bad state raises CaseError."""
    primitive = evaluate(case.initial_state, position, 0.0)
    _check(case, primitive, position)
    return primitive


def evaluate(expressions: Sequence[Expression], position: Position, time: float) -> np.ndarray:
    """Evaluate each expression into a row that has the position's broadcast shape."""
    values = np.empty((len(expressions), *np.broadcast(*position).shape))
    for row, expression in zip(values, expressions, strict=True):
        row[...] = expression(position, time)
    return values


def first_bad_field(
    equations: Equations, primitive: np.ndarray, position: Position, mesh: Mesh | None = None
) -> tuple[str, str] | None:
    """A field that is not admissible, and how and where it fails; but not in the mesh's solids."""
    for name, values in zip(equations.primitive_names(), primitive, strict=True):
        positive = name in equations.positive
        good = np.isfinite(values) & (values > 0) if positive else np.isfinite(values)
        if good.all():
            continue
        if (bad := ~good & ~mesh.solid_at(position) if mesh else ~good).any():
            first, point = values.flat[bad.argmax()], first_point(position, bad)
            axes = vector_axes(equations, equations.dimension)
            where = place_in(mesh, point) if mesh else in_words(point, axes=axes)
            wanted = "positive and finite" if positive else "finite"
            return name, f"must be {wanted}, but is {first:.6g} at {where}"
    if fractions := equations._fractions():
        total = primitive[fractions].sum(axis=0)
        if (bad := abs(total - 1) > _UNFILLED).any():
            problem = f"the fractions must add up to 1, but make {total.flat[bad.argmax()]:.6g}"
            return equations.primitive_names()[fractions[0]], problem
    return None


def _check(case: Case, primitive: np.ndarray, position: Position, cause: str = "") -> None:
    if fault := first_bad_field(case.equations, primitive, position, case.grid):
        name, problem = fault
        raise case.error(f"initial.{name}", problem + cause)


def _check_sound(case: Case, values: np.ndarray, primitive: np.ndarray, slab: Slab) -> None:
    """Refuse a state that has the right signs, but no speed of sound."""
    if not (equation_of_state(case.equations) or case.equations._fractions()):
        return
    with np.errstate(all="ignore"):
        fine = case.equations.admissible(values.reshape(len(values), -1)).reshape(values.shape[1:])
    position = slab_centres(case.grid, slab)
    if (bad := ~fine & ~case.grid.solid_at(position)).any():
        found = zip(case.equations.primitive_names(), primitive[:, bad][:, 0], strict=True)
        facts = ", ".join(f"{name} = {value:.6g}" for name, value in found)
        where = place_in(case.grid, first_point(position, bad))
        raise case.error("initial", f"is not admissible at {where}, with no sound: {facts}")
