"""Define each kind of side by the state that it puts beyond a face.

The Riemann solver then gives the flux. The sweep, the limiter and the case file all take the kinds
from `KINDS`, so a new kind needs only a function and a line there.
docs/internals/architecture.md has one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from adersd.boundaries import viscous
from adersd.boundaries.diode import can_have_diode, without_inflow
from adersd.boundaries.inlet import can_have_inlet, inlet_state
from adersd.boundaries.outlet import can_have_outlet, isothermal_outlet_state, outlet_state
from adersd.jit.language import Lanes, Vector, every, stack, static
from adersd.physics.carrier import own_count
from adersd.physics.equations import Equations
from adersd.physics.extension import Extension, layer_of
from adersd.physics.extensions.curvilinear.layer import across_axis, has_axis, trace_across_axis
from adersd.physics.extensions.mapped.frames import Facet
from adersd.physics.extensions.mapped.stress import Kept
from adersd.physics.extensions.viscosity import is_viscous_fluid
from adersd.physics.thermal import is_isothermal
from adersd.physics.traits import has_axial_field, letting_divergence_out, with_axial_field


class Fetch(IntEnum):
    """What the solver fetches for a kind, beside the state just inside the face."""

    INNER = 0  # that inner state once more
    NEIGHBOUR = 1  # the state just across the face, at the mesh's other end
    MEAN = 2  # the element's mean along the normal; for a fine cell, the inner state once more
    GIVEN = 3  # the state that the case gives on this side, with the keys of [initial]
    PARAMETERS = 4  # the kind's own, each in the place of a primitive variable; 0 if not given


class Face(NamedTuple):
    """Its states are conserved variables, with each vector's component along the side's axis first.

    That component points up the axis on both sides of the mesh. Times `outward`, it points out.
    """

    equations: Equations
    inner: Vector
    fetched: Vector
    outward: Lanes  # -1 on a lower side, and 1 on an upper one
    mean: Vector = None  # of the element's subcells along the normal, for a kind that `reads_mean`
    is_trace: bool = False  # `inner` is a polynomial's value on the face, and no cell's average


@dataclass(frozen=True)
class Parameter:
    """A key of a condition: an expression in position and time, or one for each component."""

    name: str
    place: str  # the primitive variable whose place it has among the fetched values
    meaning: str
    is_positive: bool = False
    is_tangential: bool = False  # a vector that may have no normal component
    is_vector: bool = False
    is_required: bool = False

    def place_in(self, system: type[Equations] | Equations) -> str:
        """An isothermal gas's outlet holds the density that goes with its pressure."""
        return "density" if self.name == "pressure" and is_isothermal(system) else self.place


@dataclass(frozen=True)
class BoundaryKind:
    """`outer_state(face)` gives the conserved variables beyond a `Face`.

    It is written as the methods of `Equations` are: for many points at once, so with `np.where` in
    place of `if`, and it may call those methods. It runs in kernels, and on NumPy arrays.
    """

    name: str  # in a case file
    fetch: Fetch
    outer_state: Callable[[Face], Vector]
    viscous_face: viscous.ViscousFace | None  # None between two elements
    parameters: tuple[Parameter, ...] = ()
    reads_mean: bool = False
    is_one_way: bool = False  # the face closes wherever mass would enter
    # Kernels hold every kind that suits their system, and a costly one only if their case has it.
    is_costly: bool = False
    suits: Callable[[Equations], bool] = lambda equations: True
    needs: str = ""  # the same in words


class WithCostlySides(Extension):
    """It marks the equations of a case that has such kinds of side."""

    costly_sides: tuple[str, ...] = static()


def as_fetched(face: Face) -> Vector:
    return face.fetched


def flowing_out(face: Face) -> Vector:
    return letting_divergence_out(face.equations, face.inner, face.fetched)


def mirror_image(face: Face) -> Vector:
    return face.equations.reflect(face.inner)


def symmetric_image(face: Face) -> Vector:
    return with_axial_field(face.equations, face.inner, face.equations.conserved_names())


def opposite_point(face: Face) -> Vector:
    """A system without vectors meets the axis of symmetry as it does a wall."""
    if not face.equations.vectors:
        return mirror_image(face)
    return (trace_across_axis if face.is_trace else across_axis)(face.equations, face.inner)


