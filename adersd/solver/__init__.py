"""Steps a case in time. `step.py` is the algorithm. These names need no Numba."""

from adersd.solver.breakdown import Breakdown
from adersd.solver.build.memory import memory_need
from adersd.solver.estimates import courant_limit, courant_number, stable_step

__all__ = ["Breakdown", "courant_limit", "courant_number", "memory_need", "stable_step"]
