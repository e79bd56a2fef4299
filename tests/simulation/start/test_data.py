"""What a run makes of [data]: its own files, its warnings, and resuming."""

from pathlib import Path

import numpy as np
import pytest
import xarray

import adersd
from adersd.case import CaseError, read_case
from adersd.cli import main
from adersd.simulation.set_state import read_new_fields
from tests.simulation.cases import ROOT, SOD, gas, setting

FROM_FILE = {"data.f": "array.npz", "initial.density": "f(x)", "output.plot": False}


@pytest.fixture
def tube():
    Path("tube.toml").write_text(Path(SOD).read_text().replace('riemann = "x0"', ""))
    return "tube.toml"


@pytest.mark.parametrize("folder", ["", "format_2"])
def test_a_released_snapshot_gives_what_is_sampled_from_it(folder):
    snap = adersd.load(ROOT / "tests/io/data" / folder / "tube_00001.h5")
    faces = snap["x_face"]
    case = gas([4], density="f(x)") | {"data": {"f": {"file": snap.path, "dataset": "density"}}}
    f = read_case(case, {"mesh.lower": faces[0], "mesh.upper": faces[-1]}).initial_state[0]
    nodes, weights = np.polynomial.legendre.leggauss(snap.order)
    points = snap["x"][:, None] + np.diff(faces)[:, None] * nodes / 2
    assert f([points]) @ weights / 2 == pytest.approx(snap["density"], rel=1e-13)
    calm = points[~snap["troubled"].reshape(-1, snap.order).any(1).repeat(snap.order)]
    assert f([calm]) == pytest.approx(snap.sample("density", calm), rel=1e-13)


def test_the_user_is_warned_of_coordinates_that_are_ignored(tube, capsys):
    np.savez("array.npz", x=np.linspace(5, 6, 8), rho=np.ones(8))
    adersd.Simulation(tube, FROM_FILE, quiet=True)
    told = [capsys.readouterr().err]
    for flags in ["--check"], ["--quiet", "--set", "time.max_steps=1"]:
        main([tube, *setting(FROM_FILE | {"output.plot": "false"}), *flags])
        told.append(capsys.readouterr().err)
    assert [text.count("coordinates x run from 5 to 6") for text in told] == [1, 1, 1]


def test_resume_refuses_other_coordinates(tube):
    x = np.linspace(0, 1, 8)
    np.savez("array.npz", x=x, rho=1 + x)
    adersd.run(tube, FROM_FILE | {"time.max_steps": 1}, quiet=True)
    np.savez("array.npz", x=x * x, rho=1 + x)
    with pytest.raises(CaseError, match=r"data.f.coordinates.*has other values"):
        adersd.run(tube, FROM_FILE, resume=True, quiet=True)
    Path("array.npz").unlink()
    assert adersd.run(tube, FROM_FILE | {"time.max_steps": 2}, resume=True, quiet=True).steps == 2


def test_a_steep_tail_in_a_snapshot_stays_positive():
    blob = gas([10], density="1e-12 + exp(-200*(x - 0.5)^2)")
    adersd.Simulation(blob, quiet=True).save("blob.h5")
    entry = {"file": "blob.h5", "dataset": "conserved/density"}
    f = read_case(blob, {"data.f": entry, "initial.density": "f(x)"}).initial_state[0]
    values = f([x := np.linspace(0, 1, 2001)])
    assert values.min() > 0
    assert values == pytest.approx(np.exp(-200 * (x - 0.5) ** 2), abs=0.12)


def test_an_array_of_xarray_is_set_by_its_axes():
    case = read_case(gas([2, 2]))
    x = y = case.grid.centres(0)
    array = xarray.DataArray(x[:, None] + 10 * y[::-1], {"x": x, "y": y[::-1]}, ("x", "y"))
    found = read_new_fields(case, {"density": array}).arrays["density"]
    assert np.array_equal(found, x + 10 * y[:, None])
    with pytest.raises(CaseError, match="coordinates x are not the subcells' centres"):
        read_new_fields(case, {"density": array.assign_coords(x=np.linspace(0, 1, 8))})


def test_what_a_function_masks_is_no_data():
    with pytest.raises(CaseError, match=r"initial.density.*nan"):
        adersd.Simulation(gas([4], density=lambda x: np.ma.masked_greater(1 + x, 1.5)), quiet=True)
