"""These checks warn of a stream that nothing holds, a jump in the medium, and a divergent field."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from adersd.boundaries.outlet import can_have_outlet
from adersd.case import Case, CaseError
from adersd.case.expressions.expression import Expression
from adersd.case.sides.conditions import AXIS, BoundaryPart
from adersd.mesh.boxes import Slab
from adersd.mesh.sampling import element_centres, place_in
from adersd.parallel.ranks import Ranks
from adersd.physics import traits
from adersd.physics.extension import bare, layer_of
from adersd.physics.extensions.medium import Medium, find_capacities
from adersd.physics.traits import solenoidal_names, sourced_variables
from adersd.post.evaluate import quadrature
from adersd.simulation.domain import Domain
from adersd.simulation.integrals import held_state
from adersd.solver.medium.parameters import inner_jumps
from adersd.solver.sides.conditions import with_open_sides_held
from adersd.solver.solved import SolvedCase

if TYPE_CHECKING:
    from adersd.solver.solver import Solver

_SAMPLES = 64  # along each axis of a side
_TIMES = 32
_NEGLIGIBLE = 1e-3  # a Mach number
_CHOKING = 0.55  # of the total pressure: about that at which a gas reaches the speed of sound

_DIVERGENT = 0.1  # of all the field's derivatives; a jump that is oblique to the mesh has some
_ROUND_OFF = {"double": 1e-8, "single": 1e-5}  # of the field itself, from one point to the next


def warn_of_unheld_stream(case: Case, warn: Callable[[str], None]) -> None:
    """An `outflow` side takes its pressure from inside, so any drag makes that drift for good."""
    with np.errstate(all="ignore"), suppress(CaseError):  # data may end before these samples
        _follow_stream(with_open_sides_held(case) if case.equilibrium else case, warn)


def _follow_stream(case: Case, warn: Callable[[str], None]) -> None:
    system = bare(case.equations)
    types = {condition.type for side in case._sides.values() for condition in side}
    suffixes = tuple(f"_{axis}" for axis in case.scope.vector_axes)
    is_fluid = system.positive and f"velocity{suffixes[0]}" in system.primitive_names()
    is_pushed = any(name.endswith(suffixes) for name in sourced_variables(case.equations))
    has_drag = "no_slip" in types or case.grid.fluid_share < 1 or is_pushed
    if "inlet" in types and not types & {"outlet", "state"} and case.has_initial_data:
        _follow_inlet(case, warn)
    if not (is_fluid and has_drag and types & {"outflow", "diode"} and case.has_initial_data):
        return
    entering, leaving, exits, has_time, along = 0.0, 0.0, [], False, 0
    for part in case.boundary_parts(_SAMPLES):
        if part.condition.is_closed or part.condition.type in ("periodic", AXIS):
            continue
        if part.condition.type == "outlet":
            return
        speed, mach = _outward_flow(case, part)
        if part.condition.state and (speed >= 0).any():
            return  # where no gas enters, a given state holds the pressure
        along = part.axis if -mach.min() > entering else along
        entering, leaving = np.fmax(entering, -mach.min()), np.fmax(leaving, mach.max())
        has_time |= -speed.min() * case.time.duration > case.grid.span(part.axis)
        if not part.condition.state and mach.max() >= -_NEGLIGIBLE:
            exits.append((mach.max(), part))
    is_subsonic = entering > _NEGLIGIBLE and max(entering, leaving) < 1
    if exits and is_subsonic and (leaving > _NEGLIGIBLE or has_time):
        _, main = max(exits, key=lambda way: (way[0], way[1].axis == along))
        remedy = '"outlet"' if can_have_outlet(system) else '"state"'
        warn(
            f"a stream at Mach {entering:.2g} leaves by {main.condition.type} sides alone, so"
            " nothing holds its pressure and its speed will drift;"
            f" give boundary.{main.name} the type {remedy}"
        )


def _follow_inlet(case: Case, warn: Callable[[str], None]) -> None:
    """Only the pressure at its exit sets a subsonic flow from a reservoir."""
    parts = list(case.boundary_parts(_SAMPLES))
    k = case.equations.primitive_names().index("pressure")
    inlets = (part for part in parts if part.condition.type == "inlet")
    times = case.times_throughout(_TIMES)[:, None]
    total = max(
        (p.condition.state[k](tuple(p.points), times).max() for p in inlets), default=np.inf
    )
    exits = [part for part in parts if part.condition.type in ("outflow", "diode")]
    may_choke = (
        _outward_flow(case, part)[1].max() >= 1
        or case.initial_state[k](tuple(part.points)).min() < _CHOKING * total
        for part in exits
    )
    if exits and not any(may_choke):
        warn(
            "gas from an inlet leaves by sides that hold no pressure, so nothing sets its speed;"
            f' give boundary.{exits[0].name} the type "outlet"'
        )


def _outward_flow(case: Case, part: BoundaryPart) -> tuple[np.ndarray, np.ndarray]:
    """The normal velocity and Mach number of a given state's mean, or else of the initial one."""
    system = bare(case.equations)
    names, points = system.primitive_names(), tuple(part.points[..., None])
    fields: tuple[Expression, ...] = part.condition.state or case.initial_state
    times = case.times_throughout(2 * _TIMES + 1)[1::2] if part.condition.state else 0.0
    primitive = np.array([field(points, times).mean(axis=-1) for field in fields[: len(names)]])
    velocity = [primitive[names.index(f"velocity_{axis}")] for axis in case.scope.axes]
    speed = (2 * part.side - 1) * part.across(case.grid, velocity)
    turned = traits.rotated_primitive(system, primitive, part.axis)
    return speed, speed / traits.sound_speed(traits.along(system, part.axis), turned)


