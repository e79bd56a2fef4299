"""Snapshots on mapped meshes, of fields that are stated at physical points."""

from functools import reduce

import numpy as np

import adersd
from adersd.io.snapshot import write_snapshot
from adersd.mesh.coordinates import CARTESIAN, CYLINDRICAL, REFERENCE
from adersd.mesh.elementwise import coarsened, fine_density
from adersd.mesh.fine import FineCells, subgrid
from adersd.mesh.mapped.grid import Map
from adersd.mesh.mesh import Mesh
from adersd.physics.equations import with_axes
from adersd.physics.systems.euler import Euler

PI = np.pi


def around(radius, angle):
    return radius * np.cos(angle), radius * np.sin(angle)


def foil(xi, eta):
    """Joukowski's, with a cusp, and a first layer that is some 10,000 times as long as thick."""
    circle = -0.1 + 1.1 * (1 + 20 * np.expm1(14 * xi) / np.expm1(14)) * np.exp(2j * PI * eta)
    return (circle + 1 / circle).real, (circle + 1 / circle).imag


def wavy(*box):
    bump = 0.05 * np.sin(2 * PI * sum(box))
    return [x + bump * (-0.8) ** k for k, x in enumerate(box)]


# Each has the unit box: its map, its dimension, its space and its periodic axes.
SHAPES = {
    "line": (lambda xi: [2 - xi - xi**2], 1, CARTESIAN, ()),
    "ring": (lambda xi, eta: around(2**xi, 2 * PI * eta), 2, CARTESIAN, (1,)),
    "disc": (lambda xi, eta: around(xi, 2 * PI * eta), 2, CARTESIAN, (1,)),
    "foil": (foil, 2, CARTESIAN, (1,)),
    "ramp": (lambda xi, eta: (2 * xi, eta + 0.5 * xi * (1 - eta)), 2, CARTESIAN, ()),
    "wavy": (wavy, 2, CARTESIAN, (0, 1)),
    "ball": (lambda xi, eta: around(2**xi, PI * eta)[::-1], 2, CYLINDRICAL, ()),
    "pipe": (lambda xi, eta, zeta: (*around(1 + xi, eta + 0.3 * zeta), zeta), 3, CARTESIAN, ()),
}
VOLUMES = {"line": 2, "ring": 3 * PI, "ramp": 1.5, "wavy": 1, "ball": 28 / 3 * PI, "pipe": 1.5}


def mesh_of(shape, count=4, order=4, solid=None):
    function, dimension, space, periodic = SHAPES[shape]
    elements = (count, 2 * count)[:dimension] if dimension < 3 else (count,) * 3
    own = Map(lambda position: function(*position), space, periodic)
    return Mesh(elements, (0.0,) * dimension, (1.0,) * dimension, order, solid, REFERENCE, (), own)


def means(function, mesh, faces, count=5):
    """Average function(*point) between some faces, by Gauss's rule and the true map's volume."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    lines = [(f[:-1, None] + np.diff(f)[:, None] * (1 + nodes) / 2).ravel() for f in faces]
    position = np.array(np.meshgrid(*lines[::-1], indexing="ij")[::-1])
    steps = 1e-6 * np.eye(len(faces)).reshape(len(faces), -1, *[1] * len(faces))
    tangents = np.array([mesh.map(position + step) - mesh.map(position - step) for step in steps])
    point = mesh.map(position)
    volumes = abs(np.linalg.det(tangents.T).T) * (point[0] if mesh.space.is_curvilinear else 1)
    volumes *= reduce(np.multiply.outer, [np.tile(weights, len(f) - 1) for f in faces[::-1]])
    split = [size for f in faces[::-1] for size in (len(f) - 1, count)]
    cells = tuple(range(2, 2 * len(faces) + 1, 2))
    amounts = (function(*point) * volumes).reshape(-1, *split).sum(axis=cells)
    return amounts / volumes.reshape(1, *split).sum(axis=cells)


def write_flow(path, mesh, primitive, kind=Euler, marked=False, writer=write_snapshot, case=""):
    """Write primitive(*point), whose vectors have three components. `marked` get fine cells."""
    system = with_axes(kind(dimension=mesh.dimension), mesh.space.axes)

    def state(*point):
        parts = np.array(np.broadcast_arrays(*primitive(*point), point[0])[:-1], float)
        return system.to_conserved(parts.reshape(len(parts), -1)).reshape(parts.shape)

    size, order = subgrid(mesh.order).size, mesh.order
    averages = means(state, mesh, [mesh.faces(axis) for axis in range(mesh.dimension)])
    elements = np.argwhere(np.broadcast_to(marked, mesh.elements[::-1]))[:, ::-1]
    flags, values = np.zeros(mesh.shape, "i1"), []
    for element in elements:
        faces = [mesh.fine_faces(a)[n * size : (n + 1) * size + 1] for a, n in enumerate(element)]
        values.append(means(state, mesh, faces, 2))
    fine = FineCells(elements, np.array(values)) if values else None
    if fine:
        coarse = coarsened(fine.values, order, fine_density(mesh, elements))
        for element, cells in zip(elements, coarse, strict=True):
            window = tuple(slice(n * order, (n + 1) * order) for n in element[::-1])
            averages[:, *window], flags[window] = cells, 1
    writer(path, mesh, system, averages, flags, 0.0, 0, case, fine=fine)
    return adersd.load(path)
