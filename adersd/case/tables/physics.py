"""This module reads [physics]: the equations, and the parameters that their class declares."""

import dataclasses
import sys
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

import adersd.case.rules as rules
import adersd.case.tables.extensions as extensions
from adersd.case.checker import Checker
from adersd.case.errors import Key, Mistake, explain
from adersd.case.expressions.callables import placeholder, refuse_placeholder
from adersd.case.expressions.scope import Scope
from adersd.case.rules import Rule
from adersd.case.tables.constants import Definition, define_names
from adersd.case.tables.materials import MATERIALS, class_for, with_state_keys
from adersd.case.tables.medium import (
    each_replaced,
    list_may_vary,
    may_vary,
    stand_in,
    varying_parts,
)
from adersd.case.tables.source import state_names
from adersd.case.tables.user_equations import (
    check_beside_axes,
    check_names,
    check_takes_three,
    load_equations,
)
from adersd.case.text.document import fold
from adersd.physics.equations import Equations, options_of, with_axes
from adersd.physics.systems.advection import Advection
from adersd.physics.systems.burgers import Burgers
from adersd.physics.systems.euler import Euler
from adersd.physics.systems.isothermal import Isothermal
from adersd.physics.systems.isothermal_mhd import IsothermalMHD
from adersd.physics.systems.mhd import MHD
from adersd.physics.systems.mixture import Mixture
from adersd.physics.thermal import equation_of_state, is_isothermal

BUILT_IN: dict[str, type[Equations]] = {
    "advection": Advection,
    "burgers": Burgers,
    "euler": Euler,
    "mhd": MHD,
    "isothermal": Isothermal,
    "isothermal_mhd": IsothermalMHD,
    "mixture": Mixture,
}
SYSTEM = rules.choice(tuple(BUILT_IN))

_VECTOR = list_may_vary(is_vector=True)


def _read_velocity(value: Any, scope: Scope) -> tuple[Any, ...]:
    """Nothing varies across the mesh, so a component there carries nothing."""
    return _VECTOR.read(value, scope)[: scope.dimension]


def _read_gravity(value: Any, scope: Scope) -> tuple[Any, ...]:
    if len(vector := _VECTOR.read(value, scope)) > len(scope.vector_axes):
        scope.needs_three()
    return vector


# What the built-in systems ask of their parameters beyond the type, and what each means.
BUILT_IN_PARAMETERS: dict[type[Equations], dict[str, tuple[Rule, str]]] = {
    Advection: {
        "velocity": (
            dataclasses.replace(_VECTOR, read=_read_velocity),
            "The velocity that carries `u`.",
        )
    },
    Euler: {
        "gamma": (may_vary(rules.number(above=1)), "The ratio of specific heats."),
        "riemann": (
            rules.choice(("hllc", "hll", "rusanov")),
            "The Riemann solver between elements.",
        ),
        "gravity": (dataclasses.replace(_VECTOR, read=_read_gravity), "An acceleration."),
    },
}
BUILT_IN_PARAMETERS[MHD] = BUILT_IN_PARAMETERS[Euler] | {
    "riemann": (rules.choice(("hlld", "hll", "rusanov")), "The Riemann solver between elements."),
}
for _cold, _warm in (Isothermal, Euler), (IsothermalMHD, MHD):
    BUILT_IN_PARAMETERS[_cold] = {
        "sound_speed": (
            may_vary(rules.number(above=0)),
            "The pressure is its square times density.",
        ),
        **{name: entry for name, entry in BUILT_IN_PARAMETERS[_warm].items() if name != "gamma"},
    }
BUILT_IN_PARAMETERS[Mixture] = {
    "materials": (
        MATERIALS,
        "The [materials](../guide/materials.md#mixtures), each with a `gamma` and any `stiffness`.",
    ),
    **{name: entry for name, entry in BUILT_IN_PARAMETERS[Euler].items() if name != "gamma"},
}
_SCALARS = {float: may_vary(rules.number()), int: rules.integer(), bool: rules.SWITCH}
_RULES: dict[Any, Rule] = {**_SCALARS, str: rules.TEXT}
_RULES[tuple[float, ...]] = list_may_vary()


