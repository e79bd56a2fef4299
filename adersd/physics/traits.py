"""These questions are put to a system, beyond the methods that users write.

They are functions, so that no name of a user's parameter can clash with them.
"""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from adersd.jit.language import Lanes, Vector, stack
from adersd.physics.abilities import abilities_of
from adersd.physics.carrier import STEADY_PREFIX, uncarried
from adersd.physics.equations import Equations, options_of, strict_margin
from adersd.physics.extension import Extension, bare, layers_at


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
    for first in (names.index(components(equations, name)[0]) for name in own):
        order[first], order[first + axis] = first + axis, first
    return primitive[order]


def components(equations: Equations, variable: str) -> tuple[str, ...]:
    """The names of a vector's components, or else the variable's own."""
    return equations._components((variable,))


def vector_components(equations: Equations) -> tuple[str, ...]:
    """Name the components of all vectors, conserved and primitive."""
    return equations._components(equations.vectors)


def margin(equations: Equations, state: Vector) -> Lanes:
    """Above 0 where the state has a flux. A viscous one may need the root of a temperature."""
    return strict_margin(equations, state) if is_diffusive(equations) else equations._margin(state)


def sound_speed(equations: Equations, primitive: Vector) -> Lanes:
    """The largest wave speed that would remain if the flow stood still."""
    return equations._sound_speed(primitive)


def has_source(equations: Equations) -> bool:
    return equations._has_source()


def sourced_variables(equations: Equations) -> tuple[str, ...]:
    """Name the conserved components to which [source] or another extension gives a rate."""
    return equations._sourced()


def is_diffusive(equations: Equations) -> bool:
    """Tell whether there is a viscous flux f_v, in u_t + div f(u) = div f_v(u, grad u)."""
    return equations._is_diffusive()


def max_diffusivity(equations: Equations, state: Vector) -> Lanes:
    """It is infinite where it would be negative or NaN, so that no time step is left."""
    if not is_diffusive(equations):
        return 0.0
    found = equations._max_diffusivity(state)
    return np.where(found >= 0, found, np.inf)


def acceleration(equations: Equations) -> float:
    """The fixed rate at which the source speeds up the flow; infinite if it may do more."""
    return equations._acceleration() if has_source(equations) else 0.0


def takes_steep_slopes(equations: Equations) -> bool:
    """Where the waves are unknown, steep slopes can lead to the wrong weak solution."""
    return "to_characteristic" in abilities_of(bare(equations)).methods or equations._is_convex()


def positive_variables(equations: Equations) -> list[int]:
    """These and the following lists hold indices of primitive variables."""
    return [k for k, name in enumerate(equations.primitive_names()) if name in equations.positive]


def velocity_components(equations: Equations) -> list[int]:
    return equations._velocities()


def thermal_variables(equations: Equations) -> list[tuple[int, int]]:
    """Pair the density and the pressure, if the system has both."""
    names = equations.primitive_names()
    has_both = {"density", "pressure"} <= set(names)
    return [(names.index("density"), names.index("pressure"))] if has_both else []


def scalar_variables(equations: Equations) -> list[int]:
    return equations._scalars()


def scalar_names(equations: Equations) -> tuple[str, ...]:
    return tuple(equations.conserved_names()[k] for k in equations._scalars())


def bounded_variables(equations: Equations) -> list[int]:
    """List those that the equations keep within the range of their data."""
    return equations._bounded()


def peers(equations: Equations, variable: int) -> list[int]:
    """All components of the vector that a variable belongs to, or else that variable alone."""
    owners = [
        name
        for name in equations.primitive or equations.conserved
        for _ in components(equations, name)
    ]
    return [k for k, name in enumerate(owners) if name == owners[variable]]


def checked_variables(equations: Equations) -> list[int]:
    """List those in which the limiter looks for oscillations: all but the velocity.

    In a fluid that has no `velocity`, its vectors stand for it.
    """
    equations = uncarried(equations)
    names, moving = equations.primitive_names(), velocity_components(equations)
    if named := options_of(equations).checked:
        named = equations._components(named) + scalar_names(equations)
        return [k for k, name in enumerate(names) if name in named]
    if equations.positive and not moving:
        moving = [k for k, name in enumerate(names) if name in vector_components(equations)]
    return [k for k in range(len(names)) if k not in moving] or list(range(len(names)))


