"""A small state whose values say where they belong."""

from pathlib import Path

import numpy as np

from adersd.mesh.mesh import Mesh
from adersd.physics.systems.euler import Euler

DATA = (
    Path(__file__).parent / "data"
)  # files of format 1, and of later ones, which must stay readable


def primitive_fields(mesh):
    position = np.meshgrid(*map(mesh.centres, reversed(range(mesh.dimension))), indexing="ij")[::-1]
    return np.array([2 + position[0], *(0.1 * x for x in position), 3 + sum(position)])


def state(elements, order=3):
    """The arguments of `write_snapshot` and `write_checkpoint` that follow the path."""
    dimension = len(elements)
    mesh = Mesh(elements, (-1.0, 0.0, 1.0)[:dimension], (1.0, 3.0, 2.0)[:dimension], order)
    density, *velocity, pressure = primitive_fields(mesh)
    energy = pressure / 0.5 + 0.5 * density * sum(v**2 for v in velocity)
    averages = np.array([density, *(density * v for v in velocity), energy])
    troubled = (density > 2.5).astype("i1")
    return mesh, Euler(dimension=dimension, gamma=1.5), averages, troubled, 0.25, 7, "name = 'é'\n"
