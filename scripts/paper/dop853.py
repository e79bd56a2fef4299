"""Calls against error for `adersd.ader.scipy.ADER` and SciPy's own solvers."""

import numpy as np
from matplotlib.figure import Figure
from problems import kepler, outer_planets, rigid_body
from report import Report

from adersd.ader.scipy import ADER

SOLVERS = {"ADER": ADER, "DOP853": "DOP853", "RK45": "RK45"}
TABULATED_DIGITS = (6, 9, 12)


def write(report: Report) -> None:
    digits = TABULATED_DIGITS[:2] if report.quick else np.arange(3, 13.5, 0.5)
    problems = outer_planets(), kepler(), rigid_body()
    figure, rows = Figure(figsize=(11, 3.6), layout="constrained"), []
    for axes, problem in zip(figure.subplots(1, 3, sharey=True), problems, strict=True):
        results = {}
        for name, method in SOLVERS.items():
            solutions = {d: problem.solve_ivp(method, 10.0**-d) for d in digits}
            results[name] = {d: (s.nfev, problem.error(s.y)) for d, s in solutions.items()}
            axes.loglog(*zip(*results[name].values(), strict=True), ".-", label=name)
        axes.set(title=problem.name, xlabel="calls of f")
        axes.grid(True, alpha=0.3)
        rows += [
            {"problem": problem.name, "tolerance": f"1e-{d}"}
            | {name: "{} calls, {:.0e}".format(*results[name][d]) for name in SOLVERS}
            for d in TABULATED_DIGITS
            if d in digits
        ]
    figure.axes[0].set_ylabel("relative error at t = 20")
    figure.axes[0].legend()
    report.figure("dop853", figure)
    report.table("dop853", "Calls and relative error at t = 20, with rtol = atol.", rows)
