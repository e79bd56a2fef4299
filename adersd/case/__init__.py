"""The case file: reading it, checking it, and the expressions in it."""

from adersd.case.case import Case
from adersd.case.errors import CaseError
from adersd.case.reader import read_case

__all__ = ["Case", "CaseError", "read_case"]
