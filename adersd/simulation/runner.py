"""The runner starts a case and steps it, both for a `Simulation` and for a run with files."""

from collections.abc import Callable

import numpy as np

from adersd.case import Case
from adersd.case.columns import flux_columns
from adersd.io.history import Rows
from adersd.physics.equations import options_of
from adersd.physics.traits import floor_columns
from adersd.simulation.balancing import Balancer
from adersd.simulation.checks import preflight
from adersd.simulation.checks.flow import warn_of_divergence
from adersd.simulation.console import Console
from adersd.simulation.domain import Domain
from adersd.simulation.flux_means import FluxMeans
from adersd.simulation.integrals import integrals
from adersd.simulation.options import RunOptions
from adersd.simulation.resources import compile_in_turn, make_solver
from adersd.simulation.start.origin import Origin
from adersd.solver import Breakdown


class Runner:
    """A solver, and the rows of its history that `output.history_steps` keeps.

    Every rank calls each method. Each row is passed on once, with its integrals, to `record`.
    """

    def __init__(
        self, case: Case, origin: Origin, domain: Domain, options: RunOptions, console: Console
    ) -> None:
        self.case, self.domain, self._origin, self._console = case, domain, origin, console
        self.solver = make_solver(case, options.threads, domain, options.profile)
        preflight.review_state(case, origin, console, domain, self.solver.state)
        self._balancer = Balancer(case, self.solver, domain)
        self._first_compile_seconds = self._dt = 0.0
        self._unrecorded: Rows | None = None  # the present state's row, if it was not kept
        self.flux_means = FluxMeans(flux_columns(case.fluxes, case.equations), origin.time)
        self._warned_of_cap = self._warned_of_repairs = self._warned_of_floors = False

    @property
    def compile_seconds(self) -> float:
        return self._first_compile_seconds + self.solver.late_compile_seconds

    @property
    def pace(self) -> str:
        """The latest step and what set it, for a line of progress."""
        return f"dt = {self._dt:.3g} by {self.solver.step_setter()}"

    def start(self) -> Rows:
        """Compile, and return the first row."""
        self._first_compile_seconds = compile_in_turn(
            self.solver, self.case, self._console, self.domain.ranks
        )
        row = self._origin.start(self.solver, self.case, self.domain)
        if not self._origin.is_resumed:
            warn_of_divergence(self.case, self.solver, self.domain, self._console.warn)
        return self._with_integrals(row)

    def advance(self, until: float, steps: int, record: Callable[[Rows], None]) -> None:
        """Take so many steps, or fewer if they reach `until` or the flow turns steady."""
        solver, every = self.solver, self.case.output.history_steps
        last, was_steady = solver.step + steps, solver.is_steady
        while solver.step < last and solver.time < until and solver.is_steady <= was_steady:
            batch = self._balancer.steps_to_take(last - solver.step)
            if self.case.integrals:  # they need the state of each row that is kept
                batch = min(batch, every - solver.step % every)
            try:
                rows = solver.advance(until, batch)
            except Breakdown as breakdown:
                self._keep(breakdown.rows, record)
                raise
            self._keep(rows, record)
        if solver.capped_steps and not self._warned_of_cap:
            self._warned_of_cap = True
            self._console.warn(
                "some steps reach the cap on iterations before they meet scheme.tolerance;"
                " the history has the counts"
            )

    def _warn_of_repairs(self, rows: Rows) -> None:
        if self._warned_of_repairs or not np.any(rows.get("repaired_cells", 0)):
            return
        self._warned_of_repairs, name = True, options_of(self.case.equations).repaired
        first = rows["step"][np.argmax(rows["repaired_cells"] > 0)]
        self._console.warn(
            f"by step {first}, cells had to be repaired to stay admissible, so {name} is not"
            f" conserved; the history counts them, in repaired_cells and repaired_{name}"
        )

    def _warn_of_floors(self, rows: Rows) -> None:
        if self._warned_of_floors or not np.any(rows.get("floored_cells", 0)):
            return
        self._warned_of_floors = True
        first = rows["step"][np.argmax(rows["floored_cells"] > 0)]
        self._console.warn(
            f"by step {first}, limiter.floors had raised some cells, which is not conservative;"
            f" the history counts that, in {', '.join(floor_columns(self.case.equations))}"
        )

    def catch_up(self, record: Callable[[Rows], None]) -> None:
        """Make the history end with the present state."""
        if self._unrecorded:
            means = self.flux_means.so_far(self.solver.time)
            record(self._with_integrals({**self._unrecorded, **means}))
        self._unrecorded = None

    def forget_row(self) -> None:
        """The state has been changed, so the last step's row no longer describes it."""
        self._unrecorded = None

    def _keep(self, rows: Rows, record: Callable[[Rows], None]) -> None:
        if not rows or not len(rows["step"]):
            return
        self._warn_of_repairs(rows)
        self._warn_of_floors(rows)
        self._dt, self._unrecorded = float(rows["dt"][-1]), None
        kept = rows["step"] % self.case.output.history_steps == 0
        means = self.flux_means.at(rows, kept)
        if not kept[-1]:
            self._unrecorded = {name: column[-1:] for name, column in rows.items()}
        if kept.any():
            record(
                self._with_integrals({**{n: column[kept] for n, column in rows.items()}, **means})
            )

    def _with_integrals(self, rows: Rows) -> Rows:
        """They go before the maxima, as programs that count the columns expect."""
        if not self.case.integrals:
            return rows
        values = integrals(self.case, self.solver, self.domain)[:, np.newaxis]
        found, names = dict(zip(self.case.integrals, values, strict=True)), list(rows)
        earlier = names[: names.index(f"max_{self.case.equations.primitive_names()[0]}")]
        both = {**rows, **found}
        return {name: both[name] for name in (*earlier, *found, *names)}
