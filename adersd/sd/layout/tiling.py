"""Place the state in slots, blocks and lanes. An element's index is block * width() + lane."""

import math
from functools import cached_property

import numpy as np

from adersd.jit.width import width
from adersd.mesh.boxes import box_points, box_strides
from adersd.parallel.partition import factorisations

# A slot holds one copy of the state, with an entry for each point and variable.
POINTS = 0  # u_n at the solution points
AVERAGES = 1  # its subcell averages
INPUTS = 2  # an iteration's input at the first subtimenode; those at the others follow

# The last iteration overwrites its first two inputs with the candidate for u_{n+1}.
# Slots start at the places of their numbers, so these two always lie side by side.
NEW_POINTS, NEW_AVERAGES = INPUTS, INPUTS + 1

_HALO_COST = 0.3  # of one face of a block, against the block's own cost


class LaneTiling:
    """Boxes overlap where their number does not divide the elements'. Duplicates work alike."""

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

    def indices(self, elements: np.ndarray) -> np.ndarray:
        block, lane = self.locate(elements)
        return block * width() + lane

    @cached_property
    def originals(self) -> np.ndarray:
        """[element] Its own index, or that of the duplicate which stands for them all."""
        return self.indices(self.elements).ravel()

    def _corner(self, piece: np.ndarray) -> np.ndarray:
        return np.minimum(piece * self.box, self._last_corner)
