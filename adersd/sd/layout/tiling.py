"""Which element is in each lane of each block. Its seat is block * width() + lane."""

import math
from functools import cached_property

import numpy as np

from adersd.jit.width import width
from adersd.mesh.boxes import box_points, box_strides
from adersd.parallel.partition import factorisations

_HALO_COST = 0.3  # of one face of a block, against the block's own cost


class LaneTiling:
    """Boxes overlap where their number does not divide the elements'. Twins do the same work."""

    def __init__(self, elements: tuple[int, ...]) -> None:
        def box(cuts: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(-(-count // cut) for count, cut in zip(elements, cuts, strict=True))

        def cost(cuts: tuple[int, ...]) -> float:
            return math.prod(box(cuts)) * (1 + _HALO_COST * sum(1 / size for size in box(cuts)))

        self._cuts = min(factorisations(width(), len(elements)), key=cost)
        self.box = box(self._cuts)
        self._last_corner = np.subtract(elements, self.box)
        self.blocks = math.prod(self.box)
        self.strides = box_strides(self.box)

    @cached_property
    def places(self) -> np.ndarray:
        """(blocks, axes) Each block's place in its box."""
        return box_points(self.box)

    @cached_property
    def elements(self) -> np.ndarray:
        """(blocks, lanes, axes)"""
        return self.places[:, None] + self.corners

    @cached_property
    def corners(self) -> np.ndarray:
        """(lanes, axes) The first element of each box."""
        return self._corner(box_points(self._cuts))

    def locate(self, elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A block and a lane that hold each of the elements (..., axes)."""
        piece = elements // self.box
        return (elements - self._corner(piece)) @ self.strides, piece @ box_strides(self._cuts)

    def seats(self, elements: np.ndarray) -> np.ndarray:
        block, lane = self.locate(elements)
        return block * width() + lane

    @cached_property
    def originals(self) -> np.ndarray:
        """(seats,) Each seat itself, or the one of its twins that stands for them all."""
        return self.seats(self.elements).ravel()

    def _corner(self, piece: np.ndarray) -> np.ndarray:
        return np.minimum(piece * self.box, self._last_corner)
