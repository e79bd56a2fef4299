"""Running a case from its initial state to its files."""

from adersd.simulation.driver import run
from adersd.simulation.recorder import Result

__all__ = ["Result", "run"]
