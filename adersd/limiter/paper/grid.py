"""Place each subcell in a flat array, as a Cartesian grid inside layers of ghosts.

A face is stored with the subcell above it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from adersd.jit.width import width
from adersd.mesh.boxes import box_strides

GHOSTS = 2


@dataclass(frozen=True)
class SubcellGrid:
    counts: tuple[int, ...]  # subcells along x, y, z

    @cached_property
    def strides(self) -> np.ndarray:
        return box_strides(self._padded)

    @property
    def margin(self) -> int:
        """At each end of the array, for the stencils of the outermost ghosts."""
        return GHOSTS * math.prod(self._padded[:-1]) + width()

    @property
    def size(self) -> int:
        return math.prod(self._padded) + 2 * self.margin

    def cell(self, position: np.ndarray) -> np.ndarray:
        """The index of the subcells at (..., axes)."""
        return self.margin + (position + GHOSTS) @ self.strides

    def view(self, array: np.ndarray, with_ghosts: bool = False) -> np.ndarray:
        """The array's last axis as (z, y, x)."""
        whole = array[..., self.margin : -self.margin].reshape(
            *array.shape[:-1], *self._padded[::-1]
        )
        inner: Any = ..., *[slice(GHOSTS, -GHOSTS)] * len(self.counts)
        return whole if with_ghosts else whole[inner]

    @property
    def _padded(self) -> tuple[int, ...]:
        return tuple(count + 2 * GHOSTS for count in self.counts)
