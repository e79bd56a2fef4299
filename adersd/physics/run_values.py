"""An expression that is compiled into the kernels reads its numbers and tables during the run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adersd.jit.language import Lanes, Table
from adersd.jit.lookup import Form, look_up


@dataclass(frozen=True, eq=False)
class RunValues:
    """Changing them compiles nothing, unless their count changes."""

    numbers: tuple[float, ...] = ()
    tables: tuple[Table, ...] = ()  # as `jit.lookup` packs them

    def read_numbers(self) -> list[Any]:
        """NumPy's floats, unlike Python's, may be divided by 0."""
        return [np.float64(n) if isinstance(n, float) else n for n in self.numbers]

    def look_up(self, table: int, form: Form, *arguments: Lanes) -> Lanes:
        return look_up(self.tables[table], form, *arguments)
