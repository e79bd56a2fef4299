"""Read one condition from its entry in [boundary], and write it back."""

from typing import Any

from adersd.boundaries.kinds import HELD_DIODE, KINDS, NUMBERS, BoundaryKind, Parameter
from adersd.case.checker import Checker
from adersd.case.errors import Key, Mistake
from adersd.case.expressions.expression import Expression
from adersd.case.expressions.scope import Scope
from adersd.case.rules import EXPRESSION, choice, not_negative
from adersd.case.sides.conditions import AXIS, SOLID, Condition, Conditions, Parameters, axis_of
from adersd.case.sides.inlets import INLET, carried_keys
from adersd.case.tables.fields import (
    check_sign,
    field_entries,
    field_keys,
    read_fields,
    read_vector,
    written_state,
)
from adersd.case.text.document import fold
from adersd.physics.equations import Equations, options_of
from adersd.physics.systems.mixture import Mixture
from adersd.physics.thermal import NO_TEMPERATURE, is_isothermal, lacks_temperature

# A side on the axis may be given its kind, but need not.
TYPE = choice([name for name in NUMBERS if name not in (AXIS, HELD_DIODE)], {AXIS: AXIS})
SPONGE = not_negative()
_STATE = "state"
_OWNERS = {p.name: kind.name for kind in KINDS for p in kind.parameters} | {"sponge": _STATE}


def read_condition(
    checker: Checker, key: Key, value: Any, system: type[Equations] | None
) -> Condition:
    if not isinstance(value, dict):
        if (kind := TYPE.read(value, checker.scope)) == _STATE:
            form = f'{{ type = "{kind}", ... }}'
            raise Mistake(f"needs the state too: {form} with the keys of [initial]")
        value = {"type": kind}
    # Without the equations there is no telling which other keys are right.
    state_keys = field_keys(system, checker.scope.vector_axes) if system else list(map(fold, value))
    others = [name for name in _OWNERS if name not in map(fold, state_keys)]  # a variable wins
    entries = (
        field_entries(checker, key, value, system, ["type", "where", *others])
        if system
        else checker.entries(key, value, ["type", "where", *state_keys, *others])
    )
    kind, where, state, parameters = None, None, {}, {}
    if "type" in entries:
        kind = checker.read((*key, "type"), entries["type"], TYPE)
    else:
        checker.missing((*key, "type"), f"give {TYPE.wanted}")
    if "where" in entries:
        with checker.at((*key, "where")):
            where = checker.scope.expression(entries["where"])
    if system and kind == INLET and issubclass(system, Mixture):
        raise Mistake('inlet needs a temperature, which a mixture lacks; use type = "state"')
    if system and kind == INLET and not {"density", "velocity", "pressure"} <= set(state_keys):
        raise Mistake(f"inlet needs {KINDS[NUMBERS[INLET]].needs}, which {system.__name__} is not")
    if system and kind:
        own = [p.name for p in KINDS[NUMBERS[kind]].parameters]
        parameters = _read_parameters(checker, key, entries, KINDS[NUMBERS[kind]], system)
        if kind == _STATE:
            own, state = (
                [*state_keys, "sponge"],
                read_fields(checker, key, entries, system, whole=True),
            )
        elif kind == INLET:
            carried = carried_keys(state_keys)
            fields = {name: entries[name] for name in carried if name in entries}
            fields = read_fields(checker, key, fields, system, whole=False)
            own, parameters = own + carried, parameters | {n: (f,) for n, f in fields.items()}
        for name in entries.keys() - {"type", "where", *own}:
            other = _STATE if name in state_keys else _OWNERS[name]
            has_own = own and kind != _STATE and name != "sponge"
            advice = f"its keys are {' and '.join(own)}" if has_own else f'use type = "{other}"'
            checker.report((*key, name), f"has no effect on a side of type {kind}; {advice}")
    sponge = entries.get("sponge", 0) if "sponge" in others else 0
    sponge = checker.read((*key, "sponge"), sponge, SPONGE)
    if kind is None or ("where" in entries and where is None):
        raise Mistake
    if system and kind == "symmetry" and not options_of(system).solenoidal:
        kind = "wall"  # only a magnetic field tells the two apart
    return Condition(kind, where, tuple(state.values()), parameters, sponge or 0.0)


def written_side(side: Conditions, equations: Equations) -> Any:
    """The conditions as a case file gives them."""
    tables = []
    for condition in side:
        state = condition.state if condition.type == _STATE else ()
        tables.append(
            {"type": condition.type, "where": condition.where and condition.where.source}
            | written_state(dict(zip(equations.primitive_names(), state, strict=False)), equations)
            | _written_parameters(condition.parameters)
            | ({"sponge": condition.sponge} if condition.sponge else {})
        )
    if len(side) > 1:
        return tables
    return tables[0] if side[0].expressions else side[0].type


def _read_parameters(
    checker: Checker, key: Key, entries: dict[str, Any], kind: BoundaryKind, system: type[Equations]
) -> Parameters:
    """Read a kind's own keys. `key` starts with the table's name and the side's."""
    found = {}
    for parameter in kind.parameters:
        if (name := parameter.name) in entries:
            with checker.at((*key, name)):
                found[name] = _read_parameter(
                    checker.scope, entries[name], parameter, system, axis_of(str(key[1]))
                )
        elif parameter.is_required:
            checker.missing((*key, name), f"give {EXPRESSION.wanted}")
    return found


def _read_parameter(
    scope: Scope, value: Any, parameter: Parameter, system: type[Equations], axis: str
) -> tuple[Expression, ...]:
    if parameter.name.endswith("temperature") and is_isothermal(system):
        raise Mistake("cannot be held in an isothermal gas, where sound_speed sets it; remove it")
    if parameter.name.endswith("temperature") and lacks_temperature(system):
        raise Mistake(NO_TEMPERATURE)
    if parameter.place_in(system) not in (system.primitive or system.conserved):
        raise Mistake(f"needs a system with a {parameter.place}, which {system.__name__} lacks")
    if not (parameter.is_vector and parameter.place in system.vectors):
        check_sign(field := scope.expression(value), positive=parameter.is_positive)
        return (field,)
    vector = read_vector(value, scope)
    # A solid has faces along every axis, and each takes its own part. A mapped side's normal
    # changes along it, so it is judged once the mesh is known.
    is_plane = axis != SOLID and not scope.mapped
    for normal in vector[scope.axes.index(axis) :][: parameter.is_tangential] if is_plane else ():
        if not normal.is_constant or normal(()):
            raise Mistake(
                f"a wall cannot move along its normal; the {axis} component must be 0,"
                f" but is {normal.source}"
            )
    return vector


def _written_parameters(parameters: Parameters) -> dict[str, Any]:
    sources = {name: [part.source for part in parts] for name, parts in parameters.items()}
    return {name: parts if parts[1:] else parts[0] for name, parts in sources.items()}
