"""The keys of [physics] that add something to a system. A parameter of the same name wins."""

import keyword
import re
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import adersd.case.rules as rules
from adersd.case.checker import Checker
from adersd.case.errors import Mistake, shown
from adersd.case.expressions.functions import FUNCTIONS
from adersd.case.expressions.scope import RESERVED, Scope
from adersd.case.expressions.syntax import canonical
from adersd.case.rules import Rule
from adersd.case.tables.constants import names_behind
from adersd.case.tables.medium import may_vary
from adersd.case.tables.viscosity import VISCOSITY
from adersd.case.text.document import fold
from adersd.physics.derived import field_names
from adersd.physics.equations import AXES, Equations
from adersd.physics.extensions.diffusion import Diffusion
from adersd.physics.extensions.resistivity import Resistivity, is_magnetised
from adersd.physics.extensions.scalars import carries_scalars, with_scalars
from adersd.physics.extensions.viscosity import LAW_VARIABLES, Law, Viscosity, is_gas

MAX_SCALARS = 100
# Keys beside the fields in a case file, and datasets beside them in a snapshot.
_TAKEN = (
    *("type", "where", "riemann", "exact", "fine", "solid", "temperature", "random"),
    *(f"{axis}_face" for axis in AXES),
)


class Key(NamedTuple):
    rule: Rule
    meaning: str
    suits: Callable[[type[Equations]], bool]
    needs: str  # what a system must be, for the key to suit it
    default: Any = None


def _read_name(value: Any, scope: Scope) -> str:
    name = rules.TEXT.read(value, scope)
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,59}", name) or keyword.iskeyword(name):
        raise Mistake(
            f"{shown(name)} cannot name a scalar; use the letters a to z, digits and _, a letter"
            " first"
        )
    return name


_GAS = "a gas with a density, a velocity, a pressure and a gamma"
KEYS = {
    "scalars": Key(
        rules.list_of(Rule(_read_name, "a name", {"type": "string"})),
        "[Passive scalars](../guide/viscosity.md#passive-scalars)."
        " Each is a key of `[initial]`, and a"
        " field. For a gas.",
        carries_scalars,
        "a fluid whose first variable is a positive density",
    ),
    "viscosity": Key(
        VISCOSITY,
        "The dynamic [viscosity](../guide/viscosity.md)."
        " It may depend on position, or on `density`,"
        " `pressure` and `temperature`. For a gas.",
        is_gas,
        _GAS,
    ),
    "prandtl": Key(
        may_vary(rules.number(above=0)),
        "Heat conduction is viscosity * c_p / prandtl. For a gas.",
        is_gas,
        _GAS,
        default=0.72,
    ),
    "resistivity": Key(
        may_vary(rules.not_negative()),
        "The [diffusivity of the magnetic field](../guide/mhd.md#resistivity). For mhd.",
        is_magnetised,
        "a magnetised gas, as in mhd",
    ),
    "diffusivity": Key(
        may_vary(rules.not_negative()),
        "Kinematic: of the passive scalars, or of `u` for advection and burgers.",
        lambda system: (
            carries_scalars(system) or (len(system.conserved) == 1 and not system.vectors)
        ),
        "a system with one variable or with passive scalars",
    ),
}


def suitable_keys(system: type[Equations], parameters: Collection[str]) -> list[str]:
    taken = set(map(fold, parameters))
    return [name for name, key in KEYS.items() if name not in taken and key.suits(system)]


def without_unsuitable(
    checker: Checker, table: dict[str, Any], system: type[Equations], parameters: Collection[str]
) -> dict[str, Any]:
    """Say why the system has no use for such a key, which is more than that it is unknown."""
    unsuitable = KEYS.keys() - suitable_keys(system, parameters) - set(map(fold, parameters))
    for spelling in (spelling for spelling in table if fold(spelling) in unsuitable):
        problem = f"is for {KEYS[fold(spelling)].needs}, and {system.__name__} is not one"
        checker.report(("physics", spelling), problem)
    return {key: value for key, value in table.items() if fold(key) not in unsuitable}


def with_defaults(given: dict[str, Any], suitable: Collection[str]) -> dict[str, Any]:
    """The entries that are these keys. A case that has none resolves as it did without them."""
    defaults = {"prandtl": KEYS["prandtl"].default} if "viscosity" in given else {}
    known = defaults | given if "viscosity" in suitable else given
    return {name: known[name] for name in suitable if name in known}


def numbers_among(
    given: dict[str, Any], constants: dict[str, Any], parameters: Collection[str]
) -> list[str]:
    """Those that expressions may use by name, as parameters. A constant of that name wins."""
    defined = {*map(canonical, constants), *parameters}
    state = set(LAW_VARIABLES) - defined
    names = (name for name in given if name != "scalars" and name not in defined)
    return [name for name in names if not names_behind(given[name], constants) & state]


def read_extensions(checker: Checker, given: dict[str, Any]) -> dict[str, Any]:
    values = {name: checker.read(("physics", name), given[name], KEYS[name].rule) for name in given}
    return {name: value for name, value in values.items() if value not in (None, ())}


def stated(values: dict[str, Any]) -> dict[str, Any]:
    return {name: v.text if isinstance(v, Law) else v for name, v in values.items()}


def extended(checker: Checker, equations: Equations, values: dict[str, Any]) -> Equations:
    """A viscosity, resistivity or diffusivity of 0 adds nothing, and costs nothing."""
    dimension, scalars = equations.dimension, values.get("scalars", ())
    with checker.at(("physics", "scalars")):
        _check_scalars(scalars, equations)
    if viscosity := values.get("viscosity"):
        law = viscosity if isinstance(viscosity, Law) else None
        equations = Viscosity(
            dimension=dimension,
            inner=equations,
            viscosity=0.0 if law else viscosity,
            law=law,
            prandtl=values.get("prandtl", KEYS["prandtl"].default),
        )
    if resistivity := values.get("resistivity"):
        equations = Resistivity(dimension=dimension, inner=equations, resistivity=resistivity)
    equations = with_scalars(equations, scalars)
    if not (diffusivity := values.get("diffusivity")):
        return equations
    if len(equations.conserved) > 1 and not scalars:
        checker.report(("physics", "diffusivity"), "is that of physics.scalars, but there are none")
    return Diffusion(dimension=dimension, inner=equations, diffusivity=diffusivity)


def with_scalar_keys(system: type[Equations], values: dict[str, Any]) -> type[Equations]:
    """A class that only names the fields, for the tables that give them."""
    if not (scalars := values.get("scalars")):
        return system
    own = system.primitive or system.conserved
    primitive = tuple(dict.fromkeys(own + scalars))
    return type(system.__name__, (system,), {"primitive": primitive, "__module__": __name__})


def _check_scalars(names: tuple[str, ...], equations: Equations) -> None:
    if len(names) > MAX_SCALARS:
        raise Mistake(f"may hold at most {MAX_SCALARS} names")
    fields = *field_names(equations), *equations.conserved, *equations.primitive
    fields += tuple(f"{name}_{axis}" for name in equations.vectors for axis in AXES)
    for k, name in enumerate(map(fold, names)):
        if name in map(fold, names[:k]):
            raise Mistake(f"holds {names[k]} twice")
        if name in map(fold, fields):
            raise Mistake(f"{names[k]} is the name of another field; choose another")
        if name in _TAKEN or names[k] in (*RESERVED, *FUNCTIONS):
            raise Mistake(f"{names[k]} has another meaning in a case; choose another name")
