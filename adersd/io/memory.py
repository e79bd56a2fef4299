"""Hold a snapshot in arrays, which are read as its file would be."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from adersd._version import __version__
from adersd.io.corners import held_map
from adersd.io.finecells import FineSource
from adersd.io.snapshot import Sliceable, SnapshotFields, solid_mask_name
from adersd.io.statefile import StateFile, Window
from adersd.io.systems import attributes_of, system_of
from adersd.mesh.elementwise import fine_within, per_cell
from adersd.mesh.fine import FineCells
from adersd.mesh.mesh import Mesh
from adersd.mesh.quadrature import slabs
from adersd.physics.equations import Equations


class Setting(NamedTuple):
    """What a run's snapshots share. As a file does, it holds none of the user's code."""

    name: str
    system: str
    case: str
    mesh: Mesh
    equations: Equations
    carried: tuple[str, ...]
    solid_mask: str | None

    @classmethod
    def of(cls, mesh: Mesh, equations: Equations, case_text: str, name: str, system: str) -> Self:
        fields, header = SnapshotFields(equations), attributes_of(equations) | {"equations": system}
        stretched = [label for axis, label in enumerate(mesh.axes) if mesh.is_stretched(axis)]
        faces = [mesh.faces(axis) for axis in range(mesh.dimension)]
        own = Mesh.from_faces(faces, mesh.order, mesh.solid, mesh.system, stretched)
        if mesh.mapped:
            own = replace(own, map=held_map(mesh.mapped, own))
        stored = system_of(header, own, fields.own, fields.carried)
        mask = None if mesh.solid is None else solid_mask_name(equations)
        return cls(name, system, case_text, own, stored, fields.carried, mask)


class Content(NamedTuple):
    """Copies of the arrays that `write_snapshot` would write."""

    primitive: np.ndarray
    troubled: np.ndarray
    fine: FineCells
    exact: Mapping[str, np.ndarray]

    @classmethod
    def of(
        cls,
        mesh: Mesh,
        fields: SnapshotFields,
        averages: Sliceable,
        troubled: Sliceable,
        fine: FineSource,
        exact: Mapping[str, np.ndarray],
    ) -> Self:
        primitive = np.empty((len(fields.names), *mesh.shape))
        flags = np.empty(mesh.shape, np.int8)
        for slab in slabs(mesh):
            primitive[:, *slab] = fields.in_slab(mesh, averages, slab)
            flags[slab] = troubled[slab]
        cells = np.array(per_cell(fields.convert, fine.values[:])[:, : len(primitive)])
        curves = {mesh.space.axes[0] if name == "x" else name: exact[name] for name in exact}
        return cls(primitive, flags, FineCells(np.array(fine.elements), cells), curves)


class MemoryState(StateFile):
    """Nothing that it hands out can change it."""

    path = Path("(in memory)")  # stands for one in messages
    kind, version = "snapshot", __version__
    holds_conserved = holds_points = False

    def __init__(self, setting: Setting, content: Content, time: float, step: int) -> None:
        self.name, self.system, self.case, self.mesh, self.equations = setting[:5]
        self.carried, self.solid_mask = setting.carried, setting.solid_mask
        self.time, self.step, self._content = float(time), int(step), content
        self.datasets = {name: name for name in (*self.equations.primitive_names(), "troubled")}
        self.holds_fine = len(content.fine.elements) > 0

    def read(self, name: str, window: Window = ()) -> np.ndarray:
        if name == "troubled":
            return self._content.troubled[window].copy()
        if name == self.solid_mask:
            whole = tuple(slice(0, count) for count in self.mesh.shape)
            return self.mesh.solid_subcells(whole)[window].astype(np.int8)
        return self._content.primitive[list(self.datasets).index(name)][window].copy()

    def read_state(self, window: Window, equations: Equations) -> np.ndarray:
        assert equations is self.equations
        return self._content.primitive[:, *window].copy()

    def read_fine(self, window: Window, equations: Equations) -> FineCells:
        assert equations is self.equations
        return fine_within(self._content.fine, window, self.mesh.order)

    def read_exact(self) -> dict[str, np.ndarray]:
        return {name: np.array(curve) for name, curve in sorted(self._content.exact.items())}