def contact_variables(equations: Equations) -> list[int]:
    """Place density and pressure among the checked variables, if contacts are kept sharp.

    That is safe only where the limiter can watch for them: see `limiter.contacts`.
    """
    if "_contacts" not in abilities_of(bare(equations)).methods:
        return []
    checked, pairs = checked_variables(equations), thermal_variables(equations)
    watched = set(checked) & set(positive_variables(equations))
    return [checked.index(k) for pair in pairs if set(pair) <= watched for k in pair]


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
    """Give the sizes of the checked variables, from their values."""
    if not (sizes := optional_method(equations, "sizes")):
        return abs(values)
    checked, count = sized_variables(equations), len(bare(equations).primitive_names())
    primitive = stack(*(values[checked.index(k)] if k in checked else 0.0 for k in range(count)))
    return stack(sizes(primitive)[checked], abs(values[len(checked) :]))


def optional_method(equations: Equations, name: str) -> Any:
    """Give the system's method, or None if it has no such one."""
    system = bare(equations)
    return getattr(system, name) if name in abilities_of(system).optional else None


def repaired(equations: Equations, before: Vector, after: Vector) -> Lanes:
    """The value of the `repaired_variable` that makes a cell admissible after a substep."""
    *_, (system, _) = layers_at(equations, before)
    count, repair = len(system.conserved_names()), optional_method(system, "repair")
    return repair(before[:count], after[:count])[repaired_variable(equations)]


def repaired_variable(equations: Equations) -> int | None:
    """Give its index among the conserved variables."""
    name = options_of(equations).repaired
    return equations.conserved_names().index(name) if name else None


def solenoidal_names(equations: Equations) -> tuple[str, ...]:
    """The components of the vector whose divergence should vanish, if there is one."""
    name = options_of(equations).solenoidal
    return equations._components((name,)) if name else ()


def has_axial_field(equations: Equations) -> bool:
    """A solenoidal field is taken to be magnetic: a mirror reverses its components along itself."""
    return bool(options_of(equations).solenoidal)


def with_axial_field(equations: Equations, values: Vector, names: tuple[str, ...]) -> Vector:
    """Give the image of the variables with these names in a plane of symmetry.

    The cleaning variable goes with the field's divergence, which is odd.
    """
    system = bare(equations)
    normals = {components(system, name)[0] for name in system.vectors}
    odd = normals ^ {*solenoidal_names(system), *options_of(system).internal}
    own = (name.removeprefix(STEADY_PREFIX) for name in names)
    return stack(*(-v if name in odd else v for name, v in zip(own, values, strict=True)))


def changed(values: Vector, changes: Mapping[int, Lanes]) -> Vector:
    """Give the same vector, with other entries in these places."""
    return stack(*(changes.get(k, value) for k, value in enumerate(values)))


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
    """The number of extra sums in a summary: two for a solenoidal field, and then the repairs'."""
    return 2 * bool(options_of(equations).solenoidal) + len(repair_columns(equations))


def repair_columns(equations: Equations) -> list[str]:
    """Name the counts of cells that are repaired or raised to a floor, and of what is added."""
    name = options_of(equations).repaired
    return ["repaired_cells", f"repaired_{name}"] * bool(name) + floor_columns(equations)


def floor_columns(equations: Equations) -> list[str]:
    added = [f"floored_{equations.conserved_names()[k]}" for k in equations._raised()]
    return ["floored_cells", *added] if added else []


def extra_columns(equations: Equations) -> list[str]:
    """Name the history's columns that come from the tallies."""
    return ["divergence"] * bool(options_of(equations).solenoidal) + repair_columns(equations)


def reads_from_solver(equations: Equations) -> bool:
    return abilities_of(bare(equations)).reads_from_solver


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
