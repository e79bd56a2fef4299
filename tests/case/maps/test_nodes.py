"""Maps from files of nodes: how they are read, and how they are interpolated."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from adersd import CaseError
from adersd.case.maps.nodes import read_nodes
from adersd.mesh.mapped.spline import NodeSpline
from adersd.mesh.shape.faults import first_kink
from tests.case.meshes import mapped

AXES = "xi", "eta", "zeta"
NODES = np.array([[[0, 0.5, 1.25], [-0.25, 0.5, 1]], [[0, 0, 0], [1, 1.5, 2]]])
X, Y = "0 0.5 1.25 -0.25 0.5 1", "0 0 0 1 1.5 2"
TEXTS = {
    "bare": f"3 2\n{X}\n{Y}\n",
    "counted": f"1\n3 2\n{X}\n{Y}",
    "a plane": f"3 2 1\n{X} {Y} 6*7.5",
    "a counted plane": f" 1\n 3 2 1\n{X} {Y} 6*0.0\n",
    "a plane without z": f"1\n3 2 1\n{X} {Y}",
    "a plane of x and z": f"1\n3 1 2\n{X} 6*0 {Y}",
    "a plane of j and k": f"1 3 2\n6*0 {X} {Y}",
    "iblank": f"1\n3 2\n{X} {Y} 1 1 -1 2 1 1",
    "iblank on a plane": f"3 2 1\n{X} {Y} 6*0 6*1",
    "a number a line": "\n".join(f"1 3 2 {X} {Y}".split()),
    "one line": f"3 2 {X} {Y}",
    "Fortran": "3,2\n0.0D+00, 5.0d-1,1.25D0-2.5D-01,\n500.0-003 1., 3*0.0 1 1.5 +2",
    "Windows": f"\ufeff1\r\n3\t2\r\n\r\n{X}\r\n{Y}\r\n\x1a",
    "an old Mac": f"1\r3 2\r{X}\r{Y}\r",
    "comments": f"# a block\n3 2 ! nodes\n{X}\n{Y}",
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, dimension=2):
    Path("a.xyz").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_nodes(Path("a.xyz"), None, AXES[:dimension]).points


def sampled(function, *counts):
    return np.array(function(*np.meshgrid(*(np.linspace(0, 1, n) for n in counts))))


def ring(xi, eta):
    radius, angle = 3**xi * (1 + 0.1 * np.cos(6 * np.pi * eta)), 2 * np.pi * eta
    return radius * np.cos(angle), radius * np.sin(angle)


def ramp(xi, eta):
    return 3 * xi, eta + 0.25 * (1 - eta) * np.maximum(3 * xi - 1, 0)


def foil(xi, eta):
    """NACA 0012 in cosine spacing, with its trailing edge on the seam."""
    half = np.cos(np.pi * eta)
    x = half**2
    y = 0.6 * (0.2969 * half - np.sign(half) * np.polyval([0.1036, -0.2843, 0.3516, 0.126, 0], x))
    return x + xi * np.cos(2 * np.pi * eta), y + xi * np.sin(2 * np.pi * eta)


def miss(function, counts, periodic=(), part=1.0):
    spline = NodeSpline(sampled(function, *counts), [0, 0], [1, 1], periodic)
    position = np.meshgrid(np.linspace(0, 1, 101), np.linspace(0, part, 401))
    return abs(np.subtract(spline(position), function(*position))).max()


def saved(nodes, form="%.17g"):
    header = " ".join(map(str, nodes.shape[:0:-1]))
    np.savetxt("a.xyz", nodes.ravel(), form, header=header, comments="")
    return {"mesh.map": {"file": "a.xyz"}, "mesh.lower": None, "mesh.upper": None}


@pytest.mark.parametrize("form", TEXTS)
def test_plot3d_is_read_as_it_is_saved(form):
    assert np.array_equal(read(TEXTS[form]), NODES)


def test_other_dimensions_and_encodings():
    assert np.array_equal(read(TEXTS["counted"].encode("utf-16")), NODES)
    assert read("3\n0 0.5 2", 1).tolist() == [[0, 0.5, 2]]
    block = np.arange(72.0).reshape(3, 2, 3, 4)
    assert np.array_equal(read("1\n4 3 2\n" + " ".join(map(str, block.ravel())), 3), block)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"2\n3 2\n3 2\n{X} {Y} {X} {Y}", "a.xyz: it holds 2 blocks"),
        (f"2\n3 2 1\n3 2 1\n{X} {Y} 6*0 {X}", "it holds 2 blocks"),
        (np.array([4, 1, 4, 8, 3, 2, 8], "<i4").tobytes() + NODES.tobytes(), "a binary file"),
        (np.array([3, 2], ">i4").tobytes() + NODES.tobytes(), "a binary file"),
        (f"3 2\n{X}\n0 0 0 1", "3 x 2 nodes, which need 12 numbers, but 10 follow"),
        (f"3 2\n{X}\n0 0 0 1 1.5x 2", 'line 3 has "1.5x"'),
        (f"3 2\n{X}\n0 0 0 1 NaN 2", r"node \(2, 2\) has the coordinate nan"),
        (f"3 2\n{X} {Y} 1 1 0 1 1 1", r"iblank leaves out the node \(3, 1\)"),
        (f"3 2 1\n{X} {Y} {X}", "must lie in a plane"),
        (f"3 2 2\n{X} {X} {Y} {Y} 6*0 6*1", r"a 2D mesh needs \(2, eta, xi\)"),
        ("3 2\n999999999*0", "at most"),
        ("", "starts with the counts"),
        ("3", "but 0 follow"),
        ("0 0", "0 x 0 nodes"),
    ],
)
def test_a_bad_file_is_refused(content, words):
    Path("a.xyz").write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(CaseError, match=f"mesh.map.*{words}"):
        mapped("square", changes={"mesh.map": {"file": "a.xyz"}})


def test_arrays_give_the_same_mesh():
    nodes = sampled(ring, 5, 25)
    plain = mapped("ring", [2, 8], changes=saved(nodes))
    np.save("a.npy", nodes)
    with h5py.File("a.h5", "w") as file:
        file["grid/nodes"], file["other"] = nodes, [1]
    for keys in {"file": "a.npy"}, {"file": "a.h5", "dataset": "grid/nodes"}:
        case = mapped("ring", [2, 8], changes=saved(nodes) | {"mesh.map": keys})
        assert np.array_equal(case.grid.volumes(), plain.grid.volumes())
        assert case.to_toml().splitlines()[-1] == plain.to_toml().splitlines()[-1]
    np.save("a.npy", nodes.T)
    for keys, words in [({"file": "a.npy"}, "axis first"), ({"file": "b.npy"}, "did you mean")]:
        with pytest.raises(CaseError, match=words):
            mapped("ring", changes={"mesh.map": keys})


@pytest.mark.parametrize("periodic", [(), (1,)])
def test_smooth_nodes_converge_beyond_order_6(periodic):
    coarse, fine = (miss(ring, (16 * n + 1, 48 * n + 1), periodic) for n in (1, 2))
    assert np.log2(coarse / fine) > 7


@pytest.mark.parametrize("count", [7, 10, 61])
def test_a_ramp_does_not_ring(count):
    assert miss(ramp, (count, 2)) < 1e-14


@pytest.mark.parametrize("count", [33, 65, 257])
def test_a_trailing_edge_does_not_ring(count):
    """A spline through the seam would miss by 0.003 times the step squared."""
    assert miss(foil, (2, count), (1,), 0.1) < 3e-5 * (2 * np.pi / count) ** 2


def test_a_box_is_straight_between_its_corners():
    def box(xi, eta):
        corners = np.array([1 + 1j, 1j - 1, -1 - 1j, 1 - 1j, 1 + 1j]) * (1 + 0.3j)
        points = (1 + xi) * np.interp(4 * eta + 0.5, np.arange(6), [*corners, corners[1]])
        return points.real, points.imag

    assert miss(box, (3, 33), (1,)) < 1e-14


def test_a_point_has_the_same_bits_in_any_company():
    random = np.random.default_rng(0)
    spline = NodeSpline(random.normal(size=(3, 5, 20, 9)), [0] * 3, [1] * 3)
    lines = random.random((3, 200))
    scattered, grid = np.array(spline(lines)), np.array(spline(np.ix_(*lines[:, :6])))
    assert np.array_equal(np.einsum("ciii->ci", grid), scattered[:, :6])


@pytest.mark.parametrize("form", ["%.6f", "%.5e"])
def test_six_digits_close_a_ring_and_reach_the_axis(form):
    def shell(xi, eta):
        return (1 + xi) * np.sin(3.141593 * eta), (1 + xi) * np.cos(3.141593 * eta)

    grid = mapped("ring", [3, 12], changes=saved(sampled(ring, 17, 97) + 0.1, form)).grid
    assert not grid.mapped.shifts[1].any()
    assert grid.fluid_volume == pytest.approx(8 * np.pi * 1.005, 1e-4)
    assert first_kink(grid, (slice(0, 48), slice(0, 12))) is None
    grid = mapped("ball", changes=saved(sampled(shell, 5, 33), form)).grid
    assert grid.is_singular((1, 0)) and grid.is_singular((1, 1))


def test_a_ring_that_lacks_its_last_line_is_refused():
    with pytest.raises(CaseError, match="must close along the periodic axis eta"):
        mapped("ring", [3, 12], changes=saved(sampled(ring, 9, 49)[:, :-1]))


def test_the_nodes_may_repeat_by_a_shift():
    def wavy(xi, eta):
        return xi + 0.3 * eta, eta + 0.1 * np.sin(2 * np.pi * xi) + xi / 3

    changes = saved(sampled(wavy, 17, 2), "%.6f") | {"boundary.xi": "periodic"}
    assert mapped("square", changes=changes).grid.mapped.shifts[0] == pytest.approx(
        [1, 1 / 3], 1e-5
    )
