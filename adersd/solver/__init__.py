"""Steps a case in time. Only `adersd.solver.solver` imports Numba."""

from adersd.solver.breakdown import Breakdown
from adersd.solver.estimates import courant_limit, courant_number, memory_need, stable_step

__all__ = ["Breakdown", "courant_limit", "courant_number", "memory_need", "stable_step"]
