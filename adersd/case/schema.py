"""These tables have the same keys for all equations. The case reference is made from them."""

import math
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self, cast

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationInfo, field_validator

from adersd.ader.nodal import NODES as NODE_FAMILIES
from adersd.ader.plan import ADAPTIVE_METHODS, DEC_RADAU, MAX_ORDER, METHODS
from adersd.case.errors import Mistake
from adersd.case.expressions.expression import Expression
from adersd.case.expressions.scope import Scope
from adersd.case.given_map import MAP, GivenMap
from adersd.case.rules import (
    DURATION,
    EXPRESSION,
    PATH,
    POINT,
    SWITCH,
    Rule,
    choice,
    integer,
    list_of,
    number,
)
from adersd.case.text.duration import parse_duration
from adersd.mesh.coordinates import COORDINATE_SYSTEMS, REFERENCE, CoordinateSystem
from adersd.mesh.mapped.grid import Map
from adersd.mesh.mesh import Mesh

_WIDEST = 1e100  # an element's volume, and 1 over it, must not overflow
METHOD = choice((*METHODS, DEC_RADAU))
NODES = choice(
    NODE_FAMILIES,
    {
        "equi": "equispaced",
        "GLB": "lobatto",
        "Gauss-Lobatto": "lobatto",
        "GLG": "legendre",
        "Gauss-Legendre": "legendre",
    },
)
COORDINATES = choice(tuple(COORDINATE_SYSTEMS))
AXIS_NAMES = tuple(
    dict.fromkeys(a for s in (*COORDINATE_SYSTEMS.values(), REFERENCE) for a in s.axes)
)
ELEMENTS = list_of(integer(1, 10**9), per_axis=True)
_LINES = list_of(list_of(number()), per_axis=True)


def edge_lists(value: Any) -> list[Any]:
    """In 1D a plain list stands for a list of one."""
    is_nested = isinstance(value, list) and any(isinstance(entry, list) for entry in value)
    return value if is_nested else [value]


def _read_edges(value: Any, scope: Scope) -> tuple[tuple[float, ...], ...]:
    lines = _LINES.read(edge_lists(value), scope)
    for axis, line in zip(scope.box_axes, lines, strict=False):
        if len(line) < 2:
            raise Mistake(f"needs at least two edges along {axis}, but has {len(line)}")
        for low, high in pairwise(line):
            if low >= high:
                raise Mistake(f"must rise, but along {axis} {low:.15g} is followed by {high:.15g}")
    return lines


EDGES = Rule(
    _read_edges,
    "a list of rising numbers per axis",
    {"type": "array", "items": list_of(number()).json_schema},
)


def check_width(span: str, width: float) -> None:
    if not 1 / _WIDEST <= width <= _WIDEST:
        raise Mistake(
            f"{span}, so an element is {width:.3g} wide; choose units in which that is"
            f" from {1 / _WIDEST:g} to {_WIDEST:g}"
        )


