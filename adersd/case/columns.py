"""Name the history's columns, and refuse a case's own names where they clash."""

import re
from collections.abc import Collection

from adersd.case.checker import Checker
from adersd.case.errors import Mistake
from adersd.case.schema import TimeTable
from adersd.physics.carrier import uncarried
from adersd.physics.equations import Equations
from adersd.physics.traits import extra_columns

RESIDUAL = "residual"
_ALWAYS = ("step", "t", "dt", "troubled_fraction", "iterations")


def flux_columns(surfaces: Collection[str], equations: Equations) -> list[str]:
    return [f"{s}_{name}" for s in surfaces for name in uncarried(equations).conserved_names()]


def check_columns(
    checker: Checker,
    equations: Equations,
    integrals: Collection[str],
    surfaces: Collection[str],
    time: TimeTable | None,
) -> None:
    """An integral may have the name of a maximum, and then takes its place."""
    primitive, conserved = equations.primitive_names(), equations.conserved_names()
    taken = {*_ALWAYS, *(f"total_{n}" for n in conserved), *(f"min_{n}" for n in primitive)}
    taken |= {*extra_columns(equations), *[RESIDUAL] * bool(time and time.steady)}
    probe = re.compile(rf"probe\d+_({'|'.join(primitive)})")
    for name in integrals:
        with checker.at(("output", "integrals", name)):
            _check_spelling(name)
            if name in taken or probe.fullmatch(name):
                raise Mistake("the history has a column of this name already; choose another")
    taken |= {*integrals, *(f"max_{n}" for n in primitive)}
    for name in surfaces:
        with checker.at(("output", "fluxes", name)):
            _check_spelling(name)
            for column in flux_columns([name], equations):
                if column in taken or probe.fullmatch(column):
                    raise Mistake(f"the history has a column {column} already; choose another name")
                taken.add(column)


def _check_spelling(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,99}", name):
        raise Mistake("cannot name a column; use the letters a to z, digits and _, a letter first")
