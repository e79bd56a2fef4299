"""What the solver asks of a system, beyond the methods that users write.

These are functions, so that no name of a user's parameter can clash with them.
"""

import inspect
from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from adersd.jit.language import Lanes, Vector, stack
from adersd.jit.precision import by_precision
from adersd.physics.equations import VELOCITY, Equations, options_of, strict_margin
from adersd.physics.extensions.carrier import between, own_count, uncarried
from adersd.physics.extensions.diffusion import is_diffusive
from adersd.physics.extensions.equilibrium import Equilibrium
from adersd.physics.extensions.extension import Extension, bare, layer_of, layers_at
from adersd.physics.extensions.medium import Medium
from adersd.physics.extensions.scalars import scalar_names, with_upwind_scalars
from adersd.physics.extensions.source import sourced_variables
from adersd.physics.options import FromSolver
from adersd.physics.riemann import flux_hll


def along(equations: Equations, axis: int) -> Equations:
    """The same system, for fluxes along an axis."""
    return equations._along(axis)


def rotation(equations: Equations, axis: int) -> list[int]:
    """The order of a state's components that puts the normal ones first; its own inverse."""
    return equations._turning(axis)


def rotated_primitive(equations: Equations, primitive: Vector, axis: int) -> Vector:
    """The primitive variables of the rotated state."""
    own = [name for name in equations.primitive or equations.conserved if name in equations.vectors]
    if len(own) != sum(name in equations.vectors for name in equations.conserved):
        return equations.to_primitive(equations.to_conserved(primitive)[rotation(equations, axis)])
    names = equations.primitive_names()
    order = list(range(len(names)))
    for first in (names.index(f"{name}_x") for name in own):
        order[first], order[first + axis] = first + axis, first
    return primitive[order]


def components(equations: Equations, variable: str) -> tuple[str, ...]:
    """The names of a vector's components, or else the variable's own."""
    return equations._components((variable,))


def margin(equations: Equations, state: Vector) -> Lanes:
    """Above 0 where the state has a flux. A viscous one may need the root of a temperature."""
    return strict_margin(equations, state) if is_diffusive(equations) else equations._margin(state)


def face_speeds(equations: Equations, left: Vector, right: Vector) -> list[Lanes]:
    """The speeds that the Riemann flux starts with, so that they can be found ahead of it."""
    return equations._face_speeds(left, right)


def sound_speed(equations: Equations, primitive: Vector) -> Lanes:
    """The largest wave speed that would remain if the flow stood still."""
    return equations._sound_speed(primitive)


def transport(equations: Equations, primitive: Vector, change: Vector) -> Vector:
    """A(w) times a change of w, in the quasi-linear form w_t + A w_x = 0. None if unknown."""
    return equations._transport(primitive, change)


def symmetric_image(equations: Equations, values: Vector) -> Vector:
    """The mirror image that a wall holds for diffusion: each variable is even or odd."""
    return equations._image(values)


def conserved_sizes(equations: Equations, largest: Vector, speed: Lanes) -> Vector:
    """A scale for each conserved variable, from their largest magnitudes and the largest speed."""
    return equations._sizes(largest, speed)


def dissipation(equations: Equations) -> str:
    """How the Riemann flux damps: "upwind" one wave, "acoustic" each, "general" all alike."""
    return equations._dissipation()


def has_source(equations: Equations) -> bool:
    if sourced_variables(equations):
        return True
    equations = bare(equations)
    if type(equations).source is Equations.source:
        return False
    state = np.ones((len(equations.conserved_names()), 1))
    # A mistake in it is for the inspection of the equations to report.
    with np.errstate(all="ignore"), suppress(Exception):
        return equations.source(state, np.ones((equations.dimension, 1)), 0.0) is not None
    return True


def acceleration(equations: Equations) -> float:
    """The fixed rate at which the source speeds up the flow; infinite if it may do more."""
    return equations._acceleration() if has_source(equations) else 0.0


def takes_steep_slopes(equations: Equations) -> bool:
    """Where the waves are unknown, steep slopes can lead to the wrong weak solution."""
    knows_waves = type(bare(equations)).to_characteristic is not Equations.to_characteristic
    return knows_waves or equations._is_convex()


def positive_variables(equations: Equations) -> list[int]:
    """These and the following lists hold indices of primitive variables."""
    return [k for k, name in enumerate(equations.primitive_names()) if name in equations.positive]


