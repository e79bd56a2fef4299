"""Gas whose pressure is a small remainder of its energy coasts, and does not break into clumps."""

import numpy as np
import pytest

from tests.solving import gas, solve


def ejecta(elements, pressure):
    """It expands freely into thin gas, so its density stays uniform up to the reverse shock."""
    axes = "xy"[: len(elements)]
    inside = f"({' + '.join(f'{x}^2' for x in axes)} < 1)"
    density = f"where({inside}, 1, 0.01)"
    sides = {f"{x}_{end}": k for x in axes for end, k in (("lower", "wall"), ("upper", "outflow"))}
    fields = {"velocity": [f"{x} * {inside}" for x in axes], "pressure": f"{pressure} * {density}"}
    case = gas(elements, 1, sides, density=density, **fields)
    case["mesh"]["upper"] = [2.5] * len(axes)
    return case


@pytest.mark.parametrize(
    ("elements", "pressure", "bound"),
    [([120], 1e-6, 1e-8), ([120], 1e-7, 1e-4), ([40, 40], 1e-6, 1e-3)],
)
def test_ejecta_stay_uniform(elements, pressure, bound):
    run = solve(ejecta(elements, pressure))
    squares = sum(np.ix_(*[run.mesh.centres(0) ** 2] * len(elements)))
    assert abs(run["density"][squares < 1.2] * 2 ** len(elements) - 1).max() < bound


def falling(elements, pressure):
    case = gas([elements], 0.4, density="1 + sin(2*pi*x) / 2", pressure=pressure)
    exact = {"physics.gravity": [-3], "exact.density": "1 + sin(2*pi*(x + 1.5*t^2)) / 2"}
    return solve(case, exact)


def test_a_fall_on_a_coarse_mesh_troubles_nothing():
    run = falling(16, 2e-8)
    assert run.error("density") < 4e-6
    assert not run.history["troubled_fraction"].any()


@pytest.mark.parametrize(("elements", "bound"), [(8, 5e-4), (16, 1.3e-4), (32, 6e-5)])
def test_a_fall_too_cold_for_the_polynomials_keeps_its_pressure(elements, bound):
    run = falling(elements, 1e-12)
    assert run.error("density") < bound
    assert run["pressure"] == pytest.approx(1e-12, rel=1e-3, abs=0)


@pytest.mark.parametrize("wind", [0, 3])
@pytest.mark.parametrize("pressure", [1e-8, 1e-10])
def test_a_smooth_compression_follows_the_paths_of_its_particles(wind, pressure):
    run = solve(gas([32], 1, velocity=[f"{wind} + sin(2*pi*x) / 10"], pressure=pressure))
    starts = np.linspace(0, 1, 100001)
    masses = np.interp(run.mesh.faces(0), starts + np.sin(2 * np.pi * starts) / 10, starts)
    assert run["density"] == pytest.approx(np.diff(masses) / run.mesh.widths(0), rel=0.05)


def test_layers_in_ejecta_thin_out_without_growing():
    sides = {"x_lower": "wall", "x_upper": "outflow"}
    run = solve(gas([30], 1, sides, density="1 + 0.9 * sin(60 * x)", velocity=["x"], pressure=1e-6))
    assert run["density"][run.mesh.centres(0) < 0.9].max() < 1.15 * 1.9 / 2
