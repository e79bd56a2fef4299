"""The solver steps a case in time, and `step.py` is its algorithm. These names need no Numba."""

from adersd.solver.breakdown import Breakdown
from adersd.solver.build.memory import memory_need

__all__ = ["Breakdown", "memory_need"]
