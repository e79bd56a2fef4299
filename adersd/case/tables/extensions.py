"""The table `KEYS` lists the keys of [physics] that wrap a system in an extension.

To add one, write its class in physics/extensions/, with the methods that `Extension` asks for. Give
it an entry in `KEYS`, and run scripts/make_case_reference. A system's own parameter of the same
name wins over such a key.
"""

import keyword
import re
from collections.abc import Callable, Collection
from functools import partial
from typing import Any, NamedTuple

import adersd.case.rules as rules
from adersd.case.checker import Checker
from adersd.case.errors import Mistake, shown
from adersd.case.expressions.functions import FUNCTIONS
from adersd.case.expressions.scope import RESERVED, Scope
from adersd.case.expressions.syntax import canonical
from adersd.case.rules import Rule
from adersd.case.tables.constants import names_behind
from adersd.case.tables.laws import COEFFICIENT
from adersd.case.tables.medium import may_vary
from adersd.case.text.document import fold
from adersd.physics.derived import field_names
from adersd.physics.equations import AXES, Equations
from adersd.physics.extension import bare
from adersd.physics.extensions.coefficient import Coefficient, Law
from adersd.physics.extensions.conductivity import Conductivity
from adersd.physics.extensions.diffusion import Diffusion
from adersd.physics.extensions.resistivity import Resistivity, is_magnetised
from adersd.physics.extensions.scalars import PassiveScalars, carries_scalars
from adersd.physics.extensions.viscosity import Viscosity, is_gas
from adersd.physics.thermal import NO_TEMPERATURE, VARIABLES, is_isothermal, lacks_temperature
from adersd.physics.traits import scalar_names

MAX_SCALARS = 100
# Keys beside the fields in a case file, and datasets beside them in a snapshot.
_TAKEN = (
    *("type", "where", "riemann", "exact", "fine", "solid", "temperature", "random"),
    *(f"{axis}_face" for axis in AXES),
)


class ExtensionKey(NamedTuple):
    """One key of [physics]. A value of 0, or an empty list, adds nothing and costs nothing.

    `wrap` is the extension's class, or a function in its place. It is called with `dimension`,
    `inner`, and the key's value under the key's name. If the rule is `may_vary`, the extension's
    field of that name holds the values at the points of each state.
    """

    rule: Rule
    meaning: str  # for the reference and the schema
    suits: Callable[[type[Equations]], bool]
    needs: str  # what a system must be, for the key to suit it
    wrap: Callable[..., Equations] | None = None
    check: Callable[[Any, Equations], None] | None = (
        None  # of the value and `inner`: raises Mistake
    )
    part_of: str = ""  # in place of `wrap`: the key whose `wrap` gets this value too,
    default: Any = None  # or else this one,
    replaced_by: str = ""  # or None if this other key is given


def _read_name(value: Any, scope: Scope) -> str:
    name = rules.TEXT.read(value, scope)
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,59}", name) or keyword.iskeyword(name):
        raise Mistake(
            f"{shown(name)} cannot name a scalar; use the letters a to z, digits and _, a letter"
            " first"
        )
    if scope.system.is_curvilinear and name.removesuffix("_face") in scope.axes:
        raise Mistake(f"{name} has another meaning on a {scope.system.name} mesh; choose another")
    return name


def _check_scalars(names: tuple[str, ...], fluid: Equations) -> None:
    equations = bare(fluid)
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


def _with_coefficient(kind: type[Coefficient], inner: Equations, **others: Any) -> Equations:
    """Wrap it. A law's parts are 2 for now, as are all parameters that depend on position."""
    law = others[kind._key]
    if not isinstance(law, Law):
        return kind(inner=inner, law=None, **others)
    if not (is_isothermal(inner) or {"density", "pressure"} <= set(inner.primitive_names())):
        raise Mistake("can depend on the state only in a gas with a density and a pressure")
    if "temperature" in law.variables and lacks_temperature(inner):
        raise Mistake(f"uses temperature, which {NO_TEMPERATURE}")
    others[kind._key] = (2.0,) * len(law.parts)
    return kind(inner=inner, law=law, law_values=law.values, **others)


def _viscous(inner: Equations, prandtl: float | None, **others: Any) -> Equations:
    if prandtl is not None and lacks_temperature(inner):
        raise Mistake(f"brings conduction, which {NO_TEMPERATURE}; or set physics.conductivity = 0")
    prandtl = None if is_isothermal(inner) else prandtl
    return _with_coefficient(Viscosity, inner, prandtl=prandtl, **others)


def _check_conducting(_: Any, equations: Equations) -> None:
    if lacks_temperature(equations):
        raise Mistake(NO_TEMPERATURE)


