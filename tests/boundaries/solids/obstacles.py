"""Small cases with solids. As a script, it runs those that are compared between ranks.

python -m tests.boundaries.solids.obstacles FOLDER THREADS
"""

import sys
from pathlib import Path

import adersd
from tests.simulation.ranks.rank_runs import as_on_several_nodes
from tests.simulation.ranks.restless import keep_moving
from tests.solving import gas

HOT_WALL = {"type": "no_slip", "velocity": ["0.3 * sin(9*t)", 0.2], "temperature": "1 + x * y"}
# On 12 x 12 elements: an L, a plate one element thick, two that touch at a corner, a slot one
# element wide, and one at the corner of the mesh.
CLUTTER = (
    "(2 < i < 6 and 2 < j < 4) or (2 < i < 4 and 2 < j < 6) or (8 < i < 9 and 1 < j < 6)"
    " or (5 < i < 6 and 6 < j < 7) or (6 < i < 7 and 7 < j < 8) or (10 < i < 11 and 1 < j < 5)"
    " or (i < 1 and j > 10) or (i > 11 and 6 < j < 7)"
)


def blast(elements, solid, boundary="wall", centre=(0.55, 0.45, 0.5)):
    """In a moving gas. `solid` may use i, j and k, which count elements."""
    axes = "xyz"[: len(elements)]
    square = " + ".join(f"({axis} - {c})^2" for axis, c in zip(axes, centre, strict=False))
    case = gas(
        list(elements),
        1,
        boundary,
        density="1 + 0.3 * x",
        velocity=[0.7, -0.4, 0.2][: len(axes)],
        pressure=f"where({square} < 0.03, 30, 1)",
    )
    case["mesh"]["solid"] = solid
    case["constants"] = {i: f"{n} * {x}" for i, n, x in zip("ijk", elements, axes, strict=False)}
    return case


SHARED = {
    "clutter": (blast([12, 12], CLUTTER, "periodic"), {"output.probes": [[0.5, 0.3]]}),
    "adaptive": (blast([12, 12], CLUTTER), {"scheme.tolerance": 1e-3}),
    "solid_rank": (blast([12, 12], "x < 0.5 and y < 0.5"), {"output.integrals.mass": "density"}),
    "viscous": (
        blast([12, 12], CLUTTER, "periodic"),
        {"physics.viscosity": 2e-3, "boundary.solid": HOT_WALL},
    ),
    "box": (blast([4, 6, 4], "(i < 2 and 2 < j < 3) or (2 < i < 3 and 3 < j < 4 and k > 2)"), {}),
}


def run(name, output, steps=30, **options):
    case, overrides = SHARED[name]
    overrides = overrides | {"output.plot": False, "time.max_steps": steps}
    return adersd.run(case, overrides, output=output, quiet=True, **options)


if __name__ == "__main__":
    as_on_several_nodes()
    if sys.argv[3] == "moved":
        keep_moving(every=9)
    for name in SHARED:
        for steps in 11, 30:
            run(name, Path(sys.argv[1]) / name, steps, threads=int(sys.argv[2]), resume=True)
