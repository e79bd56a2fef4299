"""[boundary]: the conditions on each side of the mesh."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from adersd.case.checker import Checker
from adersd.case.document import fold
from adersd.case.errors import Key, Mistake
from adersd.case.expression import Expression
from adersd.case.fields import field_keys, read_fields, written_fields
from adersd.case.rules import choice
from adersd.physics.equations import AXES, Equations

SIDES = ("lower", "upper")
KEYS = tuple(axis + suffix for axis in AXES for suffix in ("", "_lower", "_upper"))
TYPE = choice(("periodic", "outflow", "wall", "state"))


@dataclass(frozen=True)
class Condition:
    """Holds on the part of a side where `where` is true; `state` has the primitive variables."""

    type: str
    where: Expression | None = None
    state: tuple[Expression, ...] = ()


Side: TypeAlias = tuple[Condition, ...]  # the first condition that matches holds


def read_boundaries(
    checker: Checker, table: Any, system: type[Equations] | None
) -> dict[str, Side]:
    """The conditions by side: `x_lower`, `x_upper`, ... A side's own key wins over its axis's."""
    dimension = checker.scope.dimension
    given: dict[str, Side] = {}
    for name, value in checker.entries(("boundary",), table, KEYS).items():
        if name[0] in AXES[:dimension]:
            given[name] = _read_side(checker, ("boundary", name), value, system)
        else:
            checker.report(("boundary", name), f"a {dimension}D mesh has no {name[0]} axis")

    sides = {}
    for axis in AXES[: dimension or 0]:
        names = [f"{axis}_{side}" for side in SIDES]
        pair = {name: given.get(name, given.get(axis)) for name in names}
        absent = [name for name in names if pair[name] is None]
        if absent and not any(checker.is_explained(("boundary", name)) for name in (axis, *names)):
            key = ("boundary", axis if len(absent) == 2 else absent[0])
            checker.missing(key, 'give "periodic", "outflow", "wall" or a table with a state')
        periodic = [name for name, side in pair.items() if side and side[0].type == "periodic"]
        if len(periodic) == 1 and all(pair.values()):
            checker.report(
                ("boundary", periodic[0] if periodic[0] in given else axis),
                f'only {periodic[0]} is periodic; both sides must be, or neither: {axis} = "periodic"',
            )
        sides |= {name: side or () for name, side in pair.items()}
    return sides


def _read_side(checker: Checker, key: Key, value: Any, system: type[Equations] | None) -> Side:
    """Empty after a mistake."""
    entries = (
        {(*key, i): v for i, v in enumerate(value)} if isinstance(value, list) else {key: value}
    )
    if not entries:
        checker.report(key, "needs at least one condition")
    conditions = []
    for number, (place, entry) in enumerate(entries.items(), start=1):
        with checker.at(place):
            condition = _read_condition(checker, place, entry, system)
            if condition.type == "periodic" and (len(entries) > 1 or condition.where):
                raise Mistake("only a whole side can be periodic")
            if condition.where and number == len(entries):
                raise Mistake("has a `where`, so the list needs one more condition for the rest")
            if not condition.where and number < len(entries):
                raise Mistake("needs a `where`, or the conditions after it never hold")
            conditions.append(condition)
    return tuple(conditions) if len(conditions) == len(entries) else ()


def _read_condition(
    checker: Checker, key: Key, value: Any, system: type[Equations] | None
) -> Condition:
    if not isinstance(value, dict):
        if (kind := TYPE.read(value, checker.scope)) == "state":
            raise Mistake('needs the state too: { type = "state", ... } with the keys of [initial]')
        return Condition(kind)
    # Without the equations there is no telling which other keys are right.
    state_keys = field_keys(system, checker.scope.dimension) if system else list(map(fold, value))
    entries = checker.entries(key, value, ["type", "where", *state_keys])
    kind, where, state = None, None, {}
    if "type" in entries:
        kind = checker.read((*key, "type"), entries["type"], TYPE)
    else:
        checker.missing((*key, "type"), f"give {TYPE.wanted}")
    if "where" in entries:
        with checker.at((*key, "where")):
            where = checker.scope.expression(entries["where"])
            if "t" in where.names:
                raise Mistake("may depend on position only; a given state may depend on t")
    if system and kind == "state":
        state = read_fields(checker, key, entries, system, whole=True)
    elif system and kind:
        for name in entries.keys() - {"type", "where"}:
            checker.report((*key, name), f'has no effect on a {kind} side; use type = "state"')
    if kind is None or ("where" in entries and where is None):
        raise Mistake
    return Condition(kind, where, tuple(state.values()))


def written_side(side: Side, equations: Equations) -> Any:
    """The conditions as a case file gives them."""
    tables = [
        {"type": condition.type, "where": condition.where and condition.where.source}
        | written_fields(
            dict(zip(equations.primitive_names(), condition.state, strict=False)), equations
        )
        for condition in side
    ]
    if len(side) > 1:
        return tables
    return tables[0] if side[0].state else side[0].type
