"""Draw a mesh itself: its elements, their subcells, its solids and the names of its sides."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from adersd.case.tables.boundaries import side_name
from adersd.io.errors import OutputError
from adersd.mesh.boxes import LOWER, UPPER
from adersd.mesh.mesh import Mesh
from adersd.post.drawing.cuts import LEAST_PIXELS, MOST_PIXELS, Cut
from adersd.post.drawing.mapped_planes import FlatCut
from adersd.post.drawing.panels import GREY, frame_picture, space_ticks
from adersd.post.drawing.pixels import fitted_edges
from adersd.post.drawing.planes import Plane
from adersd.post.drawing.scales import symbol_of
from adersd.post.metric import physical
from adersd.post.plots.layout import add_legend, lay_out, plain

_ELEMENTS: dict[str, Any] = {"colors": "0.1", "linewidths": 0.45, "zorder": 2}
_SUBCELLS: dict[str, Any] = {"colors": "0.75", "linewidths": 0.2, "zorder": 1}
_MOST_SUBCELLS = 200  # along an axis; more would only make the picture grey
_TIMES = " \N{MULTIPLICATION SIGN} "


def draw_meshes(figure: Figure, meshes: Sequence[Mesh], names: Sequence[str], cut: Cut) -> None:
    """They stand side by side. In 3D, each is a surface on which one of its axes is held."""
    planes = [cut.plane(mesh, name) for mesh, name in zip(meshes, names, strict=True)]
    for mesh, plane in zip(meshes, planes, strict=True):
        if isinstance(plane, FlatCut) or (mesh.dimension > 1 and not plane):
            if mesh.dimension == 2:
                raise OutputError("a 2D mesh is drawn whole, so it takes no --slice")
            raise OutputError(f"a 3D mesh takes one --slice, of {' or '.join(mesh.axes)}")
    sides = [name for plane in planes if plane for name in _sides(plane)]
    width, height = planes[0].size() if planes[0] else (1.0, 0.1)
    legend = list(dict.fromkeys(sides))
    panels = lay_out(figure, len(meshes), "", aspect=height / width, legend=legend)
    for panel, mesh, plane, name in zip(panels, meshes, planes, names, strict=True):
        facts = [plain(name), f"{_TIMES.join(map(str, mesh.elements))} elements"]
        facts += [f"order {mesh.order}"]
        if plane:
            facts += [f"{axis} = {value:g}" for axis, value in plane.held.items()]
            _draw_plane(panel, plane)
        else:
            _draw_line(panel, mesh)
        panel.set_title(", ".join(facts))
    add_legend(figure, legend)


def _sides(plane: Plane) -> dict[str, tuple[int, int]]:
    """Name those that the plane meets. Each has one of its two axes, and an end."""
    return {
        side_name((axis, end), plane.mesh.axes): (k, end)
        for k, axis in enumerate(plane.free)
        for end in (LOWER, UPPER)
    }


def _draw_plane(panel: Axes, plane: Plane) -> None:
    mesh, samples = plane.mesh, fitted_edges(plane, False, LEAST_PIXELS, MOST_PIXELS)[0]

    def lines(k: int, places: np.ndarray) -> np.ndarray:
        """(line, point, 2) Place those on which one of the plane's axes has these values."""
        grid = plane.grid_on_page(*((places, samples[1]) if k == 0 else (samples[0], places)))
        found = grid.T if k == 0 else np.moveaxis(grid, 0, -1)
        return np.concatenate([found, found * [-1, 1]]) if plane.mirror else found

    faces = [mesh.faces(axis) for axis in plane.free]
    seen = [f[(f >= own[0]) & (f <= own[-1])] for f, own in zip(faces, samples, strict=True)]
    drawn = [lines(k, own[:: mesh.order]) for k, own in enumerate(seen)]
    for k, own in enumerate(seen):
        panel.add_collection(LineCollection(list(drawn[k]), **_ELEMENTS))
        if max(map(len, seen)) <= _MOST_SUBCELLS and mesh.order > 1:
            panel.add_collection(LineCollection(list(lines(k, own)), **_SUBCELLS))
    for name, (k, end) in _sides(plane).items():
        for line in lines(k, faces[k][[-end]]):  # a seam shows its lower side between the dashes
            look: dict[str, Any] = {"linestyle": (0, (3, 2)) if end else "-", "linewidth": 1.6}
            panel.plot(*line.T, c=f"C{2 * k + end}", label=name, clip_on=bool(plane.zoom), **look)
    if mesh.solid is not None:
        _fill_solids(panel, plane, samples)
    frame_picture(panel, plane, np.concatenate([own.reshape(-1, 2) for own in drawn]).T)


def _fill_solids(panel: Axes, plane: Plane, edges: list[np.ndarray]) -> None:
    centres = np.meshgrid(*(0.5 * (line[:-1] + line[1:]) for line in edges))
    given = {**plane.held, **dict(zip(plane.names, centres, strict=True))}
    solid = np.where(plane.mesh.solid_at([given[name] for name in plane.mesh.axes]), 1.0, np.nan)
    across, up = plane.grid_on_page(*edges)
    for side in (1, -1)[: 1 + plane.mirror]:
        panel.pcolormesh(
            side * across, up, solid, cmap=ListedColormap([GREY]), rasterized=True, zorder=1.5
        )


def _draw_line(panel: Axes, mesh: Mesh) -> None:
    (faces,) = physical(mesh, [mesh.faces(0)])
    edges = faces[:: mesh.order]
    panel.vlines(edges, 0, 1, **_ELEMENTS)
    if len(faces) <= _MOST_SUBCELLS:
        panel.vlines(faces, 0, 1, **_SUBCELLS)
    for element in np.flatnonzero(mesh.solid) if mesh.solid is not None else ():
        panel.axvspan(edges[element], edges[element + 1], color=GREY, linewidth=0, zorder=1.5)
    ends = edges.min(), edges.max()
    panel.set(xlabel=symbol_of(mesh.space.axes[0]), xlim=ends, ylim=(0, 1), yticks=[])
    space_ticks(panel)