def at_pressure(face: Face) -> Vector:
    equations, mean = face.equations, face.inner if face.mean is None else face.mean
    if is_isothermal(equations):
        return isothermal_outlet_state(equations, face.inner, mean, face.fetched[0], face.outward)
    pressure = face.fetched[equations.primitive_names().index("pressure")]
    return outlet_state(equations, face.inner, mean, pressure, face.outward)


def from_reservoir(face: Face) -> Vector:
    mean = face.inner if face.mean is None else face.mean
    return inlet_state(face.equations, face.inner, mean, face.fetched, face.outward)


HELD_DIODE = "diode to a state"
_GAS = "a fluid with a density, a velocity and a pressure"
KINDS = (
    BoundaryKind("periodic", Fetch.NEIGHBOUR, as_fetched, None),
    # An open side must start from the mean: `inner` would not damp what enters, and is unstable.
    BoundaryKind("outflow", Fetch.MEAN, flowing_out, viscous.OPEN),
    BoundaryKind("wall", Fetch.INNER, mirror_image, viscous.SYMMETRY),
    BoundaryKind("state", Fetch.GIVEN, as_fetched, viscous.GIVEN),
    BoundaryKind(
        "no_slip",
        Fetch.PARAMETERS,
        mirror_image,
        viscous.NO_SLIP,
        parameters=(
            Parameter(
                "velocity",
                "velocity",
                "The wall's. Default: 0.",
                is_vector=True,
                is_tangential=True,
            ),
            Parameter(
                "temperature", "pressure", "The wall's. Default: adiabatic.", is_positive=True
            ),
        ),
        suits=is_viscous_fluid,
        needs='a viscous gas; set physics.viscosity, or use "wall", along which the flow slips',
    ),
    BoundaryKind(
        "outlet",
        Fetch.PARAMETERS,
        at_pressure,
        viscous.OPEN,
        parameters=(
            Parameter("pressure", "pressure", "The outlet's.", is_positive=True, is_required=True),
        ),
        reads_mean=True,
        is_costly=True,
        suits=can_have_outlet,
        needs=_GAS,
    ),
    BoundaryKind(
        "axis",
        Fetch.INNER,
        opposite_point,
        viscous.AXIS,
        suits=has_axis,
        needs="a side on the axis of symmetry, at a pole or at the centre",
    ),
    # Its parameters become a given state, that of the reservoir: see `case.sides.inlets`.
    BoundaryKind(
        "inlet",
        Fetch.GIVEN,
        from_reservoir,
        viscous.OPEN,
        parameters=(
            Parameter(
                "total_pressure",
                "pressure",
                "That of the inlet's gas at rest.",
                is_positive=True,
                is_required=True,
            ),
            Parameter(
                "total_temperature",
                "density",
                "Pressure / density of the inlet's gas at rest.",
                is_positive=True,
                is_required=True,
            ),
            Parameter(
                "direction",
                "velocity",
                "Of the flow through the inlet. Default: the normal.",
                is_vector=True,
            ),
        ),
        reads_mean=True,
        is_costly=True,
        suits=can_have_inlet,
        needs=_GAS,
    ),
    BoundaryKind(
        "diode",
        Fetch.MEAN,
        flowing_out,
        viscous.OPEN,
        is_one_way=True,
        is_costly=True,
        suits=can_have_diode,
        needs='a fluid, with a positive density and a momentum; use "outflow"',
    ),
    # No case names it: see `with_open_sides_held`.
    BoundaryKind(
        HELD_DIODE,
        Fetch.GIVEN,
        as_fetched,
        viscous.OPEN,
        is_one_way=True,
        is_costly=True,
        suits=can_have_diode,
    ),
    # For any other system the reader puts a wall in its place.
    BoundaryKind(
        "symmetry", Fetch.INNER, symmetric_image, viscous.AXIAL_SYMMETRY, suits=has_axial_field
    ),
)
NUMBERS = {kind.name: number for number, kind in enumerate(KINDS)}
INTERIOR = NUMBERS["periodic"]  # the kind of any face between two elements