class SystemParameter(NamedTuple):
    rule: Rule
    default: Any  # None if the case must give it
    scalar: bool
    built_in: bool


class Physics(NamedTuple):
    system: type[Equations] | None
    named: type[Equations] | None  # it names the primitive variables, passive scalars too
    equations: Equations | None
    table: dict[str, Any]  # [physics] with its defaults filled in


def read_physics(checker: Checker, table: dict[str, Any], constants: dict[str, Any]) -> Physics:
    """Read [physics] and define the constants, since the two may use one another."""
    system, parameters = None, {}
    choice = next((value for key, value in table.items() if fold(key) == "equations"), None)
    if choice is None:
        known = [name for names in BUILT_IN_PARAMETERS.values() for name in names]
        meant = {key: 0 for key in table if fold(key).startswith("eq")}
        checker.entries(("physics",), meant, ["equations", *known, *extensions.KEYS])
        checker.missing(("physics", "equations"), f"give {SYSTEM.wanted}")
    else:
        with checker.at(("physics", "equations")):
            choice, found = _find_system(choice, checker.document.folder, checker.scope)
            check_names(found)
            check_beside_axes(found, checker.scope)
            system, parameters = found, parameters_of(found)
    if system is Mixture:
        system = class_for(checker, table)
    if system is None:
        checker.scope.knows_parameters = False
        define_names(checker, constants, {})
        return Physics(None, None, None, {})

    scope = checker.scope
    if options_of(system).components:
        scope.vector_axes = scope.system.axes
    own = [name for name, parameter in parameters.items() if not parameter.built_in]
    additions = extensions.suitable_keys(system, parameters)
    table = _without_gamma(checker, table, system)
    table = extensions.without_unsuitable(checker, table, system, parameters)
    given = checker.entries(("physics",), table, ["equations", *parameters, *additions], exact=own)
    added = extensions.with_defaults(given, additions)
    numbers = {
        name: SystemParameter(extensions.KEYS[name].rule, None, scalar=True, built_in=True)
        for name in extensions.numbers_among(added, constants, parameters)
    }
    fields = _field_names(system, scope, added.get("scalars"))
    values = _read_parameters(checker, given | added, constants, parameters | numbers, fields)
    others = {name: value for name, value in added.items() if name not in numbers}
    added = extensions.read_extensions(checker, others)
    added |= {name: values.pop(name) for name in numbers if name in values}
    equations = None
    if len(values) == len(parameters) and checker.scope.dimension:
        with checker.at(("physics",)):
            # What depends on position is 2 for now: `sampling.settled` waits for the mesh.
            numeric, extras = (each_replaced(v, lambda *_: 2.0) for v in (values, added))
            make = stand_in if varying_parts(values) else instantiate
            equations = with_axes(make(system, checker.scope.dimension, numeric), scope.vector_axes)
            if scope.has_three and system not in BUILT_IN.values():
                check_takes_three(equations)
            equations = extensions.extended(checker, equations, extras)
    stated = {
        n: values.get(n) for n, p in parameters.items() if values.get(n) != () or p.default != ()
    }
    named = extensions.with_scalar_keys(system, added)
    named = with_state_keys(system) if issubclass(system, Mixture) else named
    return Physics(system, named, equations, {"equations": choice} | stated | added)


def _without_gamma(
    checker: Checker, table: dict[str, Any], system: type[Equations]
) -> dict[str, Any]:
    """Say why a gas has no use for it, which is more than that it is unknown."""
    if is_isothermal(system):
        reason = "an isothermal gas, whose pressure is sound_speed^2 * density"
    elif issubclass(system, Mixture):
        reason = "a mixture, each of whose materials has its own"
    elif equation_of_state(system):
        reason = f"{system.__name__}, whose equation_of_state gives the pressure"
    else:
        return table
    for spelling in (spelling for spelling in table if fold(spelling) == "gamma"):
        checker.report(("physics", spelling), f"has no meaning for {reason}; remove it")
    return {key: value for key, value in table.items() if fold(key) != "gamma"}