def _check_diffusing(_: float, equations: Equations) -> None:
    if len(equations.conserved) > 1 and not scalar_names(equations):
        raise Mistake("is that of physics.scalars, but there are none")


_GAS = "a gas with a density, a velocity, a pressure and a gamma"
_LAW = "It may depend on position, and on `density`, `pressure` and `temperature`."
# Each wraps the equations that those above it have made.
KEYS = {
    "viscosity": ExtensionKey(
        COEFFICIENT,
        f"The dynamic [viscosity](../guide/viscosity.md). {_LAW} For a gas.",
        suits=lambda system: is_gas(system) or is_isothermal(system),
        needs=_GAS,
        wrap=_viscous,
    ),
    "prandtl": ExtensionKey(
        may_vary(rules.number(above=0)),
        "Heat conduction is viscosity * c_p / prandtl. It may depend on position. For a gas"
        " with an energy.",
        suits=is_gas,
        needs=_GAS,
        part_of="viscosity",
        default=0.72,
        replaced_by="conductivity",
    ),
    "conductivity": ExtensionKey(
        COEFFICIENT,
        "The [heat flux](../guide/viscosity.md#conduction) is -conductivity * grad temperature,"
        f" in place of `prandtl`. {_LAW} For a gas with an energy.",
        suits=is_gas,
        needs=_GAS,
        wrap=partial(_with_coefficient, Conductivity),
        check=_check_conducting,
    ),
    "resistivity": ExtensionKey(
        COEFFICIENT,
        f"The [diffusivity of the magnetic field](../guide/mhd.md#resistivity). {_LAW} For mhd and"
        " isothermal_mhd.",
        suits=is_magnetised,
        needs="a magnetised gas, as in mhd",
        wrap=partial(_with_coefficient, Resistivity),
    ),
    "scalars": ExtensionKey(
        rules.list_of(Rule(_read_name, "a name", {"type": "string"})),
        "[Passive scalars](../guide/viscosity.md#passive-scalars). Each is a key of `[initial]`,"
        " and a field. For a gas.",
        suits=carries_scalars,
        needs="a fluid whose first variable is a positive density",
        wrap=PassiveScalars,
        check=_check_scalars,
    ),
    "diffusivity": ExtensionKey(
        may_vary(rules.not_negative()),
        "Kinematic: of the passive scalars, or of `u` for advection and burgers. It may depend on"
        " position.",
        suits=lambda s: carries_scalars(s) or (len(s.conserved) == 1 and not s.vectors),
        needs="a system with one variable or with passive scalars",
        wrap=Diffusion,
        check=_check_diffusing,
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
    """Pick out the entries that are these keys, and add the defaults of their parts."""
    present = given.keys() & suitable
    parts = (
        n for n, key in KEYS.items() if key.part_of in present and key.replaced_by not in present
    )
    known = {name: KEYS[name].default for name in parts} | given
    return {name: known[name] for name in suitable if name in known}


def numbers_among(
    given: dict[str, Any], constants: dict[str, Any], parameters: Collection[str]
) -> list[str]:
    """List the keys that expressions may use by name. A constant of that name wins."""
    defined = {*map(canonical, constants), *parameters}
    state = set(VARIABLES) - defined
    names = (n for n in given if "number" in KEYS[n].rule.json_schema.get("type", ()))
    return [n for n in names if n not in defined and not names_behind(given[n], constants) & state]


def read_extensions(checker: Checker, given: dict[str, Any]) -> dict[str, Any]:
    values = {name: checker.read(("physics", name), given[name], KEYS[name].rule) for name in given}
    return {name: value for name, value in values.items() if value not in (None, ())}


def extended(checker: Checker, equations: Equations, values: dict[str, Any]) -> Equations:
    """Wrap the equations in each extension whose key has a value."""
    for name, key in KEYS.items():
        if name in values and key.replaced_by in values:
            checker.report(("physics", name), f"has no effect beside {key.replaced_by}; keep one")
        if not (key.wrap and (value := values.get(name))):
            continue
        if key.check:
            with checker.at(("physics", name)):
                key.check(value, equations)
        own = {
            n: None if k.replaced_by in values else values.get(n, k.default)
            for n, k in KEYS.items()
            if name in (n, k.part_of)
        }
        with checker.at(("physics", name)):
            equations = key.wrap(dimension=equations.dimension, inner=equations, **own)
    return equations


def with_scalar_keys(system: type[Equations], values: dict[str, Any]) -> type[Equations]:
    """Make a class that only names the fields, for the tables that give them."""
    if not (scalars := values.get("scalars")):
        return system
    own = system.primitive or system.conserved
    primitive = tuple(dict.fromkeys(own + scalars))
    return type(system.__name__, (system,), {"primitive": primitive, "__module__": __name__})