def outer_state(kinds: Lanes, face: Face) -> Vector:
    """Give the state beyond faces whose kinds have these numbers."""

    def outer_of(equations: Equations, inner: Vector, fetched: Vector, mean: Vector) -> Vector:
        outer = fetched
        for number, kind in _suitable(equations):
            if kind.outer_state is not as_fetched or kind.fetch == Fetch.INNER:
                own = inner if kind.fetch == Fetch.INNER else fetched
                found = kind.outer_state(
                    Face(equations, inner, own, face.outward, mean, face.is_trace)
                )
                outer = np.where(kinds == number, found, outer)
        completed = equations._beyond(inner, outer)
        return outer if completed is outer else np.where(kinds == INTERIOR, outer, completed)

    mirrors = mirror_image, opposite_point, symmetric_image
    closed = (n for n, kind in enumerate(KINDS) if kind.outer_state in mirrors)
    is_open = every(kinds != n for n in (INTERIOR, *closed))
    mean = face.inner if face.mean is None else face.mean
    outer = face.equations._on_side(outer_of, is_open, face.inner, face.fetched, mean)
    for number in (number for number, kind in _suitable(face.equations) if kind.is_one_way):
        one_way = without_inflow(face.equations, face.inner, outer, face.outward)
        outer = np.where(kinds == number, one_way, outer)
    return outer


def outer_state_of(facet: Facet, kinds: Lanes, face: Face) -> Vector:
    """Give the same for states as they are stored. Between two elements no bit changes."""
    if facet.area is None:
        return outer_state(kinds, face)
    inner, fetched = facet.turned(face.inner), facet.turned(face.fetched)
    mean = None if face.mean is None else facet.turned(face.mean)
    turned = face._replace(equations=facet.system, inner=inner, fetched=fetched, mean=mean)
    return np.where(kinds == INTERIOR, face.fetched, facet.unturned(outer_state(kinds, turned)))


def reads_mean(equations: Equations) -> bool:
    return any(kind.reads_mean for _, kind in _suitable(equations))


def face_values(facet: Facet, kinds: Lanes, inner: Vector, fetched: Vector) -> Vector:
    """Give the primitive variables on the mesh's sides for the viscous flux, from those inside."""
    equations, turned = facet.system, map(facet.turned, (inner, fetched))
    values = facet.unturned(_by_kind(attrgetter("values"), equations, kinds, *turned))
    return stack(values[: own_count(equations)], inner[own_count(equations) :])


def face_gradient(equations: Equations, kinds: Lanes, found: Vector, fetched: Vector) -> Vector:
    """Give what the mesh's sides keep of the normal gradient of the primitive variables."""
    return _by_kind(attrgetter("gradient"), equations, kinds, found, fetched)


def kept_slopes(facet: Facet, kinds: Lanes, fetched: Vector) -> Kept:
    """Give the same for every direction, in the frame of a facet."""
    equations, fetched = facet.system, facet.turned(fetched)
    return Kept(
        lambda found: face_gradient(equations, kinds, found, fetched),
        lambda found: _by_kind(attrgetter("along"), equations, kinds, found, fetched),
    )


def _by_kind(
    part: Callable[[viscous.ViscousFace], Callable[..., Vector]],
    equations: Equations,
    kinds: Lanes,
    own: Vector,
    fetched: Vector,
) -> Vector:
    """One part of each kind's `ViscousFace`. Between two elements `own` stays as it is."""
    result = own
    for number, kind in _suitable(equations):
        if rule := kind.viscous_face:
            result = np.where(kinds == number, part(rule)(equations, own, fetched), result)
    return result


def _suitable(equations: Equations) -> list[tuple[int, BoundaryKind]]:
    used = mark.costly_sides if (mark := layer_of(equations, WithCostlySides)) else ()
    held = (pair for pair in enumerate(KINDS) if pair[1].name in used or not pair[1].is_costly)
    return [(number, kind) for number, kind in held if kind.suits(equations)]


def has_data(kinds: np.ndarray) -> np.ndarray:
    """Tell where the case gives values: a state, or parameters."""
    return np.isin(fetches(kinds), (Fetch.GIVEN, Fetch.PARAMETERS))


def fetches(kinds: np.ndarray) -> np.ndarray:
    return np.array([kind.fetch for kind in KINDS])[kinds]
