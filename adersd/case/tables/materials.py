"""This module reads a mixture's [physics.materials], and the keys by which a case gives its state.

Those keys are each material's volume fraction and its own density. The primitive variables have the
density of the whole in place of the last material's, and the others' masses in place of theirs.
"""

import keyword
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

import adersd.case.rules as rules
from adersd.case.checker import Checker
from adersd.case.errors import Mistake, shown, suggestion
from adersd.case.expressions.expression import Expression, combined
from adersd.case.expressions.functions import FUNCTIONS
from adersd.case.expressions.scope import RESERVED, Scope
from adersd.case.expressions.syntax import canonical
from adersd.case.text.document import fold
from adersd.physics.derived import field_names
from adersd.physics.equations import Equations, with_axes
from adersd.physics.systems.euler import Euler
from adersd.physics.systems.mixture import Materials, Mixture, mixture_of

MAX_MATERIALS = 8
_KEYS = {"gamma": rules.number(above=1), "stiffness": rules.not_negative()}
_WANTED = "a table of two or more, such as `air = { gamma = 1.4 }`"
# Keys beside the fields in a case file, and datasets beside them in a snapshot.
_TAKEN = ("type", "where", "riemann", "exact", "fine", "solid", "random", "volume", "sponge")
_TOLERANCE = 1e-6  # of the fractions


def _read(value: Any, scope: Scope) -> Materials:
    rows = []
    for name, given in value.items():
        if not isinstance(given, dict) or "gamma" not in (
            own := {fold(k): given[k] for k in given}
        ):
            raise Mistake(f"{name} must be a table with a gamma, such as {{ gamma = 1.4 }}")
        for key in sorted(own.keys() - _KEYS.keys()):
            raise Mistake(f"{name}.{key} is not a key of a material; {suggestion(key, _KEYS)}")
        rows.append([_read_number(name, key, own.get(key, 0.0), scope) for key in _KEYS])
    return Materials.of(list(value), *zip(*rows, strict=True))


def _read_number(name: str, key: str, value: Any, scope: Scope) -> float:
    try:
        return _KEYS[key].read(value, scope)
    except Mistake as mistake:
        raise Mistake(*(f"{name}.{key} {problem}" for problem in mistake.args)) from None


_ONE = {
    "type": "object",
    "properties": {key: rule.json_schema for key, rule in _KEYS.items()},
    "required": ["gamma"],
    "additionalProperties": False,
}
MATERIALS = rules.Rule(_read, _WANTED, {"type": "object", "additionalProperties": _ONE})


def class_for(checker: Checker, physics: Mapping[str, Any]) -> type[Mixture] | None:
    """Make the mixture whose variables have the materials' names, if those can serve."""
    key = "physics", "materials"
    table = next((value for name, value in physics.items() if fold(name) == key[1]), None)
    with checker.at(key):
        if not isinstance(table, dict) or len(table) < 2:
            raise Mistake(f"{'is missing; give' if table is None else 'must be'} {_WANTED}")
        if len(table) > MAX_MATERIALS:
            raise Mistake(f"may hold at most {MAX_MATERIALS}")
        _check_names(list(table), checker.scope)
        return mixture_of(tuple(table))
    return None


def _check_names(names: list[str], scope: Scope) -> None:
    gas, axes = (
        with_axes(Euler(dimension=3), scope.system.axes),
        {*scope.system.axes, *scope.box.axes},
    )
    others = [*_TAKEN, *RESERVED, *FUNCTIONS, *axes, *(f"{axis}_face" for axis in axes)]
    fields = [*field_names(gas), *gas.vectors]
    fields += [f"{name}_{part}" for name in names for part in ("mass", "density")]
    for k, name in enumerate(names):
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,49}", str(name)) or keyword.iskeyword(name):
            raise Mistake(
                f"{shown(name)} cannot name a material; use the letters a to z, digits and _, a"
                " letter first"
            )
        if fold(name) in map(fold, (*fields, *names[:k])):
            raise Mistake(f"{name} is the name of another field; choose another")
        if fold(name) in others:
            raise Mistake(f"{name} has another meaning in a case; choose another name")


def written_materials(materials: Materials) -> dict[str, dict[str, float]]:
    rows = zip(materials.names, materials.gammas, materials.stiffnesses, strict=True)
    return {name: dict(zip(_KEYS, values, strict=True)) for name, *values in rows}


def with_state_keys(system: type[Mixture]) -> type[Equations]:
    """Make a class that only names the keys of a whole state."""
    densities = tuple(f"{name}_density" for name in system.fractions)
    keys = (*system.fractions, *densities, "velocity", "pressure")
    members = {"primitive": keys, "positive": densities, "__module__": Mixture.__module__}
    return type(system.__name__, (system,), members)


def keys_of_variables(fractions: tuple[str, ...]) -> dict[str, str]:
    """Give the primitive variables that stand for a key of another name."""
    variables = "density", *(f"{name}_mass" for name in fractions[:-1])
    owners = fractions[-1], *fractions[:-1]
    return {own: f"{name}_density" for own, name in zip(variables, owners, strict=True)}


def as_primitive(
    fields: dict[str, Expression], fractions: tuple[str, ...], rest: str | None
) -> dict[str, Expression]:
    """Convert a whole state's keys. Each variable keeps the text of the key that it stands for."""
    shares = {name: fields[name] for name in fractions}
    if rest:
        given = [share for name, share in shares.items() if name != rest]
        text = " - ".join(["1", *(f"({canonical(str(share.source))})" for share in given)])
        shares[rest] = replace(combined(_remainder, *given), source=text)
    masses = [combined(np.multiply, shares[name], fields[f"{name}_density"]) for name in fractions]
    values, keys = (combined(_sum, *masses), *masses[:-1]), keys_of_variables(fractions)
    first = {
        name: replace(value, source=fields[key].source)
        for (name, key), value in zip(keys.items(), values, strict=True)
    }
    flow = {n: field for n, field in fields.items() if n not in (*fractions, *keys.values())}
    return first | flow | shares


def _sum(*parts: Any) -> Any:
    return reduce(np.add, parts)


def _remainder(*parts: Any) -> Any:
    return 1.0 - _sum(*parts)


def first_fault(system: Mixture, primitive: np.ndarray) -> tuple[int, str] | None:
    """Find a point (of the second axis) whose composition is impossible, and say why."""
    names, count = system.fractions, len(system.fractions)
    shares, own = primitive[len(system.primitive_names()) - count :][:count], primitive[1:count]
    if (wrong := abs(shares.sum(axis=0) - 1) > _TOLERANCE).any():
        total = shares[:, wrong.argmax()].sum()
        return (
            wrong.argmax(),
            f"the fractions {', '.join(names)} must add up to 1, but make {total:.7g}",
        )
    for name, share in zip(names, shares, strict=True):
        if (wrong := abs(share - 0.5) > 0.5 + _TOLERANCE).any():
            found = share[wrong.argmax()]
            return wrong.argmax(), f"the fraction {name} must be from 0 to 1, but is {found:.7g}"
    for name, share, mass in zip(names, shares, [*own, primitive[0] - own.sum(0)], strict=True):
        if (wrong := (share > _TOLERANCE) & (mass <= 0)).any():
            found = mass[wrong.argmax()] / share[wrong.argmax()]
            return wrong.argmax(), f"{name}_density must be positive, but is {found:.7g}"
    return None
