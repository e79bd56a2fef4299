"""The case file: reading it, checking it, and the expressions in it."""

from adersd.case.boundaries import Condition
from adersd.case.case import Case
from adersd.case.duration import parse_duration
from adersd.case.errors import CaseError
from adersd.case.expression import Expression
from adersd.case.overrides import parse_override
from adersd.case.reader import read_case

__all__ = [
    "Case",
    "CaseError",
    "Condition",
    "Expression",
    "parse_duration",
    "parse_override",
    "read_case",
]
