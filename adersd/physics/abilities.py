"""A system's abilities are its class keywords, and what is found from its class, once."""

import inspect
from dataclasses import dataclass
from typing import Any

from adersd.jit.language import Lanes, dot

SPEED, SPACING, THREADED = range(3)  # in the solver's table; the last has an entry for each axis
_WITHOUT_SOLVER = {"speed": 0.0, "spacing": 1.0, "threaded": 0.0}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of a class statement: `class Plasma(Equations, components=3)`.

    A subclass inherits them. With any of them, a class may define the `OPTIONAL_METHODS`.
    """

    components: int = 0  # of every vector; 0 for one per axis
    internal: tuple[str, ...] = ()  # primitive variables that start at 0, and that no case sets
    checked: tuple[str, ...] = ()  # the primitive variables in which the limiter seeks oscillations
    solenoidal: str = ""  # a conserved vector whose divergence should vanish
    repaired: str = ""  # the conserved variable that `repair` changes


OPTIONAL_METHODS = {"sizes": 1, "fallback_flux": 2, "repair": 2}  # and the states that each takes


class FromSolver:
    """A class attribute whose value the solver sets: `pace = FromSolver("speed")`.

    "speed" is the fastest that a wave may go along every axis without shortening this step.
    "spacing" is the mean distance between points, along the axis where that is greatest.
    "threaded" is 1 if the initial `solenoidal` field crosses a wall of this axis, and else 0.
    """

    def __init__(self, name: str) -> None:
        if name not in _WITHOUT_SOLVER:
            raise ValueError(f"FromSolver takes one of {', '.join(_WITHOUT_SOLVER)}, not {name!r}")
        self.name = name

    def __get__(self, equations: Any, owner: type | None = None) -> Lanes:
        if equations is None:
            return self
        table = equations._from_solver
        if table is None:
            return _WITHOUT_SOLVER[self.name]
        if self.name == "threaded":
            axis = equations._mesh_axis if len(equations._mesh_axis) else equations.normal
            return dot([table[THREADED + k] for k in range(equations.dimension)], axis)
        return table[SPEED if self.name == "speed" else SPACING]


_VARIABLES = "conserved", "primitive", "vectors", "to_primitive", "to_conserved"
_OF_A_FACE = "flux", "riemann_flux", "to_primitive", "wave_speeds", "max_speed"

# What a built-in system knows of itself holds in a subclass, until that replaces what it rests on.
_METHODS_REST_ON = {
    "riemann_flux": ("flux",),
    "_dissipation": ("flux", "riemann_flux", "wave_speeds", "max_speed"),
    "_margin": (*_OF_A_FACE, "admissible", "positive"),
    "_sound_speed": ("max_speed", "wave_speeds", "to_conserved"),
    "_face_speeds": ("flux", "riemann_flux", "to_primitive"),
    "_transport": ("flux", "to_primitive", "to_conserved"),
    "_contacts": ("to_characteristic", "from_characteristic"),
    "_image": ("reflect",),
    "_sizes": ("conserved",),
    "_acceleration": ("source",),
}
_ABILITIES_REST_ON = {
    "ideal": (*_VARIABLES, "_equation_of_state"),
    "is_convex": ("flux",),
    "is_swept_along_walls": ("reflect",),
    "converts_with": ("to_conserved",),
    "meets_with": (*_OF_A_FACE, "fallback_flux"),
}


@dataclass(frozen=True, kw_only=True)
class Abilities:
    """A built-in system declares those with defaults, in its `_declared`."""

    methods: frozenset[str]  # the functions that it has beyond the defaults of `Equations`
    optional: frozenset[str]  # its `OPTIONAL_METHODS`, which count only with a class keyword
    reads_from_solver: bool
    # "gas" or "plasma", or either after "isothermal", if it has such variables and such a pressure.
    ideal: str = ""
    is_convex: bool = False  # a scalar law whose flux has no point of inflection
    is_swept_along_walls: bool = False  # advection, whose wall lets out what a velocity brings
    # The parameters that its conversions and its Riemann solvers use; None for any.
    converts_with: tuple[str, ...] | None = None
    meets_with: tuple[str, ...] | None = None


def abilities_of(system: Any) -> Abilities:
    """Give those of a class or of its instance. An extension has its own, and not its system's."""
    system = system if isinstance(system, type) else type(system)
    if "_abilities" not in vars(system):
        system._abilities = _find(system)
    return system._abilities


def forget_what_no_longer_holds(system: type, base: type) -> None:
    """Give a user's subclass the `base` methods again, where a built-in one's would be wrong."""
    for name, grounds in _METHODS_REST_ON.items():
        knower = _owner(system, name)
        is_built_in = knower.__module__.startswith("adersd.physics.")
        if is_built_in and not issubclass(base, knower) and not _keeps(system, knower, grounds):
            setattr(system, name, getattr(base, name))


def _find(system: Any) -> Abilities:
    base = next(kind for kind in system.__mro__[::-1] if "_declared" in vars(kind))
    functions = inspect.getmembers(system, inspect.isfunction)
    methods = frozenset(name for name, own in functions if own is not getattr(base, name, None))
    members = (member for kind in system.__mro__ for member in vars(kind).values())
    knower, declared = _owner(system, "_declared"), system._declared.items()
    kept = {n: value for n, value in declared if _keeps(system, knower, _ABILITIES_REST_ON[n])}
    if "to_conserved" not in methods:
        kept["converts_with"] = ()
    return Abilities(
        methods=methods,
        optional=methods.intersection(OPTIONAL_METHODS if system._options else ()),
        reads_from_solver=any(isinstance(member, FromSolver) for member in members),
        **kept,
    )


def _owner(system: type, name: str) -> type:
    return next(kind for kind in system.__mro__ if name in vars(kind))


def _keeps(system: type, knower: type, names: tuple[str, ...]) -> bool:
    return all(getattr(system, name, None) == getattr(knower, name, None) for name in names)
