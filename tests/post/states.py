"""Snapshots of known fields, written without the solver."""

from functools import reduce

import numpy as np

import adersd
from adersd.case import read_case
from adersd.io.snapshot import write_snapshot
from adersd.mesh.fine import FineCells, subgrid
from adersd.mesh.mesh import Mesh
from adersd.physics.systems.euler import Euler
from adersd.simulation.start.initial import initial_averages

LOWER, UPPER = (-1.0, 0.0, 2.0), (1.0, 1.5, 3.0)


def box(elements, order=4):
    return Mesh(tuple(elements), LOWER[: len(elements)], UPPER[: len(elements)], order)


def wavy(*point):
    """Density, velocity and pressure: smooth, and different along every axis."""
    x, y, z = np.broadcast_arrays(*point, *[0.0] * (3 - len(point)))
    velocity = [np.sin(x + 2 * y - z), np.cos(2 * x - y + z), np.sin(x - y + 3 * z)]
    density, pressure = 2 + np.sin(3 * x + y + 2 * z), 3 + np.cos(x - 2 * y + z)
    return np.stack([density, *velocity[: len(point)], pressure])


def averages_of(function, mesh):
    """Subcell averages of function(x, y, z), by NumPy's Gauss rule."""
    nodes, weights = np.polynomial.legendre.leggauss(mesh.order // 2 + 1)
    axes = list(reversed(range(mesh.dimension)))
    lines = [mesh.centres(a)[:, None] + mesh.widths(a)[:, None] * nodes / 2 for a in axes]
    values = function(*reversed(np.meshgrid(*lines, indexing="ij")))
    values = values * reduce(np.multiply.outer, [np.tile(weights / 2, n) for n in mesh.shape])
    split = [size for count in mesh.shape for size in (count, len(nodes))]
    return values.reshape(-1, *split).sum(axis=tuple(range(2, 2 * mesh.dimension + 1, 2)))


def conserved(primitive, gamma=1.4):
    density, velocity, pressure = primitive[0], primitive[1:-1], primitive[-1]
    energy = pressure / (gamma - 1) + 0.5 * density * (velocity**2).sum(axis=0)
    return np.stack([density, *(density * velocity), energy])


def write(path, mesh, flow=wavy, *, troubled=None, time=0.0, writer=write_snapshot, **options):
    """Write a gas with these primitive fields, and load it."""
    averages = averages_of(lambda *point: conserved(flow(*point)), mesh)
    flags = np.zeros(mesh.shape, "i1") if troubled is None else troubled
    gas = Euler(dimension=mesh.dimension)
    writer(path, mesh, gas, averages, flags, time, round(100 * time), "", **options)
    return adersd.load(path)


def write_start(path, source, changes=None, writer=write_snapshot, edit=str, troubled=0):
    """Write a case's initial state with its text, which `edit` may change, and load it."""
    case = read_case(source, changes)
    mesh, system = case.grid, str(case._physics["equations"])
    averages = np.empty((len(case.equations.conserved_names()), *mesh.shape))
    for slab, values in initial_averages(case):
        averages[:, *slab] = values[: len(averages)]
    flags, text = np.full(mesh.shape, troubled, "i1"), edit(case.to_toml())
    writer(path, mesh, case.equations, averages, flags, 0.0, 0, text, system=system)
    return adersd.load(path)


def fine_centres(mesh, axis):
    faces = subgrid(mesh.order).faces
    centres = np.arange(mesh.elements[axis])[:, None] + 0.5 * (faces[:-1] + faces[1:])
    return mesh.lower[axis] + mesh.element_width(axis) * centres.ravel()


def with_fine_cells(mesh, state, marked):
    """Averages, flags and fine cells. The `marked` elements have `state` at their centres."""
    averages, cells = averages_of(state, mesh), subgrid(mesh.order)
    flags, values = np.zeros(mesh.shape, "i1"), []
    elements = np.argwhere(np.broadcast_to(marked, mesh.elements[::-1]))[:, ::-1]
    for element in elements:
        lines = [fine_centres(mesh, a).reshape(-1, cells.size)[n] for a, n in enumerate(element)]
        values.append(means := state(*np.meshgrid(*lines[::-1], indexing="ij")[::-1]))
        for _ in element:
            means = np.tensordot(means, cells.coarsening, (1, 1))
        window = tuple(slice(n * mesh.order, (n + 1) * mesh.order) for n in element[::-1])
        averages[:, *window], flags[window] = means, 1
    return averages, flags, FineCells(elements, np.array(values))


def write_fine(path, mesh, flow=wavy, marked=True, writer=write_snapshot, **options):
    *state, fine = with_fine_cells(mesh, lambda *point: conserved(flow(*point)), marked)
    writer(path, mesh, Euler(dimension=mesh.dimension), *state, 0.0, 0, "", fine=fine, **options)
    return adersd.load(path)


def write_run(folder, mesh, times=(0.0, 0.5), name="flow"):
    """A run whose density and pressure grow as 1 + t."""
    folder.mkdir(exist_ok=True)
    for index, time in enumerate(times):

        def flow(*point, growth=1 + time):
            fields = wavy(*point)
            fields[[0, -1]] *= growth
            return fields

        write(folder / f"{name}_{index:05d}.h5", mesh, flow, time=time, name=name)
    rows = "".join(f"{step},{time},{0.1 * step},{1 + time}\n" for step, time in enumerate(times))
    (folder / "history.csv").write_text(f"step,t,dt,total_density\n{rows}")
    return adersd.load(folder)
