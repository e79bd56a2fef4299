"""Whole runs of cases with each feature, and where their time goes."""

import numpy as np
from timing import CASES, Bench

_BALL = "x^2 + y^2 + z^2 < 0.4^2"
EXPLOSION_3D = {
    "mesh": {"elements": [12] * 3, "lower": [0] * 3, "upper": [1] * 3},
    "boundary.z": "wall",
    "constants.inside": _BALL,
    "initial.velocity": [0] * 3,
}
COOLING = {
    "source.energy": "1e4 * density^2 * (1 - temperature)",
    "scheme.source": "implicit",
}
# what it stands for: the shipped case, and the changes to it
RUNS = {
    "2D shocks": ("quadrants", {}),
    "3D blast": ("sedov_3d", {}),
    "3D explosion": ("explosion", EXPLOSION_3D),
    "MHD": ("orszag_tang", {}),
    "stretched": ("explosion", {"mesh.spacing": ["1 + x", "1 + y"]}),
    "cylindrical": ("axisymmetric_jet", {}),
    "polar": ("disc_planet", {"time.max_steps": 2000}),
    "spherical": ("sedov_sphere", {}),
    "mapped": ("bow_shock_cylinder", {"time.max_steps": 2000}),
    "solids": ("forward_step", {"time.max_steps": 2000}),
    "implicit source": ("explosion", COOLING),
    "mixture": ("helium_bubble", {}),
}
_LISTED = 4  # stages


def whole_runs(options):
    """Whole runs on one core, and the stages that take most of each"""
    rows = []
    for name, (file, overrides) in RUNS.items():
        bench = Bench(CASES / f"{file}.toml", overrides, profile=True)
        solver, points, time = bench.solver, bench.case.grid.points, bench.case.time
        last, troubled = time.max_steps or np.inf, []
        while solver.time < time.end and solver.step < last:
            troubled.extend(solver.advance(time.end, last - solver.step)["troubled_fraction"])
        stages = sorted(solver.profile().items(), key=lambda stage: -stage[1])
        total = sum(seconds for _, seconds in stages)
        rows.append(
            {
                "flow": name,
                "case": file,
                "seconds": total,
                "ns per point and step": round(1e9 * total / points / solver.step),
                "troubled": float(np.mean(troubled)),
                "stages": ", ".join(f"{stage} {t / total:.0%}" for stage, t in stages[:_LISTED]),
            }
        )
    return rows
