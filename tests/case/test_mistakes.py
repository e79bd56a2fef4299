"""Mistakes are reported all at once, each with its file, line and key."""

import pytest

from adersd.case import CaseError, read_case
from tests.case.samples import TUBE, complaint, edited, saved, tube, tube_complaint


@pytest.mark.parametrize(
    ("old", "new", "line", "key", "advice"),
    [
        ("order = 4", "ordr = 4", 22, "scheme.ordr", "did you mean order?"),
        ("[scheme]", "[sceme]", 21, "sceme", "did you mean scheme?"),
        ("[time]", "[tim]", 26, "tim", "did you mean time?"),
        ("equations", "equation", 2, "physics.equation", "did you mean equations?"),
        ("pressure", "presure", 19, "initial.presure", "did you mean pressure?"),
        ("end = 0.2", "end = 0.2\ncfl = 0.4", 28, "time.cfl", "belongs in [scheme]"),
        ("end = 0.2", 'end = 0.2\nname = "a"', 28, "time.name", "top of the file"),
        ("end = 0.2", "", 26, "time.end", "is missing"),
        ('"aderdu"', '"aderdo"', 23, "scheme.method", 'did you mean "aderdu"?'),
        ('"euler"', '"eular"', 2, "physics.equations", 'did you mean "euler"?'),
        ('"outflow"', '"outflw"', 11, "boundary.x", 'did you mean "outflow"?'),
        ("order = 4", "order = 13", 22, "scheme.order", "from 2 to 12"),
        ("order = 4", "order = 4.5", 22, "scheme.order", "whole number"),
        ("order = 4", "order = true", 22, "scheme.order", "not true"),
        ("[32]", "[0]", 6, "mesh.elements", "from 1"),
        ("[32]", "[32, 32]", 6, "mesh.elements", "1D mesh, but has 2"),
        ("velocity = [0.0]", "velocity = [0.0, 0.0]", 18, "initial.velocity", "1D mesh"),
        ("gamma = 1.4", "gravity = [0.0, -1.0]", 3, "physics.gravity", "1D mesh"),
        ('x = "outflow"', 'x = "wall"\nx_upper = "periodic"', 12, "boundary.x_upper", "both"),
        ('x = "outflow"', 'x_lower = "wall"', 10, "boundary.x_upper", "is missing"),
        ('x = "outflow"', 'x = "wall"\ny = "wall"', 12, "boundary.y", "no y axis"),
        ("upper = [1.0]", "upper = [0.0]", 8, "mesh.upper", "above mesh.lower"),
        ("gamma = 1.4", "gamma = 1", 3, "physics.gamma", "above 1"),
        ("end = 0.2", "end = inf", 27, "time.end", "finite"),
        ("x0 = 0.5", "x0 = nan", 14, "constants.x0", "finite"),
        ("x0 = 0.5", 'x0 = "1/0"', 14, "constants.x0", "finite"),
        ("x0 = 0.5", 'x0 = "a"\na = "x0"', 14, "constants.x0", "depends on itself"),
        ("x0 = 0.5", "x0 = 0.5\nt = 1", 15, "constants.t", "already has a meaning"),
        ("x0 = 0.5", "x0 = 0.5\ngamma = 2", 15, "constants.gamma", "[physics]"),
        ("x < x0", "y < x0", 17, "initial.density", "uses y, but the mesh is 1D"),
        ("x < x0", "x < X0", 17, "initial.density", "did you mean x0?"),
        ("pressure = 1.0", "pressure = -1.0", 19, "initial.pressure", "must be positive"),
        ("end = 0.2", 'end = "x"', 27, "time.end", "must be a constant"),
        ("interval = 0.05", "times = [0.3]", 30, "output.times", "outside the run"),
        ("interval = 0.05", "interval = 1e-9", 30, "output.interval", "the most is 100000"),
        ("interval = 0.05", "probes = [\n[0.5],\n[2]]", 32, "output.probes[1]", "not inside"),
        ("interval = 0.05", 'checkpoint_every = "soon"', 30, "output.checkpoint_every", "15m"),
        ("interval = 0.05", "checkpoint_steps = 0", 30, "output.checkpoint_steps", "from 1"),
        ("[time]", "[exact]\nriemann = 3\n[time]", 27, "exact.riemann", "not inside"),
    ],
)
def test_one_mistake_gives_one_line(tmp_path, old, new, line, key, advice):
    path = saved(tmp_path, edited(old, new))
    (message,) = complaint(path).splitlines()
    assert message.startswith(f"{path}:{line}: {key}: ")
    assert advice in message


