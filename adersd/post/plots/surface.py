"""Draw the pressure, the shear and the heat flux along a side, or round the solids."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adersd.case.sides.conditions import SOLID
from adersd.io.errors import OutputError, UnknownNameError
from adersd.mesh.mapped.elements import length
from adersd.mesh.mesh import Mesh
from adersd.post.drawing.cuts import is_logarithmic
from adersd.post.drawing.mapped_planes import MappedPlane
from adersd.post.drawing.panels import space_ticks
from adersd.post.drawing.scales import components_in, scale_of, symbol_of, title_of
from adersd.post.metric import physical
from adersd.post.plots.figures import View
from adersd.post.plots.layout import add_legend, labels_of, lay_out, shared_title
from adersd.post.points import subcells_at
from adersd.post.snapshot import Snapshot
from adersd.post.surface.surface import Surface, surface_of
from adersd.post.surface.viscous import HEAT_FLUX, SHEAR

_MOST_BODIES = 8  # that the legend names
_MOST_CORNERS = 12  # that are marked; a staircase has too many
_DOTS: dict[str, Any] = {"marker": "o", "markersize": 2.5, "markeredgewidth": 0, "linewidth": 0.7}
_MOST_DOTS = 300
_PREFERENCE = 1.5  # for the coordinate along which a stream usually runs


class _Section(NamedTuple):
    """The faces of a surface in a plane, as unbroken pieces."""

    pieces: list[Surface]
    mesh: Mesh
    axes: list[int]  # those of the plane; of a side, the one along it
    caption: list[str]
    held: dict[str, float]

    @property
    def coordinate(self) -> str:
        """Name the one that runs along a side: on a mapped mesh, the one that varies most."""
        if not self.mesh.map:
            return self.mesh.axes[self.axes[0]]
        names = self.mesh.space.axes[: self.mesh.dimension]
        spans = {name: np.ptp(np.hstack([p.own[name] for p in self.pieces])) for name in names}
        spans["z" if self.mesh.space.is_curvilinear else "x"] *= _PREFERENCE
        return max(names, key=spans.__getitem__)

    def ends(self, piece: Surface) -> list[np.ndarray]:
        """Give the positions (2, face) of the faces' ends, clockwise in the mesh's coordinates."""
        position = [np.tile(piece.own[name], (2, 1)) for name in self.mesh.axes]
        p, q = piece.normals[:, self.axes].T
        for axis, way in zip(self.axes, (-q, p), strict=True):
            half = 0.5 * way * self.mesh.widths(axis)[piece.subcells[:, axis]]
            position[axis] += np.outer([-1, 1], half)
        return position

    def lengths(self, piece: Surface) -> np.ndarray:
        if self.mesh.map:
            return length(np.diff(physical(self.mesh, self.ends(piece)), axis=1))[0]
        position, lengths = [piece.own[name] for name in self.mesh.axes], np.zeros(1)
        for axis in self.axes:
            widths = self.mesh.widths(axis)[piece.subcells[:, axis]]
            is_along = piece.normals[:, axis] == 0
            lengths = lengths + is_along * widths * self.mesh.system.scale(axis, position)
        return lengths

    def positions(self, piece: Surface, first: "_Section") -> np.ndarray:
        """Place its faces on the axis of a figure that the `first` section has set up."""
        if len(self.axes) == 1:
            return piece.own[first.coordinate]
        return (lengths := self.lengths(piece)).cumsum() - 0.5 * lengths


def draw_surfaces(
    figure: Figure, snapshots: Sequence[Snapshot], side: str, view: View
) -> list[str]:
    """The snapshots share a panel for each quantity. Return warnings of what they do not give."""
    sections = [_section(snapshot, side, view) for snapshot in snapshots]
    first, firsts = sections[0], [section.pieces[0] for section in sections]
    if len({(s.mesh.space.axes[0], *(s.mesh.axes[k] for k in s.axes)) for s in sections}) > 1:
        raise OutputError("these files differ in their axes, so they cannot share a figure")
    names = view.fields or [*dict.fromkeys(n for s in firsts for n in _usual(s, side == SOLID))]
    for surface in firsts:
        if absent := [name for name in view.fields if name not in surface.arrays()]:
            if surface.warning and absent[0].startswith((SHEAR, HEAT_FLUX)):
                raise OutputError(surface.warning)
            raise UnknownNameError("field of a surface", absent[0], surface.arrays())

    labels = list(view.labels or (labels_of(snapshots) if len(snapshots) > 1 else []))
    by_body = side == SOLID and not labels and len(first.pieces) > 1
    curves = [
        (section, piece, k if by_body else n, f"body {k + 1}" if by_body else label)
        for n, (section, label) in enumerate(zip(sections, cycle(labels or [""])))
        for k, piece in enumerate(section.pieces)
    ]
    if by_body and len(curves) <= _MOST_BODIES:
        labels = [label for *_, label in curves]
    title = ", ".join([*shared_title(snapshots), side, *first.caption])
    panels = lay_out(figure, len(names) + (side == SOLID), title, legend=labels)
    components = components_in(first.pieces[0].own, first.mesh.space.axes)
    for panel, name in zip(panels, names, strict=False):
        for section, piece, colour, label in curves:
            if (values := piece.arrays().get(name)) is not None:
                dots = _DOTS if len(values) <= _MOST_DOTS else {}
                panel.plot(
                    section.positions(piece, first), values, c=f"C{colour}", label=label, **dots
                )
        drawn = [np.asarray(line.get_ydata()) for line in panel.lines]
        (scale := scale_of(drawn, view.log, view.limits)).set_on(panel)
        if view.limits:
            panel.set_ylim(scale[:2])
        panel.set_ylabel(title_of(name, components))
        _label_positions(panel, first)
    if side == SOLID:
        for section, piece, colour, _ in curves:
            _draw_outline(panels[-1], section, piece, f"C{colour}")
    add_legend(figure, labels)
    return [surface.warning for surface in firsts if surface.warning]


def _usual(surface: Surface, is_solid: bool) -> list[str]:
    """Choose the pressure, the heat flux, and the shear: on a side, its components along that."""
    normal = surface.case.file.mesh.axes[np.abs(surface.normals[0]).argmax()]
    names = [name for name in surface.own if name.startswith((SHEAR, HEAT_FLUX))]
    names = [surface.key(name) for name in names if is_solid or name != f"{SHEAR}_{normal}"]
    return ["pressure" if "pressure" in surface.fields else next(iter(surface.fields)), *names]


def _section(snapshot: Snapshot, side: str, view: View) -> _Section:
    """In 3D, take the faces of the subcells in a slice: by default the last axis's middle."""
    mesh, surface = snapshot._mesh, surface_of(snapshot._file, side)
    if mesh.dimension == 1:
        raise OutputError(
            f"in 1D a surface is a point; read its values with snap.surface({side!r})"
        )
    axes = [k for k in range(mesh.dimension) if side == SOLID or not surface.normals[0, k]]
    held, names, caption = dict(view.cut.fixed), [mesh.axes[k] for k in axes], []
    if mesh.dimension == 2 and held:
        raise OutputError("in 2D a surface is a line already, so it takes no --slice")
    if mesh.dimension == 3:
        if len(held) > 1 or held.keys() - names:
            raise OutputError(f"a line on {side} takes one --slice, of {' or '.join(names)}")
        held = held or {names[-1]: mesh.middle(axes[-1])}
        ((name, value),) = held.items()
        axis, caption = axes.pop(names.index(name)), [f"{name} = {value:g}"]
        layer = subcells_at(mesh, axis, np.array([value]))
        chosen = (surface.subcells[:, axis] == layer) & (surface.normals[:, axis] == 0)
        if not chosen.any():
            raise OutputError(f"{side} has no faces at {caption[0]}; give another --slice")
        surface = surface.select(chosen)
    if side == SOLID:
        lines = surface.outlines(axes)
    else:
        places = surface.subcells[:, axes[0]]
        lines = np.split(np.arange(len(places)), np.flatnonzero(np.diff(places) > 1) + 1)
    return _Section(list(map(surface.select, lines)), mesh, axes, caption, held)


