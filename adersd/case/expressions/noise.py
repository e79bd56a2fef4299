"""The function random(seed) hashes the seed and the subcell's place in the whole mesh."""

from functools import cached_property
from typing import Any

import numpy as np

from adersd.case.errors import Mistake
from adersd.mesh.mesh import Mesh
from adersd.physics.equations import AXES

_MAX_SEED = 10**15


class Noise:
    """Needs its `mesh` before it is evaluated."""

    mesh: Mesh

    def evaluate(self, values: dict[str, Any], seed: float) -> np.ndarray:
        bits = _mixed(np.array(int(seed), np.uint64))
        for axis, faces in zip(AXES, self._inner_faces, strict=False):
            subcell = np.asarray(faces.searchsorted(values[axis], "right"), np.uint64)
            bits = _mixed(_mixed(bits) ^ _mixed(subcell))
        return (bits >> np.uint64(11)).astype(float) * 2.0**-52 - 1

    @cached_property
    def _inner_faces(self) -> list[np.ndarray]:
        return [self.mesh.faces(axis)[1:-1] for axis in range(self.mesh.dimension)]


def check_seed(seed: float | None) -> None:
    if seed is None or not (float(seed).is_integer() and 0 <= seed <= _MAX_SEED):
        raise Mistake("the seed of random must be a constant whole number from 0 up: random(7)")


def _mixed(bits: np.ndarray) -> np.ndarray:
    """A step of SplitMix64 (Steele, Lea and Flood, 2014), with the constants of Vigna's version."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