def test_all_mistakes_come_at_once_in_the_files_order(tmp_path):
    text = TUBE
    for old, new in [
        ("1.4", "0.9"),
        ("[32]", "[-1]"),
        ("x0,", "xo,"),
        ("= 4", "= 4,0"),
        ("end", "ed"),
    ]:
        text = text.replace(old, new)
    path = saved(tmp_path, text)
    lines = [int(m.removeprefix(f"{path}:").split(":")[0]) for m in complaint(path).splitlines()]
    assert lines == [3, 6, 17, 22, 27]


def test_later_errors_find_their_line_too(tmp_path):
    path = saved(tmp_path, TUBE)
    assert str(read_case(path).error("initial.density", "no")) == f"{path}:17: initial.density: no"


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"scheme.tolerance": 1e-8, "scheme.method": "cader"}, "needs one of the methods"),
        ({"scheme.tolerance": 1e-8, "scheme.time_order": 3}, "remove it or scheme.time_order"),
        ({"scheme.cfl": 0.4, "time.dt": 0.1}, "keep one"),
        ({"exact.riemann": 0.5, "exact.density": 1}, "gives every field"),
        ({"exact.riemann": 0.5, "physics.gravity": [1]}, "gravity"),
        ({"limiter.recipe": "paper", "scheme.tolerance": 1e-8}, "fixed time order"),
    ],
)
def test_keys_that_exclude_each_other(overrides, cause):
    assert cause in tube_complaint(overrides)


@pytest.mark.parametrize("order", range(2, 15))
def test_the_papers_limiter_needs_positive_weights(order):
    overrides = {
        "limiter.recipe": "paper",
        "scheme.nodes": "equispaced",
        "scheme.time_order": order,
    }
    if order == 9 or order > 10:  # the Newton-Cotes rules with a negative weight
        assert "negative weight" in tube_complaint(overrides)
    else:
        assert tube(overrides).limiter.recipe == "paper"


def test_too_many_constants_or_output_times():
    assert "at most 1000 names" in tube_complaint({"constants": {f"a{i}": 1 for i in range(1001)}})
    assert "the most is 100000" in tube_complaint({"output.times": [0.1] * 100_000})


def test_the_papers_limiter_defaults_to_first_order():
    assert tube().limiter.parachute == "muscl"
    assert tube({"limiter.recipe": "paper"}).limiter.parachute == "godunov"
    assert tube({"limiter": {"recipe": "paper", "parachute": "muscl"}}).limiter.parachute == "muscl"


@pytest.mark.parametrize(
    "name", ["../up", "/tmp/a", "a/b", r"a\b", "..", ".", "a\0", "", "a" * 300]
)
def test_a_name_cannot_leave_the_output_directory(name):
    assert tube_complaint({"name": name}).startswith("name (overridden): ")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "needs a [mesh] table"),
        (b"#" * 1_000_001, "at most 1000000 bytes"),
        (b"\x89HDF\r\n\x1a\n\0", "an HDF5 file"),
        (b"PK\3\4\0\0", "not a text file"),
        (b"a = " + b"[" * 5000 + b"]" * 5000, "deep"),
        (b"a = " + b"9" * 5000, "too many digits"),
        ("".join(f"k{i} = 1\n" for i in range(5000)), "stopped after 50 mistakes"),
    ],
    ids=range(7),
)
def test_files_that_are_no_case(tmp_path, content, cause):
    assert cause in complaint(saved(tmp_path, content))


def test_a_file_that_is_not_there(tmp_path):
    path = saved(tmp_path, TUBE)
    assert f"did you mean {path}?" in complaint(tmp_path / "tub.toml")
    assert "cannot read the case file" in complaint(tmp_path)


@pytest.mark.parametrize("upper", [1e-300, 1e-160, 1e170])
def test_elements_whose_powers_would_overflow_are_refused(upper):
    with pytest.raises(CaseError, match=r"mesh\.upper.*: x runs from 0 .* wide; choose units"):
        tube({"mesh.upper": [upper]})
