"""The runs that are compared between numbers of ranks. One launch makes them all.

python -m tests.simulation.ranks.rank_runs FOLDER THREADS NAME...
"""

import shutil
import sys
from pathlib import Path

import adersd
from adersd.parallel import library
from adersd.parallel.ranks import Ranks
from adersd.parallel.world import world
from tests.simulation.cases import ROOT, gas

_COMMON = {"output.plot": False, "time.max_steps": 10}
_BLAST = "where((x - 0.45)**2 + (y - 0.6)**2{} < 0.04, 8, 1)"
_COLLIDING = ["sin(2*pi*y) + sign(x - 0.48)", "sin(2*pi*x)"]
_BOX = {"boundary.y": "wall", "boundary.z": "outflow"}


def _shipped(name, elements, **more):
    return ROOT / f"cases/{name}.toml", {"mesh.elements": elements, "scheme.order": 4, **more}


def _blast(elements, **more):
    pressure = _BLAST.format(" + (z - 0.4)**2" * (len(elements) == 3))
    velocity = ["sin(2*pi*y)", -0.7, 0.4][: len(elements)]
    return gas(elements, pressure=pressure, velocity=velocity), more


LIMITED = {
    "tube": _shipped("sod", 11, **{"output.probes": [[0.45], [0.55]]}),
    "periodic": _blast([11, 10], **{"output.interval": 0.01, "output.probes": [[0.5, 0.6]]}),
    "thin_boxes": _blast([4, 1]),
    "violent": (_blast([7, 6])[0], {"initial.pressure": _BLAST.format("") + "**6"}),
    "first_order": (gas([6, 6], pressure=1e-8, velocity=_COLLIDING), {}),
    "paper": _blast([5, 6], **{"limiter.recipe": "paper", "boundary.x": "wall"}),
    "given": _shipped("double_mach", [13, 5]),
    "given_and_tall": _shipped("double_mach", [13, 14], **{"mesh.upper": [0.6, 1.0]}),
    "box": _blast([5, 6, 6], **_BOX),
    "long_box": _blast([7, 3, 2], **_BOX),
    "adaptive_blast": _blast([9, 8], **{"scheme.tolerance": 1e-2}),
}
SMOOTH = {
    "adaptive": _shipped("vortex", [9, 7], **{"scheme.tolerance": 1e-7, "limiter.enabled": False}),
    "many_slabs": _shipped("vortex", [75, 67], **{"time.max_steps": 1}),
}
RUNS = LIMITED | SMOOTH
CARRIED_ON = {"periodic": [13, 7], "box": [8, 5, 4]}  # with another mesh


def run(name, output, more=None, **options):
    case, overrides = RUNS[name]
    return adersd.run(
        case, _COMMON | overrides | (more or {}), output=output, quiet=True, **options
    )


def run_all(folder, threads, names):
    for name in names:
        run(name, folder / name, threads=threads)


def stop_early(folder):
    for name in CARRIED_ON:
        run(name, folder / "stopped" / name, {"time.max_steps": 5})


def carry_on(folder, stopped):
    """Resume what `stop_early` left, and restart from it on another mesh and on its own."""
    for name, elements in CARRIED_ON.items():
        if world().is_first:
            shutil.copytree(stopped / name, folder / f"{name}_resumed")
        run(name, folder / f"{name}_resumed", resume=True)
        other = {"mesh.elements": elements, "time.max_steps": 2}
        run(name, folder / f"{name}_restarted", other, restart=stopped / name / "checkpoint.h5")
        snapshot = max((stopped / name).glob("gas_*.h5"))
        run(name, folder / f"{name}_again", {"time.max_steps": 2}, restart=snapshot)


def as_on_several_nodes():
    """So that messages overlap with work."""
    Ranks.span_nodes = lambda ranks: True


def through_python():
    """As with a library whose C functions cannot be found."""
    library._exported = lambda mpi: None


if __name__ == "__main__":
    if world().size != 3:
        as_on_several_nodes()
    run_all(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
