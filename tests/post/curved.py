"""Snapshots on stretched and curvilinear meshes, of fields that are stated in x, y and z."""

from functools import reduce

import numpy as np

import adersd
from adersd.io.snapshot import write_snapshot
from adersd.mesh.coordinates import COORDINATE_SYSTEMS
from adersd.mesh.fine import FineCells, subgrid
from adersd.mesh.mesh import Mesh
from adersd.physics.equations import with_axes
from adersd.physics.systems.euler import Euler
from adersd.physics.systems.mhd import MHD

PI = np.pi
# The coordinates, and the two corners. The first axis is stretched.
SHAPES = {
    "line": ("cartesian", (-1.0,), (1.0,)),
    "plate": ("cartesian", (-1.0, 0.0), (1.0, 1.0)),
    "rod": ("cylindrical", (0.0,), (1.0,)),
    "can": ("cylindrical", (0.0, -0.5), (1.0, 1.0)),
    "disc": ("polar", (0.5, 0.0), (1.5, 2 * PI)),
    "tube": ("polar", (0.5, 0.0, 0.0), (1.0, 1.0, 0.5)),
    "ball": ("spherical", (0.0,), (1.0,)),
    "shell": ("spherical", (0.5, 0.0), (1.0, PI)),
    "wedge": ("spherical", (0.5, 1.0, 0.0), (1.0, 2.0, 1.0)),
}
VOLUMES = {
    "line": 2,
    "plate": 2,
    "rod": PI,
    "can": 1.5 * PI,
    "disc": 2 * PI,
    "tube": 0.1875,
    "ball": 4 / 3 * PI,
    "shell": 7 / 6 * PI,
    "wedge": 7 / 24 * (np.cos(1) - np.cos(2)),
}


def mesh_of(shape, count=3, order=4, solid=None):
    name, lower, upper = SHAPES[shape]
    even = np.linspace(0, 1, count + 1)
    edges = tuple((lower[0] + (upper[0] - lower[0]) * even * (2 + even) / 3).tolist())
    elements = (count, *(count * round(max(1, end / 2)) for end in upper[1:]))
    uneven = edges, *[None] * (len(lower) - 1)
    return Mesh(elements, lower, upper, order, solid, COORDINATE_SYSTEMS[name], uneven)


def frame(mesh, point):
    """Return x, y and z, and the unit vectors along the mesh's three axes."""
    given = dict(zip(mesh.axes, np.broadcast_arrays(*point), strict=True))
    zero = np.zeros(np.broadcast(*point).shape)
    units = dict(zip("xyz", np.multiply.outer(np.eye(3), zero + 1), strict=True))
    if "x" in given:
        return np.array([given.get(axis, zero) for axis in "xyz"]), list(units.values())
    phi, theta = given.get("phi", zero), given.get("theta", zero + PI / 2)
    out = np.array([np.cos(phi), np.sin(phi), zero])
    units["phi"] = np.array([-np.sin(phi), np.cos(phi), zero])
    units["r"] = np.sin(theta) * out + np.cos(theta) * units["z"]
    units["theta"] = np.cos(theta) * out - np.sin(theta) * units["z"]
    place = given["r"] * units["r"] + given.get("z", zero) * units["z"]
    return place, [units[axis] for axis in mesh.system.axes]


def components(mesh, point, vector):
    """Turn vector(x, y, z) into the mesh's components."""
    place, units = frame(mesh, point)
    return np.array([(vector(*place) * unit).sum(axis=0) for unit in units])


def weight(mesh, axis, coordinates):
    if mesh.axes[axis] == "r":
        return coordinates ** (2 if mesh.system.name == "spherical" else 1)
    return np.sin(coordinates) if mesh.axes[axis] == "theta" else np.ones_like(coordinates)


def means(function, mesh, faces, count=6):
    """Average function(*coordinates) by volume between some faces, by NumPy's Gauss rule."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    lines = [f[:-1, None] + np.diff(f)[:, None] * (1 + nodes) / 2 for f in faces]
    rules = [weights * weight(mesh, axis, line) for axis, line in enumerate(lines)]
    rules = [(rule / rule.sum(axis=1, keepdims=True)).ravel() for rule in rules]
    values = function(*np.meshgrid(*lines[::-1], indexing="ij")[::-1])
    values = values * reduce(np.multiply.outer, rules[::-1])
    split = [size for f in faces[::-1] for size in (len(f) - 1, count)]
    return values.reshape(-1, *split).sum(axis=tuple(range(2, 2 * len(faces) + 1, 2)))


def system_on(mesh, kind=Euler):
    return with_axes(kind(dimension=mesh.dimension), mesh.system.axes)


def write_state(
    path, mesh, state, kind=Euler, marked=False, writer=write_snapshot, time=0.0, case=""
):
    """Write the conserved state(*coordinates). The `marked` elements get fine cells."""
    axes, size, order = range(mesh.dimension), subgrid(mesh.order).size, mesh.order
    count = 4 if mesh.dimension == 3 else 8
    averages = means(state, mesh, [mesh.faces(axis) for axis in axes], count)
    elements = np.argwhere(np.broadcast_to(marked, mesh.elements[::-1]))[:, ::-1]
    flags, values = np.zeros(mesh.shape, "i1"), []
    for element in elements:
        faces = [mesh.fine_faces(a)[n * size : (n + 1) * size + 1] for a, n in enumerate(element)]
        values.append(cells := means(state, mesh, faces, count))
        for axis, own in reversed(list(enumerate(faces))):
            nodes, weights = np.polynomial.legendre.leggauss(8)
            points = own[:-1, None] + np.diff(own)[:, None] * (1 + nodes) / 2
            sizes = weight(mesh, axis, points) @ weights * np.diff(own)
            sizes = sizes * (subgrid(order).subcells == np.arange(order)[:, None])
            cells = np.tensordot(cells, sizes / sizes.sum(axis=1, keepdims=True), (1, 1))
        window = tuple(slice(n * order, (n + 1) * order) for n in element[::-1])
        averages[:, *window], flags[window] = cells, 1
    fine = FineCells(elements, np.array(values)) if values else None
    writer(path, mesh, system_on(mesh, kind), averages, flags, time, 0, case, fine=fine)
    return adersd.load(path)


def write_flow(path, mesh, density, velocity, field=None, pressure=50, **options):
    """Write a gas or a plasma from functions of x, y and z."""
    kind = MHD if field else Euler

    def state(*point):
        rho = density(*frame(mesh, point)[0])
        parts = [rho, *components(mesh, point, velocity), pressure + 0 * rho]
        parts += [*components(mesh, point, field), 0 * rho] if field else []
        flat = system_on(mesh, kind).to_conserved(np.reshape(parts, (len(parts), -1)))
        return flat.reshape(-1, *rho.shape)

    return write_state(path, mesh, state, kind, **options)
