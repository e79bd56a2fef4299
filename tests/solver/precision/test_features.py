"""Single precision with each other feature gives what double precision does, and resumes."""

import numpy as np
import pytest

import adersd
from adersd.case import read_case
from tests.physics.extensions.equilibrium.states import atmosphere, lake
from tests.simulation.cases import outcome
from tests.solving import CASES, gas, solve

pytestmark = pytest.mark.slow
SINGLE = {"scheme.precision": "single"}

_DYED = gas([24], 0.1, "wall", pressure="where(x < 0.4, 10, 1)", dye="x > 0.4", even=0.3)
_DYED["physics"] |= {"scalars": ["dye", "even"], "viscosity": "1e-3 * (1 + x)"}
_DYED["source"] = {"energy": "sin(10 * t) * x - 0.5 * pressure"}
_WAVE_ON_LAKE = lake(by_source=False) | {"initial": {"depth": "1 - bed + 0.1 * (x < 2)"}}

RUNS = {
    "MHD": (CASES / "brio_wu.toml", {"mesh.elements": 40}),
    "viscosity, scalars and a source": (_DYED, {}),
    "a user's class, a varying parameter and an equilibrium": (_WAVE_ON_LAKE, {"time.end": 1}),
    "solids": (CASES / "forward_step.toml", {"mesh.elements": [30, 10], "time.end": 0.2}),
    "the paper's recipe": (CASES / "sod.toml", {"limiter.recipe": "paper"}),
    "3D": (CASES / "sedov_3d.toml", {"mesh.elements": [5, 6, 7], "time.end": 0.02}),
}


@pytest.mark.parametrize(("case", "overrides"), RUNS.values(), ids=RUNS)
def test_it_is_as_in_double_and_resumes_to_the_bit(case, overrides):
    def run(precision, output, **options):
        more = {"scheme.precision": precision, "output.plot": False}
        return adersd.run(case, overrides | more, output=output, quiet=True, **options)

    single, double = (adersd.load(run(p, p).snapshots[-1]) for p in ("single", "double"))
    assert single["troubled"].any()
    # The paper's recipe flags any ripple above round-off, so fewer in single precision.
    tolerance = 3e-4 if "limiter.recipe" in overrides else 1e-4
    for name in read_case(case).equations.primitive_names():
        difference, size = (np.nanmean(abs(v)) for v in (single[name] - double[name], double[name]))
        assert difference <= tolerance * max(size, 0.1), name
    for _ in range(2):
        assert run("single", "jobs", resume=True, walltime="0.001s").status == "interrupted"
    run("single", "jobs", resume=True)
    assert outcome("jobs") == outcome("single")


def test_an_equilibrium_stays_at_rest():
    run = solve(atmosphere(8, 10, 20), SINGLE)
    assert not run.history["troubled_fraction"].any()
    assert abs(run["velocity_x"]).max() < 1e-6
