"""One table holds every face at which the fluid meets a boundary condition.

The sweep and the limiters all read it, and none can tell a side of the mesh from an obstacle.
"""

from dataclasses import dataclass

import numpy as np

from adersd.mesh.boxes import Side
from adersd.mesh.region import Region


@dataclass(frozen=True, eq=False)
class FaceTable:
    """It covers a region and its ghost elements. Row 0 stands for each face between two elements.

    A face has a line of points for each of its subcells, with x running fastest.
    """

    region: Region
    rows: np.ndarray  # [x, y, z, 2 * axis + side]
    kinds: np.ndarray  # [row, line] of boundary
    numbers: np.ndarray  # [row, line] among the points where the case gives values; else -1
    periodic: tuple[bool, ...]  # for each axis of the whole mesh

    @property
    def given_count(self) -> int:
        return int(self.numbers.max()) + 1

    def rows_of(self, where: Side, elements: np.ndarray) -> np.ndarray:
        """Give the rows of one face of the region's own elements (..., axes)."""
        own = tuple(map(self.region.without_ghosts, range(self.region.dimension)))
        return self.rows[own][*np.moveaxis(elements, -1, 0), 2 * where[0] + where[1]]

    def across(self, where: Side, subcells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the kinds and numbers that the lines through these subcells (..., axes) meet."""
        elements, within = np.divmod(subcells, self.region.order)
        strides = self.region.order ** np.arange(self.region.dimension - 1)
        index = self.rows_of(where, elements), np.delete(within, where[0], axis=-1) @ strides
        return self.kinds[index], self.numbers[index]
