"""Choose the order in which a sweep takes the blocks.

A block is read by its lower neighbours before its own turn. So a wide box is cut into columns along
its last axis, which are narrow enough for the block to be still in cache. Halos part them.
"""

from typing import NamedTuple

import numpy as np

from adersd.mesh.boxes import box_strides
from adersd.parallel.partition import piece_range
from adersd.sd.layout.tiling import LaneTiling

_WIDEST = {1: (), 2: (32,), 3: (8, 6)}  # blocks across a column, by dimension


class Route(NamedTuple):
    blocks: np.ndarray  # in their order. Each thread's stay within its own range
    legs: np.ndarray  # [block] a number for each thread's part of each column

    def following(self) -> np.ndarray:
        """[block] The next one."""
        return np.roll(self.blocks, -1)[np.argsort(self.blocks)]

    def turns(self, stride: int, has_lower_halo: np.ndarray) -> np.ndarray:
        """[block, side] Give each face along an axis a place in a queue that is just long enough.

        A face waits there from its lower block until its upper one.
        """
        own = np.argsort(self.blocks)
        waits, is_shared = np.roll(own, -stride) - own, ~np.roll(has_lower_halo, -stride)
        reach = waits.max(where=is_shared, initial=1)
        return np.stack([own, own + np.where(is_shared, waits, reach)], axis=1) % (reach + 1)


def make_route(tiling: LaneTiling, threads: int) -> Route:
    *across, _ = box = tiling.box
    cuts = (*(-(-size // most) for size, most in zip(across, _WIDEST[len(box)], strict=True)), 1)
    columns = (tiling.places * cuts // box) @ box_strides(cuts)
    counts = [np.ptp(piece_range(tiling.blocks, thread, threads)) for thread in range(threads)]
    legs = np.arange(threads).repeat(counts) * np.prod(cuts) + columns
    return Route(np.argsort(legs, kind="stable"), legs)
