"""What a case with solids may say, and how it is refused."""

import numpy as np
import pytest
import tomli

import adersd
from adersd.case import CaseError, read_case
from tests.solving import gas

STEP = {"mesh.solid": "x > 0.5 and y < 0.25"}


def read(overrides):
    return read_case(gas([4, 4], 1, "wall"), STEP | overrides)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"mesh.solid": "x > -1"}, r"mesh.solid.*: holds at the centre of every element"),
        ({"mesh.solid": "x > t"}, r"mesh.solid.*: may not depend on t"),
        ({"mesh.solid": "z > 0"}, r"mesh.solid.*: uses z, but the mesh is 2D"),
        (
            {"mesh.solid": "x - 0.5"},
            r"mesh.solid.*: must be true or false.* -0.375 at x = 0.125, y = 0.125",
        ),
        ({"mesh.solid": "sqrt(-x)"}, r"mesh.solid.*: must be true or false.* nan at"),
        ({"mesh.solid": lambda x, y: 1 / 0}, r"mesh.solid.*: .*failed"),
        (
            {"output.probes": [[0.1, 0.1], [0.7, 0.1]]},
            "output.probes.*x = 0.7, y = 0.1 is inside mesh.solid",
        ),
        ({"boundary.solid": "outflow"}, 'boundary.solid.*: must be "wall" or "no_slip"'),
        ({"boundary.solid": "periodic"}, 'boundary.solid.*: must be "wall" or "no_slip"'),
        ({"boundary.solid": "no_slip"}, r"boundary.solid.*: no_slip needs a viscous gas"),
        (
            {"boundary.solid": {"type": "wall", "where": "x > 0"}},
            r"boundary.solid.*: .* has no `where`",
        ),
        ({"limiter.recipe": "paper"}, 'limiter.recipe.*: "paper" does not work with mesh.solid'),
    ],
)
def test_mistakes_are_named(overrides, message):
    with pytest.raises(CaseError, match=message):
        read(overrides)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            {"initial.density": "where(x < 0.25, -1, 1)"},
            r"initial.density.*: must be positive.* x = 0.0",
        ),
        (
            {
                "physics.viscosity": 1,
                "boundary.solid": {"type": "no_slip", "temperature": "y - 0.2"},
            },
            r"boundary.solid.*: gives an inadmissible state: temperature = -0.1.*x = 0.5",
        ),
    ],
)
def test_so_are_bad_values_in_the_fluid(overrides, message):
    with pytest.raises(CaseError, match=message):
        adersd.Simulation(read(overrides))


def test_the_elements_centres_decide():
    expected = [[0, 0, 1, 1], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
    for solid in "x > 0.4 and y < 0.37", lambda x, y: (x > 0.6) & (y < 0.13):
        np.testing.assert_array_equal(read({"mesh.solid": solid}).grid.solid, expected)


def test_the_resolved_case_reads_the_same():
    walls = [{"type": "no_slip", "where": "x > 0.7", "velocity": [1, 0]}, {"type": "wall"}]
    text = read({"physics.viscosity": 1, "boundary.solid": walls}).to_toml()
    assert read_case(tomli.loads(text)).to_toml() == text
    assert tomli.loads(text)["boundary"]["solid"][0]["velocity"] == [1, 0]
    assert "solid" not in read_case(gas([4, 4], 1)).to_toml()


def test_a_solid_that_marks_nothing_is_warned_of(capsys):
    snapshot = adersd.Simulation(read({"mesh.solid": "abs(x - 0.5) < 0.1"})).snapshot()
    assert "mesh.solid holds at no element's centre" in capsys.readouterr().err
    assert "solid" not in snapshot


def test_data_need_not_reach_into_a_solid(tmp_path):
    """Nor need an inflow be valid where a solid covers its side."""
    (tmp_path / "air.csv").write_text("y,density\n0.25,2\n1,1\n")
    inflow = {
        "type": "state",
        "density": "rho(y)",
        "velocity": ["sqrt(y - 0.25)", 0],
        "pressure": 1,
    }
    overrides = {"data.rho": str(tmp_path / "air.csv"), "initial.density": "rho(y)"}
    simulation = adersd.Simulation(
        read(overrides | {"mesh.solid": "y < 0.25", "boundary.x_lower": inflow})
    )
    assert simulation.history["total_density"] == pytest.approx([0.75 * 1.5])
    simulation.step(3)
    assert simulation.history["min_density"][-1] > 0.9


def test_a_picture_can_give_the_solids(tmp_path):
    mask = np.eye(4, k=1)
    np.save(tmp_path / "mask.npy", mask)
    case = read({"data.mask": str(tmp_path / "mask.npy"), "mesh.solid": "mask(x, y) > 0.5"})
    np.testing.assert_array_equal(case.grid.solid, mask)
