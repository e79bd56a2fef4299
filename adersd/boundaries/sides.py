"""The kind of boundary at each subcell on a region's sides."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from adersd.boundaries.kinds import has_data
from adersd.boundaries.solid_faces import SolidFaces
from adersd.mesh.boxes import Side
from adersd.mesh.region import Region


@dataclass(frozen=True, eq=False)
class Sides:
    """A side's array is (z, y, x) over the subcells of the region and its ring.

    It has one entry along the side's own axis. A side that faces another region is INTERIOR.
    """

    region: Region
    kinds: dict[Side, np.ndarray]
    solid_faces: dict[Side, SolidFaces] = field(default_factory=dict)  # empty without solids

    @cached_property
    def given_numbers(self) -> dict[Side, np.ndarray]:
        """Numbers the points where the case gives values; -1 elsewhere."""
        numbers, count = {}, 0
        for side, kinds in self.kinds.items():
            is_given = has_data(kinds)
            numbers[side] = (
                np.where(is_given, count + is_given.cumsum().reshape(kinds.shape), 0) - 1
            )
            count += int(is_given.sum())
        return numbers

    @property
    def given_count(self) -> int:
        tables = *self.given_numbers.values(), *(f.numbers for f in self.solid_faces.values())
        return max(int(numbers.max(initial=-1)) for numbers in tables) + 1

    def solid_rows(self, side: Side, elements: np.ndarray) -> np.ndarray:
        """Those in `solid_faces` of the region's own elements (..., axes)."""
        own = tuple(map(self.region.without_ring, range(self.region.dimension)))
        return self.solid_faces[side].rows[own][*np.moveaxis(elements, -1, 0)]

    def own_part(self, arrays: dict[Side, np.ndarray], side: Side) -> np.ndarray:
        """One side's array without the ring."""
        region = self.region
        cuts = [region.without_ring(axis, region.order) for axis in range(region.dimension)]
        cuts[side[0]] = slice(None)
        return arrays[side][tuple(cuts[::-1])]
