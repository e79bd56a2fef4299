"""Section 8.2 of the paper: linear advection, the sound wave and Sod's tube."""

from functools import partial
from pathlib import Path
from warnings import warn

from matplotlib.figure import Figure
from report import METHODS, Report
from study import Outcome, Study

from adersd.case import read_case
from adersd.simulation.errors import error_norms
from adersd.simulation.exact import exact_curve
from adersd.simulation.start.initial import initial_averages
from adersd.solver.solver import Solver

HERE = Path(__file__).parent
PAPER_LIMITER = {"limiter.recipe": "paper", "scheme.cfl": 0.4}
# The case file, the field whose L1 error is taken, and the keys to change.
ADVECTION = HERE / "advection.toml", "u", {}
SOUND_WAVE = HERE / "sound_wave.toml", "velocity_x", {}
SOD = HERE.parents[1] / "cases" / "sod.toml", "density", {}
PAPER_SOD = *SOD[:2], PAPER_LIMITER
SOD_ELEMENTS = 16


class _Trial:
    """A run that writes no files, so that the time is the solver's alone."""

    def __init__(self, problem: tuple, method: str, nodes: str, order: int, elements: int) -> None:
        path, self._field, changes = problem
        scheme = {"scheme.method": method, "scheme.nodes": nodes, "scheme.order": order}
        self.case = read_case(path, changes | scheme | {"mesh.elements": [elements]})
        self.spacing = self.case.grid.element_width(0)
        self.solver = Solver(self.case, threads=1)
        self._initial = list(initial_averages(self.case))
        self.solver.compile(lambda: print(f"compiling for {path.stem}, order {order}", flush=True))

    def reset(self) -> None:
        for slab, values in self._initial:
            self.solver.averages[:, *slab] = values
        self.solver.start()

    def run(self) -> None:
        while self.solver.time < self.case.time.end:
            self._rows = self.solver.advance(self.case.time.end)

    def outcome(self) -> Outcome:
        solver = self.solver
        errors = error_norms(self.case, solver.averages, solver.troubled, solver.time, warn)
        return Outcome(errors[self._field]["l1"], self._rows["iterations"])


def write(report: Report) -> None:
    orders = [4] if report.quick else [3, 4, 6, 8]

    def study(name: str, title: str, problem: tuple, sizes: list[int]) -> Study:
        sizes = sizes[2:4] if report.quick else sizes
        trial = partial(_Trial, problem)
        return Study(name, title, "element width", trial, orders, sizes, timed_size=sizes[-2])

    sizes = [4, 8, 16, 32, 64, 128, 192]
    study("advection", "Advection", ADVECTION, sizes).write_with_errors(report)
    study("sound_wave", "Sound wave", SOUND_WAVE, [16, 24, 32, 48, 64, 80]).write_with_errors(
        report
    )
    study("sod", "Sod, the paper's limiter", PAPER_SOD, [16, 24, 32, 48]).write(report)
    _sod_by_order(report, orders)


def _sod_by_order(report: Report, orders: list[int]) -> None:
    figure = Figure(figsize=(11, 4), layout="constrained")
    rows = {order: {"order": order} for order in orders}
    limiters = {"the paper's limiter": PAPER_SOD, "the default limiter": SOD}
    for axes, (name, problem) in zip(figure.subplots(1, 2), limiters.items(), strict=True):
        for order in orders:
            trials = {m: _Trial(problem, m, "lobatto", order, SOD_ELEMENTS) for m in METHODS}
            for trial in trials.values():
                trial.reset()
                trial.run()
            errors = sorted(trial.outcome().error for trial in trials.values())
            rows[order][name] = f"{errors[0]:.2e} to {errors[-1]:.2e}"
            case, density = trials["aderdu"].case, trials["aderdu"].solver.averages[0]
            axes.plot(case.grid.centres(0), density, ".-", ms=3, lw=0.8, label=f"order {order}")
        exact = exact_curve(case, case.time.end)
        axes.plot(exact["x"], exact["density"], "k", lw=0.8, zorder=0, label="exact")
        axes.set(title=f"Sod on {SOD_ELEMENTS} elements, {name}", xlabel="x", ylabel="density")
        axes.legend()
    report.figure("sod", figure)
    caption = "Sod: the L1 error of density, from the best method to the worst, on Lobatto nodes."
    report.table("sod_errors", caption, list(rows.values()))
