"""A system's abilities are found here from its class, once. Nothing else looks at its methods."""

import inspect
from dataclasses import dataclass
from typing import Any

from adersd.physics.options import OPTIONAL_METHODS, FromSolver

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
    "_image": ("reflect",),
    "_sizes": ("conserved",),
    "_acceleration": ("source",),
}
_ABILITIES_REST_ON = {
    "ideal": _VARIABLES,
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
    ideal: str = ""  # "gas" or "plasma", if it has the variables and the equation of state of one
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