def velocity_components(equations: Equations) -> list[int]:
    return [k for k, name in enumerate(equations.primitive_names()) if name in VELOCITY]


def scalar_variables(equations: Equations) -> list[int]:
    return uncarried(equations)._scalars()


def peers(equations: Equations, variable: int) -> list[int]:
    """All components of the vector that a variable belongs to, or else that variable alone."""
    owners = [
        name
        for name in equations.primitive or equations.conserved
        for _ in components(equations, name)
    ]
    return [k for k, name in enumerate(owners) if name == owners[variable]]


def checked_variables(equations: Equations) -> list[int]:
    """Those in which the limiter looks for oscillations: all but the velocity.

    In a fluid that has no `velocity`, its vectors stand for it.
    """
    equations = uncarried(equations)
    names, moving = equations.primitive_names(), velocity_components(equations)
    if named := options_of(equations).checked:
        named = equations._components(named) + scalar_names(equations)
        return [k for k, name in enumerate(names) if name in named]
    if equations.positive and not moving:
        moving = [k for k, name in enumerate(names) if name[:-2] in equations.vectors]
    return [k for k in range(len(names)) if k not in moving] or list(range(len(names)))


def sized_variables(equations: Equations) -> list[int]:
    """The checked variables whose size is local. Any other's is its range over the mesh."""
    checked = checked_variables(equations)
    if optional_method(equations, "sizes"):
        return [k for k in checked if k < len(bare(equations).primitive_names())]
    return [k for k in checked if k in positive_variables(equations)]


def least_and_greatest(equations: Equations, low: Vector, high: Vector) -> tuple[Vector, Vector]:
    """Where in their ranges the checked variables are sized. A field's sign must not matter."""
    signed = set(sized_variables(equations)) - set(positive_variables(equations))
    ends = (
        (np.maximum(np.maximum(a, -b), 0.0), np.maximum(-a, b)) if k in signed else (a, b)
        for k, a, b in zip(checked_variables(equations), low, high, strict=True)
    )
    least, greatest = zip(*ends, strict=True)
    return stack(least), stack(greatest)


def local_sizes(equations: Equations, values: Vector) -> Vector:
    """Of the checked variables, from their values."""
    if not (sizes := optional_method(equations, "sizes")):
        return abs(values)
    checked, count = sized_variables(equations), len(bare(equations).primitive_names())
    primitive = stack(*(values[checked.index(k)] if k in checked else 0.0 for k in range(count)))
    return stack(sizes(primitive)[checked], abs(values[len(checked) :]))


def mixing_gains(equations: Equations, low: Vector, high: Vector) -> Vector:
    """What each positive variable gains by mixing gas that spans these `summarised` ranges.

    For a gas's pressure that is (gamma - 1) density (range of velocity)^2 / 8. A cold gas's
    pressure is a small remainder of its energy, and is no more accurate than a share of this.
    """
    if isinstance(equations, Equilibrium):  # in the units of the deviation
        own_low, own_high = map(equations._inner_part, (low, high))
        gains, count = mixing_gains(equations.inner, own_low, own_high), len(equations.carried)
        shares = gains[:count] * equations._own_part(high) / own_high[:count]
        return stack(np.where(shares > 0, shares, 0.0), 0.0 * low[count:])
    names, later = equations.primitive_names(), positive_variables(equations)[1:]
    moving = [name in VELOCITY or name[:-2] in equations.vectors for name in names]
    # A range of at least this much stands for round-off.
    least = by_precision(double=1e-6, single=1e-2) * np.maximum(abs(low), abs(high))
    half = 0.5 * np.maximum(high - low, least)
    ends = (
        equations.to_conserved(stack(*(s * half[k] if m else low[k] for k, m in enumerate(moving))))
        for s in (-1.0, 1.0)
    )
    gains = equations.to_primitive(0.5 * np.add(*ends)) - low
    return stack(*(np.where(g > 0, g, 0.0) if k in later else 0.0 for k, g in enumerate(gains)))


def optional_method(equations: Equations, name: str) -> Any:
    """None if it is absent. In a class without options, the name may mean anything."""
    method = getattr(bare(equations), name, None) if equations._options else None
    return method if inspect.ismethod(method) else None


