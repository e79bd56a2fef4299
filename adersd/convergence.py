"""Study convergence: run one case on finer and finer meshes, at one or more orders."""

import csv
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from adersd.case import Case, read_case
from adersd.io.atomic import replacing
from adersd.io.directory import RunDirectory
from adersd.io.errors import UnknownNameError
from adersd.io.statefile import StateFile
from adersd.mesh.quadrature import pointwise
from adersd.post import OutputError
from adersd.simulation import Result, run
from adersd.simulation.checks import preflight
from adersd.simulation.exact import known_fields
from adersd.simulation.start.remap import remapped_averages
from adersd.solver.solved import SolvedCase

NORMS = ("l1", "l2", "linf")
_LEVELS_PAST_ANY_MEMORY = 64

Row = dict[str, Any]  # of the CSV file


class Study:
    """Every run's case is read and checked here, before the first one starts."""

    def __init__(
        self,
        source: preflight.CaseSource,
        overrides: Mapping[str, Any] | None = None,
        *,
        orders: Sequence[int] | None = None,
        elements: Sequence[int] | None = None,
        levels: int | None = None,
        field: str | None = None,
        output: str | Path | None = None,
        threads: int | None = None,
    ) -> None:
        base = read_case(source, overrides)
        names, known = base.equations.primitive_names(), known_fields(base)
        self.name, self.threads, self.field = base.name, threads, field or (known or names)[0]
        if self.field not in names:
            raise UnknownNameError("field", field, names)
        if base.time.max_steps is not None:
            raise base.error("time.max_steps", "a study's runs must all reach time.end")
        self.has_exact = self.field in known
        self.directory = Path(output or Path(base.output.directory) / "convergence").expanduser()
        levels = min(levels or (4 if base.dimension == 1 else 3), _LEVELS_PAST_ANY_MEMORY)
        counts = elements or [base.grid.elements[0] * 2**level for level in range(levels)]
        self.cases = [
            read_case(source, {**(overrides or {}), **self._refinement(base, order, count)})
            for order in sorted(set(orders or [base.grid.order]))
            for count in sorted(set(counts))
        ]
        if not self.has_exact and len(self.cases) < 2:
            raise OutputError(f"{self.field} has no exact solution, so two runs are the least")
        for case in self.cases:
            preflight.check_resources(case, threads)

    def rows(self) -> Iterator[Row]:
        """Make the runs. Without an exact solution the finest goes first, and has no errors."""
        finest = None if self.has_exact else self._run(self.cases[-1])
        previous: Row = {}
        for case in self.cases:
            if finest is None:
                result = self._run(case)
                errors = result.errors.get(self.field, {})
            elif case is self.cases[-1]:
                result, errors = finest, {}
            else:
                result = self._run(case)
                errors = _difference(case, result, finest, self.field)
            row: Row = {
                "field": self.field,
                "order": case.grid.order,
                "elements": _mesh_name(case.grid.elements),
                "points": result.points,
                "steps": result.steps,
                "rhs_evaluations": result.rhs_evaluations,
                "solver_seconds": result.solver_seconds,
            }
            row |= {norm: errors.get(norm) for norm in NORMS}
            row |= {f"order_{n}": _observed_order(previous, row, n, case.dimension) for n in NORMS}
            yield (previous := row)

    def _refinement(self, base: Case, order: int, count: int) -> dict[str, Any]:
        """`count` elements along x; the other axes, and a fixed time step, follow in proportion."""
        ratio = Fraction(count, base.grid.elements[0])
        elements = [max(1, round(ratio * along)) for along in base.grid.elements]
        settings = {
            "scheme.order": order,
            "mesh.elements": elements,
            "output.directory": str(self.directory / f"order{order}_{_mesh_name(elements)}"),
            "output.plot": False,
        }
        if base.time.dt is not None:
            settings["time.dt"] = base.time.dt * float(1 / ratio)
        return settings

    def _run(self, case: Case) -> Result:
        return run(case, threads=self.threads, quiet=True, overwrite=True)


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def _difference(case: Case, result: Result, finest: Result, field: str) -> dict[str, float]:
    """The norms of summary.json, with the finest run's averages over this run's subcells."""
    case = SolvedCase.to_convert(case)
    equations, mesh = case.equations, case.grid

    def field_of(outcome: Result) -> np.ndarray:
        file = StateFile(RunDirectory(outcome.directory, outcome.name).checkpoint)
        conserved = np.empty((len(equations.conserved_names()), *mesh.shape))
        for slab, values in remapped_averages(file, case):
            conserved[:, *slab] = values
        primitive = pointwise(equations.to_primitive, conserved)
        return primitive[equations.primitive_names().index(field)]

    error, volumes = np.abs(field_of(result) - field_of(finest)), mesh.volumes()
    mean, mean_square = (np.average(error**power, weights=volumes) for power in (1, 2))
    return {"l1": float(mean), "l2": math.sqrt(mean_square), "linf": float(error.max())}


def _observed_order(coarse: Row, fine: Row, norm: str, dimension: int) -> float | None:
    if coarse.get("order") != fine["order"] or not (coarse[norm] and fine[norm]):
        return None
    return dimension * math.log(coarse[norm] / fine[norm], fine["points"] / coarse["points"])


def _mesh_name(elements: Sequence[int]) -> str:
    return "x".join(map(str, elements))
