"""Choose the few panels that say most about a run's history."""

import re
from collections.abc import Iterable, Mapping
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from adersd.physics.equations import options_of
from adersd.post.drawing.scales import symbol_of
from adersd.post.plots.history import Columns

MOST_PANELS = 6
_ROUND_OFF = {"double": 1e-11, "single": 1e-5}  # relative, as it gathers over a run
_WIDE = 100  # the ratio of extremes that get a logarithmic axis
_PROBE = re.compile(r"probe(\d+)_(.+)")
_TALLIES = ("dt", "troubled_fraction", "divergence", "repaired_cells", "floored_cells")


class Panel(NamedTuple):
    title: str
    lines: Mapping[str, str]  # the columns, and their labels
    log: bool = False
    units: Mapping[str, float] | None = None  # to draw the columns' changes in


def overview(columns: Columns) -> list[Panel]:
    """What the case asked for comes first, each kind in turn. What stays constant is left out."""
    survey = _Survey(columns)
    residual = [survey.alone("residual")] if columns.has_residual else []
    kinds = residual, survey.fluxes(), survey.integrals(moving=True), survey.probes()
    asked = [panel for panel in chain(*zip_longest(*kinds)) if panel]
    chosen = [*asked, *survey.usual(), *survey.integrals(moving=False)][:MOST_PANELS]
    chosen.sort(key=lambda panel: next((k for k, own in enumerate(kinds) if panel in own), 4))
    return chosen or [survey.alone(name) for name in columns.names[:1]]


class _Survey:
    def __init__(self, columns: Columns) -> None:
        self._columns, self._file = columns, columns.case.file
        self._integrals = columns.case.table("output", "integrals")
        self._names = [name for name in columns.names if name not in self._integrals]
        self._probes = {name: m.groups() for name in self._names if (m := _PROBE.fullmatch(name))}
        self._conserved = self._after("total_")

    def alone(self, name: str) -> Panel:
        return Panel(self._columns.title(name), {name: ""}, self._columns.is_logarithmic(name))

    def fluxes(self) -> list[Panel]:
        """List the forces, and then the other fluxes. A vector's components share a panel."""
        times = self._columns.history.get("t", ())
        span = float(np.ptp(times)) if len(times) else 0.0
        panels: dict[tuple[bool, str], dict[str, str]] = {}
        for name, (place, variable) in self._columns.fluxes.items():
            stem, axis = self._split(variable)
            if span and self._moves(name, self._total_size(variable) / span, from_zero=True):
                title = f"force on {place}" if stem == "momentum" else f"{stem} flux into {place}"
                title = title.replace("density flux", "mass flux").replace("_", " ")
                panels.setdefault((stem != "momentum", title), {})[name] = symbol_of(axis)
        ranked = sorted(panels.items(), key=lambda item: item[0][0])
        return [self._panel(title, lines) for (_, title), lines in ranked]

    def integrals(self, moving: bool) -> list[Panel]:
        """Any column that is not known counts as one."""
        known = {*self._probes, *self._columns.fluxes, *_TALLIES, "iterations", "residual"}
        prefixes = "total_", "min_", "max_", "repaired_", "floored_"
        known = {name for name in self._names if name in known or name.startswith(prefixes)}
        others = [name for name in self._columns.names if name not in known]
        return [self.alone(name) for name in others if self._moves(name) == moving]

    def probes(self) -> list[Panel]:
        """All the probes share a panel for each field. The pressure and the vectors come first."""
        panels: dict[str, dict[str, str]] = {}
        internal = options_of(self._file.equations).internal
        for name, (number, field) in self._probes.items():
            if field not in internal and self._moves(name, self._field_size(field)):
                panels.setdefault(field, {})[name] = f"probe {number}"
        fields = sorted(panels, key=lambda field: (field != "pressure", field == "density"))
        return [self._panel(self._columns.title(field), panels[field]) for field in fields]

    def usual(self) -> list[Panel]:
        fields = dict.fromkeys([*self._after("min_")[:1], "pressure"])
        extremes = [panel for field in fields if (panel := self._extremes(field))]
        tallies = [self.alone(n) for n in _TALLIES if n in self._names and self._moves(n)]
        return [*extremes[:1], *self._totals(), *tallies, *extremes[1:]]

    def _extremes(self, field: str) -> Panel | None:
        lines = {f"max_{field}": "maximum", f"min_{field}": "minimum"}
        lines = {name: label for name, label in lines.items() if name in self._names}
        if not any(self._moves(name, self._field_size(field)) for name in lines):
            return None
        values = np.concatenate([self._finite(name) for name in lines])
        is_wide = bool(0 < _WIDE * values.min() < values.max())
        return self._panel(self._columns.title(field), lines)._replace(log=is_wide)

    def _totals(self) -> list[Panel]:
        internal = options_of(self._file.equations).internal
        variables = {f"total_{name}": name for name in self._conserved if name not in internal}
        units = {name: self._total_size(variable) for name, variable in variables.items()}
        moving = [name for name in variables if self._moves(name, units[name])]
        lines = {name: self._columns.title(variables[name]) for name in moving}
        return [Panel("relative change in totals", lines, units=units)] if lines else []

    def _panel(self, title: str, lines: dict[str, str]) -> Panel:
        """One line needs no legend."""
        if len(lines) > 1:
            return Panel(title, lines)
        ((name, label),) = lines.items()
        if name in self._columns.fluxes:
            return Panel(f"{label}-{title}" if label else title, {name: ""})
        return self.alone(name)

    def _moves(self, name: str, size: float = 0.0, from_zero: bool = False) -> bool:
        """Tell whether a column varies by more than the round-off of its own size, or of this."""
        values = np.append(self._finite(name), [0.0] * from_zero)
        noise = _ROUND_OFF[self._file.precision] * max(size, self._largest([name]))
        return bool(len(values) and np.ptp(values) > noise)

    def _field_size(self, field: str) -> float:
        """A component has its vector's size, and a gas's velocity at least that of sound."""
        stem = self._split(field)[0]
        fields = {n: n[4:] for n in self._names if n.startswith(("min_", "max_"))}
        fields |= {name: own for name, (_, own) in self._probes.items()}
        size = self._largest(name for name, own in fields.items() if self._split(own)[0] == stem)
        if stem == "velocity" and (density := self._field_size("density")):
            return max(size, (self._field_size("pressure") / density) ** 0.5)
        return size

    def _total_size(self, variable: str) -> float:
        """A total that cancels has the size of its field times the volume."""
        stem = self._split(variable)[0]
        size = self._largest(f"total_{n}" for n in self._conserved if self._split(n)[0] == stem)
        if stem == "momentum":
            return max(size, self._total_size("density") * self._field_size("velocity"))
        if stem in ("density", "energy") and size:
            return size
        return max(size, self._field_size(variable) * self._file.mesh.fluid_volume)

    def _split(self, name: str) -> tuple[str, str]:
        """Give a component's vector and axis; or a scalar's name, and no axis."""
        stem, _, axis = name.rpartition("_")
        return (stem, axis) if stem and axis in self._file.mesh.space.axes else (name, "")

    def _after(self, prefix: str) -> list[str]:
        return [name.removeprefix(prefix) for name in self._names if name.startswith(prefix)]

    def _largest(self, names: Iterable[str]) -> float:
        return float(max((abs(self._finite(name)).max(initial=0) for name in names), default=0))

    def _finite(self, name: str) -> np.ndarray:
        values = self._columns.curve(name)[1]
        return values[np.isfinite(values)]