class Table(BaseModel):
    """A validator sees, in `info.data`, the keys above its own that were read without fault."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class MeshTable(Table):
    """A box of elements. The number of entries, 1, 2 or 3, is the case's dimension."""

    coordinates: Annotated[str, COORDINATES] = Field(
        "cartesian", description="They name the [axes](#coordinates)."
    )
    elements: Annotated[tuple[int, ...], ELEMENTS] = Field(
        description="The number of elements. Each holds `scheme.order` points per axis."
    )
    lower: Annotated[tuple[float, ...], POINT] = Field(description="The box's lower corner.")
    upper: Annotated[tuple[float, ...], POINT] = Field(description="The box's upper corner.")
    spacing: Annotated[tuple[Expression, ...] | None, list_of(EXPRESSION, per_axis=True)] = Field(
        None,
        description="The elements' widths are [in proportion](#spacing-and-edges) to these, each"
        " in its own axis's coordinate. Default: even.",
    )
    edges: Annotated[tuple[tuple[float, ...], ...] | None, EDGES] = Field(
        None,
        description="The elements' edges, in place of `elements`, `lower`, `upper` and `spacing`.",
    )
    map: Annotated[GivenMap | None, MAP] = Field(
        None,
        description="It [bends the box](#map) to fit a body. Its axes are then xi, eta and zeta.",
    )
    solid: Annotated[Expression | None, EXPRESSION] = Field(
        None, description="The elements at whose centre this holds are [solid](../guide/solids.md)."
    )
    _uneven: tuple[tuple[float, ...] | None, ...] = PrivateAttr(())  # as in `Mesh`
    _map: Map | None = PrivateAttr(None)  # likewise

    @field_validator("upper")
    @classmethod
    def _encloses_a_box(cls, upper: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        counts = info.data.get("elements", (1, 1, 1))
        lower, scope = info.data.get("lower", ()), cast(Scope, info.context)
        for axis, low, high, count in zip(scope.box_axes, lower, upper, counts, strict=False):
            span = f"{axis} runs from {low:.15g} to {high:.15g}"
            if low >= high:
                raise Mistake(f"must be above mesh.lower, but {span}")
            if not 1e3 * math.ulp(max(-low, high)) < (width := (high - low) / count) < math.inf:
                raise Mistake(f"{span}, which double precision cannot cut into {count} elements")
            check_width(span, width)
        return upper

    @property
    def system(self) -> CoordinateSystem:
        """Give the coordinates of the box."""
        return REFERENCE if self.map else self.space

    @property
    def space(self) -> CoordinateSystem:
        return COORDINATE_SYSTEMS[self.coordinates]

    def with_uneven(self, uneven: tuple[tuple[float, ...] | None, ...]) -> Self:
        table = self.model_copy()
        table._uneven = uneven
        return table

    def with_map(self, applied: Map | None) -> Self:
        table = self.model_copy()
        table._map = applied
        return table

    def at_order(self, order: int) -> Mesh:
        box = self.elements, self.lower, self.upper
        return Mesh(*box, order, None, self.system, self._uneven, self._map)

    def written(self) -> dict[str, Any]:
        """Give the keys as a file has them. A uniform box has only those that it needs."""
        table = dict(self) | {
            "coordinates": self.coordinates if self.space.is_curvilinear else None,
            "spacing": self.spacing and [part.source for part in self.spacing],
            "map": self.map and self.map.written(),
            "solid": self.solid and self.solid.source,
        }
        return table | dict.fromkeys(("elements", "lower", "upper") if self.edges else ())


class SchemeTable(Table):
    """Spectral differences in space, ADER in time."""

    order: Annotated[int, integer(2, 12)] = Field(
        4, description="The order in space: solution points per element and axis."
    )
    method: Annotated[str, METHOD] = Field(
        "aderdu",
        description="The ADER variant, or "
        "[deferred correction](../internals/method.md#deferred-correction).",
    )
    nodes: Annotated[str, NODES] = Field(
        "lobatto", description="The subtimenodes. `GLB` is Lobatto and `GLG` Legendre."
    )
    time_order: Annotated[int | None, integer(2, MAX_ORDER)] = Field(
        None,
        description="The order in time. Default: `order`, but at most 3 in steps with "
        "[strong shocks](../internals/method.md#at-shocks).",
    )
    tolerance: Annotated[float | None, number(above=0)] = Field(
        None,
        description="Iterate each step until it changes by less than this, in place of a fixed "
        "`time_order`. For aderu, aderdu and ader-l2.",
    )
    cfl: Annotated[float | None, number(above=0)] = Field(
        None,
        description="C in dt = C / (order * sum over axes of speed / element width). "
        "Default: a safe fraction of the scheme's stability limit.",
    )
    source: Annotated[str, choice(("auto", "explicit", "implicit"))] = Field(
        "auto",
        description="How a [stiff source](../guide/sources.md#stiff-sources) is taken. `auto` is "
        "implicit in the steps that the source would shorten.",
    )
    precision: Annotated[str, choice(("double", "single"))] = Field(
        "double",
        description="Of the state and the kernels. `single` is faster, and has seven digits: see "
        "[when it is safe](../reference/precision.md).",
    )

    @field_validator("nodes")
    @classmethod
    def _has_a_choice(cls, nodes: str, info: ValidationInfo) -> str:
        if info.data.get("method") == DEC_RADAU and nodes != "lobatto":
            raise Mistake(f"does not apply to {DEC_RADAU}, which has its own nodes; remove it")
        return nodes

    @field_validator("tolerance")
    @classmethod
    def _can_adapt(cls, tolerance: float, info: ValidationInfo) -> float:
        if info.data.get("time_order") is not None:
            raise Mistake("chooses the time order by itself; remove it or scheme.time_order")
        if (method := info.data.get("method", "aderdu")) not in ADAPTIVE_METHODS:
            raise Mistake(f"needs one of the methods {', '.join(ADAPTIVE_METHODS)}, not {method}")
        return tolerance

    @field_validator("precision")
    @classmethod
    def _can_settle(cls, precision: str, info: ValidationInfo) -> str:
        if precision == "single" and (info.data.get("tolerance") or 1) < 1e-6:
            raise Mistake('"single" has too few digits for a scheme.tolerance below 1e-6')
        return precision


def _read_floors(value: Any, scope: Scope) -> dict[str, float] | None:
    if not isinstance(value, dict):
        raise Mistake("must be a table, such as { density = 1e-6 }")
    floors = {}
    for name in sorted(value):
        try:
            floors[name] = _FLOOR.read(value[name], scope)
        except Mistake as mistake:
            raise Mistake(*(f"{name} {problem}" for problem in mistake.args)) from None
    return floors or None


_FLOOR = number(above=0)
FLOORS = Rule(
    _read_floors,
    "a table of numbers above 0",
    {"type": "object", "additionalProperties": _FLOOR.json_schema},
)


class LimiterTable(Table):
    """The subcell limiter, which redoes a step with a robust scheme where it did harm."""

    enabled: Annotated[bool, SWITCH] = Field(
        True, description="Shocks need it. Smooth flow runs faster without."
    )
    parachute: Annotated[str, choice(("muscl", "godunov"))] = Field(
        "muscl",
        description="The robust scheme: second or first order. The paper's recipe defaults to "
        "godunov.",
    )
    recipe: Annotated[str, choice(("default", "paper"))] = Field(
        "default",
        description="The paper's own limiter is there for comparison. It needs a uniform box, a "
        "fixed time order, and subtimenodes without a negative weight.",
    )
    floors: Annotated[dict[str, float] | None, FLOORS] = Field(
        None,
        description="The least values of positive variables, as in `{ density = 1e-6 }`. See "
        "[floors](../guide/problems.md#floors). Default: none.",
    )


class TimeTable(Table):
    """A run goes from `start` to `end`."""

    start: Annotated[float, number()] = Field(
        0.0, description="The time of the initial state, which is the `t` of `[initial]`."
    )
    end: Annotated[float, number()] = Field(description="The time at which the run ends.")
    max_steps: Annotated[int | None, integer(1)] = Field(
        None, description="Stop after this many steps, with a snapshot."
    )
    dt: Annotated[float | None, number(above=0)] = Field(
        None, description="A fixed time step, in place of `scheme.cfl`."
    )
    steady: Annotated[float | None, number(above=0)] = Field(
        None,
        description="Stop before `end` once the [residual](../guide/forces.md#steady-states) has"
        " stayed below this while a wave crosses the mesh.",
    )

    @field_validator("end")
    @classmethod
    def _comes_later(cls, end: float, info: ValidationInfo) -> float:
        start = info.data.get("start", -math.inf)
        if not end > start:
            bound = f"time.start = {start:.15g}" if start else "0"
            raise Mistake(f"must be a number above {bound}, not {end:.15g}")
        return end

    @property
    def duration(self) -> float:
        return self.end - self.start


class OutputTable(Table):
    """The first and the last state are always written."""

    directory: Annotated[Path, PATH] = Field(
        Path("output"),
        description="Where the files go, from the working directory. Default: `output/<name>`.",
    )
    interval: Annotated[float | None, number(above=0)] = Field(
        None, description="Write a snapshot at every multiple of this time."
    )
    times: Annotated[tuple[float, ...], list_of(number())] = Field(
        (), description="Write a snapshot at each of these times, none after `time.end`."
    )
    plot: Annotated[bool, SWITCH] = Field(True, description="Draw the final state as a PNG.")
    probes: Annotated[tuple[tuple[float, ...], ...], list_of(POINT)] = Field(
        (), description="Points of the mesh at which the history records the solution."
    )
    history_steps: Annotated[int, integer(1)] = Field(
        1, description="Write a row of the history every so many steps."
    )
    checkpoint_every: Annotated[str, DURATION] = Field(
        "15m",
        description="The wall-clock time between checkpoints. As in Slurm, a bare number is "
        "minutes.",
    )
    checkpoint_steps: Annotated[int | None, integer(1)] = Field(
        None, description="Also write a checkpoint every so many steps."
    )

    @property
    def checkpoint_seconds(self) -> float:
        return parse_duration(self.checkpoint_every)


TABLES: dict[str, type[Table]] = {
    "mesh": MeshTable,
    "scheme": SchemeTable,
    "limiter": LimiterTable,
    "time": TimeTable,
    "output": OutputTable,
}
TOP_LEVEL = (
    *("name", "physics", "mesh", "boundary", "data", "constants", "equilibrium", "initial"),
    *("source", "exact", "scheme", "limiter", "time", "output"),
)
REQUIRED = ("physics", "mesh", "boundary", "initial", "time")