def warn_of_inner_jumps(case: Case, box: Slab, ranks: Ranks, warn: Callable[[str], None]) -> None:
    """Where a capacity such as gamma jumps in an element, not even a state at rest stays so."""
    medium, mesh = layer_of(SolvedCase.of(case, equilibrium=False).equations, Medium), case.grid
    if medium is None or not (names := find_capacities(medium)):
        return
    firsts = ranks.combine(inner_jumps(case, box), np.minimum)
    for name, first in zip(case.medium, firsts, strict=True):
        if name in names and first < math.prod(mesh.elements):
            index = np.unravel_index(first, mesh.elements[::-1])[::-1]
            place = place_in(mesh, [element_centres(mesh, k)[n] for k, n in enumerate(index)])
            warn(
                f"{name} jumps inside the element at {place}, which makes false waves;"
                " put the jump on a face, or spread it over two elements"
            )
            return


def warn_of_divergence(
    case: Case,
    solver: "Solver",
    domain: Domain,
    warn: Callable[[str], None],
    changed: Iterable[str] | None = None,
) -> None:
    """Every rank calls it. `changed` names the fields or vectors that are new, if not all are."""
    field, axes = solenoidal_names(case.equations), range(case.dimension)
    vector = field[0].rpartition("_")[0] if field else ""
    if not field or (changed is not None and not {vector, *field} & set(changed)):
        return
    totals = np.zeros(3)
    for nodes in quadrature(held_state(case, solver, domain), domain.box):
        slopes = np.array([[nodes.values._derivative(name, k) for k in axes] for name in field])
        bending = [nodes.values._bending(field[k], k, range(3)) for k in axes]
        parts = (
            abs(np.trace(slopes) + sum(bending)),
            abs(slopes).sum(axis=(0, 1)) + sum(map(np.abs, bending)),
        )
        totals += [*map(nodes.sum, parts), sum(nodes.sum(abs(nodes.values[n])) for n in field)]
    divergence, derivatives, size = domain.ranks.total(totals)
    spacing = min(map(case.grid.mean_length, axes)) / case.scheme.order
    # In 1D a solenoidal field is uniform; but along a radius it is no polynomial.
    is_plane = case.dimension == 1 and not case.grid.space.is_curvilinear
    allowed = 0.0 if is_plane else _DIVERGENT * derivatives
    if divergence > max(allowed, _ROUND_OFF[solver.precision] * size / spacing):
        warn(
            f"the field {vector} is far from solenoidal: its divergence is"
            f" {100 * divergence / derivatives:.3g}% of its derivatives, and should be 0"
        )