def _label_positions(panel: Axes, section: _Section) -> None:
    mesh, axis, piece = section.mesh, section.axes[0], section.pieces[0]
    if len(section.axes) == 1 and mesh.map:
        panel.set(xlabel=section.coordinate, xmargin=0)
    elif len(section.axes) == 1:
        if is_logarithmic(mesh, axis):
            panel.set_xscale("log")
        panel.set(xlabel=symbol_of(mesh.axes[axis]), xlim=(mesh.lower[axis], mesh.upper[axis]))
    else:
        panel.set(xlabel="length along the surface", xmargin=0)
        corners = section.lengths(piece).cumsum()[:-1][np.diff(piece.normals, axis=0).any(axis=1)]
        if len(section.pieces) == 1 and len(corners) <= _MOST_CORNERS:
            for corner in corners:
                panel.axvline(corner, color="0.8", linewidth=0.6, zorder=0)
    space_ticks(panel)


def _draw_outline(panel: Axes, section: _Section, piece: Surface, colour: str) -> None:
    """Show where the faces lie, and where their length starts."""
    mesh, position = section.mesh, section.ends(piece)
    first, second = (position[axis] for axis in section.axes)
    x, y = (symbol_of(mesh.axes[axis]) for axis in section.axes)
    if mesh.mapped:
        plane, way = MappedPlane(mesh, section.held), int(mesh.mapped.handedness)
        (x, y), (first, second) = plane.labels, plane.placed(first[::way], second[::way])
    # Each face is a line of its own, so none crosses the mesh at a periodic seam.
    ends = [np.vstack([own, np.nan * own[0]]).T.ravel() for own in (first, second)]
    panel.plot(*ends, c=colour)
    panel.plot(ends[0][0], ends[1][0], "o", c=colour, markersize=5)
    is_oriented = not (mesh.map and section.held)  # a surface in space has two faces
    panel.set(xlabel=x, ylabel=y, title="clockwise " * is_oriented + "from the dot")
    if not any(map(mesh.system.is_angle, section.axes)):
        panel.set_aspect("equal", "datalim")
    space_ticks(panel)
