"""Tries what uses data or Python at the mesh's corners, before a run relies on it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from adersd.case.case import Case
from adersd.case.checker import Checker
from adersd.case.errors import CaseError, Key
from adersd.case.expressions.callables import UNRECORDED
from adersd.case.expressions.expression import Expression
from adersd.case.tables.boundaries import SOLID
from adersd.case.tables.solids import in_fluid
from adersd.physics.equations import AXES


def try_expressions(checker: Checker, case: Case) -> None:
    corners = [np.array(ends) for ends in zip(case.mesh.lower, case.mesh.upper, strict=True)]
    whole_run = (0.0, case.time.end)
    for name, field in zip(case.equations.primitive_names(), case.equilibrium, strict=False):
        with _at(checker, ("equilibrium", name)):
            case.require_data(field)
            _try(in_fluid(field, case.grid), corners, (0.0,))
    if case.has_initial_data and not checker.has_reported("equilibrium"):
        for name, field in zip(case.equations.primitive_names(), case.initial_state, strict=True):
            with _at(checker, ("initial", name)):
                _try(field, corners, (0.0,))
    for name, field in case.exact_fields.items():
        with _at(checker, ("exact", name)):
            _try(field, corners, whole_run)
    for name, integrand in case.integrals.items():
        with _at(checker, ("output", "integrals", name)):
            case.require_data(integrand)
    for name, side in case._sides.items():
        if name == SOLID:  # the corners need not lie on it
            with _at(checker, ("boundary", name)):
                for field in (field for condition in side for field in condition.expressions):
                    case.require_data(field)
            continue
        axis = AXES.index(name[0])
        ends = [*corners[:axis], np.array(getattr(case.mesh, name[2:])[axis]), *corners[axis + 1 :]]
        with _at(checker, ("boundary", name)):
            for condition in side:
                _try(condition.where, ends, (0.0,))
                for field in condition.expressions:
                    case.require_data(field)
                    # On a part of a side, the data need not reach the side's ends.
                    if len(side) == 1 or field.names <= {"t"} or not field.data:
                        _try(in_fluid(field, case.grid), ends, whole_run)


def _try(field: Expression | None, lines: list[np.ndarray], times: tuple[float, ...]) -> None:
    if field and (field.data or UNRECORDED.search(str(field.source))):
        *position, time = np.ix_(*map(np.atleast_1d, lines), np.array(times))
        field(position, time)


@contextmanager
def _at(checker: Checker, key: Key) -> Iterator[None]:
    try:
        yield
    except CaseError as error:
        checker.report(key, re.sub(r"^.*?: (?=data\.)", "", str(error)))