def parameters_of(system: type[Equations]) -> dict[str, SystemParameter]:
    try:
        types = get_type_hints(system)
    except Exception as error:
        raise Mistake(explain(error, _file_of(system))) from None
    special = {
        name: rule
        for base, known in BUILT_IN_PARAMETERS.items()
        if issubclass(system, base)
        for name, (rule, _) in known.items()
    }
    parameters = {}
    for field in dataclasses.fields(system):
        if field.name == "dimension" or not field.init:
            continue
        if field.name == "gamma" and equation_of_state(system):
            continue
        rule = special.get(field.name) or _RULES.get(types[field.name])
        if rule is None:
            raise Mistake(
                f"the parameter {system.__name__}.{field.name} must be annotated as float, int, "
                "bool or tuple[float, ...]"
            )
        default = None if field.default is dataclasses.MISSING else field.default
        if rule is _RULES[tuple[float, ...]] and default:
            rule = list_may_vary(count=len(default))
        scalar = types[field.name] in _SCALARS
        parameters[field.name] = SystemParameter(rule, default, scalar, field.name in special)
    return parameters


def _find_system(choice: Any, folder: Path, scope: Scope) -> tuple[str, type[Equations]]:
    """The class, and a name for it that holds in any working directory."""
    if isinstance(choice, Equations):
        raise Mistake(f"give the class {type(choice).__name__}, and its parameters as other keys")
    if isinstance(choice, type):
        if not issubclass(choice, Equations):
            raise Mistake(f"{choice.__name__} must be a subclass of adersd.Equations")
        names = [name for name, system in BUILT_IN.items() if system is choice]
        return names[0] if names else placeholder(choice), choice
    refuse_placeholder(choice)
    if not isinstance(choice, str) or ".py" not in choice.lower():
        try:
            name = SYSTEM.read(choice, scope)
        except Mistake as mistake:
            raise Mistake(f'{mistake} (your own are named "file.py:ClassName")') from None
        return name, BUILT_IN[name]
    file, _, class_name = (part.strip() for part in choice.rpartition(":"))
    if not file.lower().endswith(".py") or not class_name.isidentifier():
        raise Mistake('must name a file and a class in it: "my_model.py:ClassName"')
    path = folder / rules.PATH.read(file, scope)
    return f"{path}:{class_name}", load_equations(path, class_name)


def _field_names(system: type[Equations], scope: Scope, scalars: Any) -> list[str]:
    """Name the state's fields, before the parameters have been read."""
    listed = scalars if isinstance(scalars, list | tuple) else [scalars]
    own = state_names(with_axes(stand_in(system, scope.dimension or 3, {}), scope.vector_axes))
    return [*own, *(name for name in listed if isinstance(name, str))]


def _read_parameters(
    checker: Checker,
    given: dict[str, Any],
    constants: dict[str, Any],
    parameters: dict[str, SystemParameter],
    fields: list[str],
) -> dict[str, Any]:
    scalars: dict[str, Definition] = {}
    others: dict[str, Definition] = {}
    for name, (rule, default, scalar, _) in parameters.items():
        key: Key = ("physics", name)
        value = given.get(name, default)
        if value is None:
            checker.missing(key, f"give {rule.wanted}")
        (scalars if scalar and not checker.scope.is_reserved(name) else others)[name] = Definition(
            key, value, rule
        )
    checker.scope.parameters = set(scalars)
    values = define_names(checker, constants, scalars, fields)
    for name, (key, value, rule) in others.items():
        if value == ():
            values[name] = ()
        elif value is not None:
            with checker.at(key):
                entries = list(value) if isinstance(value, tuple) else value
                values[name] = rule.read(entries, checker.scope)
    return values


def instantiate(system: type[Equations], dimension: int, values: dict[str, Any]) -> Equations:
    try:
        return system(dimension=dimension, **values)
    except Exception as error:  # a user's __post_init__ may refuse its parameters
        raise Mistake(explain(error, _file_of(system))) from None


def _file_of(system: type[Equations]) -> str | None:
    return getattr(sys.modules.get(system.__module__), "__file__", None)
