"""This package reads a case file, checks it, and evaluates the expressions in it."""

from adersd.case.case import Case
from adersd.case.errors import CaseError
from adersd.case.reader import read_case

__all__ = ["Case", "CaseError", "read_case"]
