"""A `Case` has been checked, and holds all that a run needs to know."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from adersd.case.data.entries import Entry, written_checksum, written_checksums
from adersd.case.errors import CaseError
from adersd.case.expressions.callables import UNRECORDED, placeholder
from adersd.case.expressions.expression import Expression
from adersd.case.expressions.scope import Scope
from adersd.case.schema import (
    TABLES,
    TOP_LEVEL,
    LimiterTable,
    MeshTable,
    OutputTable,
    SchemeTable,
    TimeTable,
)
from adersd.case.sides.conditions import (
    AXIS,
    SOLID,
    BoundaryPart,
    Condition,
    Conditions,
    along_face,
    first_matches,
)
from adersd.case.tables.boundaries import side_name
from adersd.case.tables.condition import written_side
from adersd.case.tables.fields import written_fields, written_state
from adersd.case.tables.fluxes import Surface
from adersd.case.tables.medium import Varying, as_written, varying_parts
from adersd.case.tables.solids import in_fluid
from adersd.case.text.document import Document
from adersd.case.text.toml_writer import write_toml
from adersd.mesh.boxes import Side
from adersd.mesh.mesh import Mesh
from adersd.physics.equations import Equations

SAME_TIME = 1e-9  # output times closer than this, relatively, count as one
_PYTHON_NOTE = "# Parts of this case were given in Python, and could not be recorded.\n"


@dataclass(frozen=True, eq=False)
class Case:
    """`read_case` makes it. `mesh`, `scheme`, `limiter`, `time` and `output` are its tables."""

    name: str
    equations: Equations
    mesh: MeshTable
    scheme: SchemeTable
    limiter: LimiterTable
    time: TimeTable
    output: OutputTable
    initial_state: tuple[Expression, ...]  # one per primitive component
    equilibrium: tuple[Expression, ...]  # likewise, or empty
    exact_fields: dict[str, Expression]  # by primitive component
    exact_riemann: float | None  # the x of the jump
    integrals: dict[str, Expression]  # output.integrals
    fluxes: dict[str, Surface]  # output.fluxes
    scope: Scope = field(repr=False)  # reads further expressions with the case's names
    _data: dict[str, Entry] = field(repr=False)
    _sides: dict[str, Conditions] = field(repr=False)
    _physics: dict[str, Any] = field(repr=False)
    _source: dict[str, Any] = field(repr=False)
    _constants: dict[str, Any] = field(repr=False)
    _document: Document = field(repr=False)
    _reader: Callable[[Document], "Case"] = field(repr=False)
    _solid: np.ndarray | None = field(repr=False)  # as in `Mesh`

    @property
    def dimension(self) -> int:
        return len(self.mesh.elements)

    @cached_property
    def grid(self) -> Mesh:
        return replace(self.mesh.at_order(self.scheme.order), solid=self._solid)

    def on_mesh(self, mesh: Mesh) -> Self:
        """Put the same case on another mesh of the same domain."""
        table = self.mesh.model_copy(update={"elements": mesh.elements}).with_uneven(mesh.uneven)
        scheme = self.scheme.model_copy(update={"order": mesh.order})
        return replace(self, mesh=table, scheme=scheme, _solid=mesh.solid)

    def in_fluid(self, field: Expression) -> Expression:
        """Make a field NaN in the solids, where it need not be valid."""
        return in_fluid(field, self.grid)

    @property
    def has_initial_data(self) -> bool:
        """It lacks them if it was read to resume a run, and a file of [initial] has gone."""
        return all(self._data[name].source for field in self.initial_state for name in field.data)

    @cached_property
    def medium(self) -> dict[str, Varying]:
        """The parameters that depend on position. `equations` has only a typical value of each."""
        return varying_parts(self._physics)

    def uses_arrays(self, expressions: Iterable[Expression]) -> bool:
        return any(self._data[name].is_array for field in expressions for name in field.data)

    def require_data(self, expression: Expression) -> None:
        for name in sorted(expression.data):
            self._data[name].require()

    def conditions(self, axis: int, side: int) -> tuple[Condition, ...]:
        """List a side's conditions. The first that matches holds, and the last always matches."""
        return self._sides[side_name((axis, side), self.grid.axes)]

    def solid_conditions(self, axis: int) -> tuple[Condition, ...]:
        """List the conditions on the solids' faces across an axis, if they have such faces."""
        if not self._solid_axes[axis]:
            return ()
        return tuple(along_face(c, axis, self.grid) for c in self._sides[SOLID])

    @cached_property
    def _solid_axes(self) -> list[bool]:
        return [self.grid.has_surface_across(axis) for axis in range(self.dimension)]

    def surfaces(
        self, on_side: Callable[[Side], Any]
    ) -> Iterator[tuple[str, Side, Conditions, Sequence[np.ndarray]]]:
        """Go through the sides, at these points, and the solids' faces that look the same way."""
        for where in self.grid.sides:
            yield side_name(where, self.grid.axes), where, self.conditions(*where), on_side(where)
            if conditions := self.solid_conditions(axis := where[0]):
                points = self.grid.solid_surface(where, self.is_periodic(axis))
                yield SOLID, where, conditions, points

    def boundary_parts(self, count: int = 0) -> Iterator[BoundaryPart]:
        """Find where each condition holds, at the points of `Mesh.on_side` and on the solids."""
        for name, where, conditions, points in self.surfaces(lambda w: self.grid.on_side(w, count)):
            chosen, listed = first_matches(conditions, tuple(points)), np.array(points)
            for k in np.unique(chosen):
                yield BoundaryPart(name, *where, conditions[k], listed[:, chosen == k])

    def is_periodic(self, axis: int) -> bool:
        return self.conditions(axis, 0)[0].type == "periodic"

    def times_throughout(self, count: int) -> np.ndarray:
        return np.linspace(self.time.start, self.time.end, count)

    def output_times(self) -> tuple[float, ...]:
        """The times of the snapshots after the first, rising to exactly `time.end`."""
        start, end, wanted = self.time.start, self.time.end, list(self.output.times)
        if interval := self.output.interval:
            # An interval of 0.33333 is meant to divide 1; and 3 * 0.05 is meant to be 0.15.
            first, count = math.floor(start / interval + 1e-3) + 1, math.ceil(end / interval - 1e-3)
            wanted += [float(f"{k * interval:.15g}") for k in range(first, count)]
        times = [end]
        for time in sorted(wanted, reverse=True):
            if start < time < times[-1] - SAME_TIME * abs(times[-1] - start):
                times.append(time)
        return tuple(reversed(times))

    def error(self, key: str, message: str) -> CaseError:
        """An error about a dotted key, such as "initial.density", with its file and line."""
        return CaseError(self._document.describe(tuple(key.split(".")), message))

    def to_toml(self) -> str:
        """The case with its defaults and overrides filled in: enough to repeat the run."""
        equations = self.equations
        initial = dict(zip(equations.primitive_names(), self.initial_state, strict=True))
        steady = dict(zip(equations.primitive_names(), self.equilibrium, strict=False))
        exact = written_fields(self.exact_fields, equations)
        constants = {n: placeholder(c) if callable(c) else c for n, c in self._constants.items()}
        sides = [(name, side) for name, side in self._sides.items() if side[0].type != AXIS]
        tables: dict[str, Any] = {
            "name": self.name,
            "physics": as_written(self._physics),
            "boundary": {name: written_side(side, equations) for name, side in sides},
            "data": {name: entry.keys for name, entry in self._data.items()},
            "constants": constants,
            "equilibrium": written_fields(steady, equations),
            "initial": written_state(initial, equations),
            "source": self._source,
            "exact": exact if self.exact_riemann is None else {"riemann": self.exact_riemann},
        } | {name: dict(getattr(self, name)) for name in TABLES}
        tables["mesh"] = self.mesh.written()
        tables["output"]["integrals"] = {n: f.source for n, f in self.integrals.items()} or None
        tables["output"]["fluxes"] = {n: s.written() for n, s in self.fluxes.items()} or None
        tables["time"]["start"] = self.time.start or None
        text = write_toml({name: tables[name] for name in TOP_LEVEL})
        sums = written_checksum("mesh.map", self.mesh.map.checksum if self.mesh.map else None)
        sums += written_checksums(self._data)
        return _PYTHON_NOTE * bool(UNRECORDED.search(text)) + text + sums

    def __reduce__(self) -> tuple[Any, ...]:
        # Expressions are closures, so another process reads the document again.
        return self._reader, (self._document,)