def fallback_flux(equations: Equations, left: Vector, right: Vector) -> Vector:
    """The limiter's most robust flux."""
    if isinstance(equations, Equilibrium):
        return equations.across(partial(fallback_flux, equations.inner), left, right)
    if carried := len(left) - own_count(equations):
        return stack(fallback_flux(*between(equations, left, right)), [0.0] * carried)
    if not (own := optional_method(equations, "fallback_flux")):
        return flux_hll(equations, left, right)
    count = len(bare(equations).conserved_names())
    flux = own(left[:count], right[:count])
    return with_upwind_scalars(flux, left, right) if scalar_names(equations) else flux


def repaired(equations: Equations, before: Vector, after: Vector) -> Lanes:
    """The value of the `repaired_variable` that makes a cell admissible after a substep."""
    *_, (system, _) = layers_at(equations, before)
    count, repair = len(system.conserved_names()), optional_method(system, "repair")
    return repair(before[:count], after[:count])[repaired_variable(equations)]


def repaired_variable(equations: Equations) -> int | None:
    """Its index among the conserved variables."""
    name = options_of(equations).repaired
    return equations.conserved_names().index(name) if name else None


def solenoidal_names(equations: Equations) -> tuple[str, ...]:
    """The components of the vector whose divergence should vanish, if there is one."""
    name = options_of(equations).solenoidal
    return equations._components((name,)) if name else ()


def letting_divergence_out(equations: Equations, inner: Vector, outer: Vector) -> Vector:
    """The state beyond an open side, at which the cleaning variable of a solenoidal field is 0.

    If that went on as it is inside, its own waves would feed a false field across the side.
    """
    names, field = equations.primitive_names(), solenoidal_names(equations)
    cleaning = options_of(equations).internal
    if not (field and cleaning and field[0] in names and equations.dimension > 1):
        return outer
    own = dict(zip(names, equations.to_primitive(inner), strict=True))
    held = {name: -own[name] for name in cleaning if name in own} | {field[0]: own[field[0]]}
    values = zip(names, equations.to_primitive(outer), strict=True)
    return equations.to_conserved(stack(*(held.get(name, value) for name, value in values)))


def tallies(equations: Equations) -> int:
    """The number of extra sums in a summary: two for a solenoidal field, and two for repairs."""
    options = options_of(equations)
    return 2 * bool(options.solenoidal) + 2 * bool(options.repaired)


def extra_columns(equations: Equations) -> list[str]:
    """Those of the history that come from the tallies."""
    options = options_of(equations)
    repairs = ["repaired_cells", f"repaired_{options.repaired}"] if options.repaired else []
    return ["divergence"] * bool(options.solenoidal) + repairs


def reads_from_solver(equations: Equations) -> bool:
    members = (member for base in type(bare(equations)).__mro__ for member in vars(base).values())
    return any(isinstance(member, FromSolver) for member in members)


def with_solver_table(equations: Equations, table: np.ndarray) -> Equations:
    """The same system, whose `FromSolver` values are in this table."""
    own = copy(equations)
    if isinstance(equations, Extension):
        object.__setattr__(own, "inner", with_solver_table(equations.inner, table))
    else:
        object.__setattr__(own, "_from_solver", table)
    return own


def solver_table(equations: Equations) -> np.ndarray | None:
    return bare(equations)._from_solver


def parameter_variables(equations: Equations) -> range:
    """The carried fields that are parameters."""
    medium = layer_of(equations, Medium)
    return range(own_count(equations), len(medium.conserved_names())) if medium else range(0)


def unflattened_variables(equations: Equations) -> list[int]:
    """The parameters that keep their slopes where the limiter flattens the state.

    A capacity goes with the state: a flat energy under a sloping gamma has a sloping pressure.
    """
    names = equations.conserved_names()
    capacities = equations.capacities if isinstance(equations, Medium) else ()
    return [k for k in parameter_variables(equations) if names[k] not in capacities]


def bounded_variables(equations: Equations) -> list[int]:
    """Those that the equations keep within the range of their data."""
    if isinstance(equations, Equilibrium):  # the limiter sees only the deviation
        return [k for k in bounded_variables(equations.inner) if k in equations.zeros]
    names, medium = uncarried(equations).primitive_names(), layer_of(equations, Medium)
    if len(names) == 1:
        return [] if has_source(equations) or (medium and not medium.keeps_bounds) else [0]
    changed = sourced_variables(equations)
    return [names.index(name) for name in scalar_names(equations) if name not in changed]
