"""What a case holds, and how it is changed and written."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import tomli

from adersd.case import CaseError, read_case
from adersd.case.text.duration import parse_duration
from adersd.case.text.overrides import parse_override
from tests.case.samples import TUBE, complaint, saved, tube, tube_complaint


def test_defaults(tmp_path):
    case = read_case(saved(tmp_path, TUBE), {"scheme": None, "output": None, "physics.gamma": None})
    assert (case.name, case.output.directory) == ("tube", Path("output/tube"))
    assert (case.equations.gamma, case.equations.riemann) == (1.4, "hllc")
    assert (case.scheme.order, case.scheme.method, case.scheme.nodes) == (4, "aderdu", "lobatto")
    assert case.limiter.enabled and case.output.plot
    assert (case.output.checkpoint_seconds, case.output.checkpoint_steps) == (900, None)
    assert case.output_times() == (0.2,)


@pytest.mark.parametrize(
    ("overrides", "times"),
    [
        ({}, (0.05, 0.1, 0.15, 0.2)),
        ({"output.interval": 0.15}, (0.15, 0.2)),
        ({"output.interval": 7}, (0.2,)),
        ({"output.interval": 0.33333, "time.end": 1}, (0.33333, 0.66666, 1)),
        ({"output.times": [0.2, 0.1, 0, 0.1]}, (0.1, 0.2)),
        ({"output.times": [0.05, 0.15], "time.end": 0.1}, (0.05, 0.1)),
    ],
)
def test_output_times(overrides, times):
    assert tube(overrides).output_times() == times


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a.b=6", 6),
        (" a.b = hll ", "hll"),
        ("a.b=false", False),
        ("a.b=[8, 8]", [8, 8]),
        ("a.b=[2*pi, max(1, 2), 3]", ["2*pi", "max(1, 2)", 3]),
        ("a.b=where(x<=0,1,2)", "where(x<=0,1,2)"),
        ('a.b={type="wall"}', {"type": "wall"}),
        ("a.b=10:30", "10:30"),
        ("a.b=00:15:00", "00:15:00"),
    ],
)
def test_parse_override(text, value):
    assert parse_override(text) == ("a.b", value)


@pytest.mark.parametrize("text", ["scheme.order", "=6", "scheme.order="])
def test_an_override_needs_a_key_and_a_value(text):
    with pytest.raises(CaseError, match="KEY=VALUE"):
        parse_override(text)


def test_overrides_leave_their_source_alone():
    source = tomli.loads(TUBE)
    case = read_case(source, {"Scheme.ORDER": np.int64(6), "mesh.elements": np.array([5])})
    finer = read_case(case, {"mesh.elements": (10,)})
    assert source == tomli.loads(TUBE)
    assert (case.grid.points, finer.grid.points) == (30, 60)


def test_an_override_displaces_the_other_way_to_say_it():
    case = tube({"scheme.cfl": 0.3, "boundary.x_lower": "wall"})
    case = read_case(case, {"time.dt": 0.01, "boundary.x": "periodic"})
    assert (case.scheme.cfl, case.conditions(0, 0)[0].type) == (None, "periodic")


def test_a_mistake_in_an_override_is_not_blamed_on_a_line(tmp_path):
    path = saved(tmp_path, TUBE)
    assert complaint(path, {"scheme.order": 1}).startswith(f"{path}: scheme.order (overridden): ")


def test_a_misspelt_constant_in_an_override_is_not_ignored():
    assert "did you mean x0?" in tube_complaint({"constants.X0": 0.3})


def test_a_case_survives_pickling():
    case = tube({"scheme.order": 5})
    assert pickle.loads(pickle.dumps(case)).to_toml() == case.to_toml()


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *[("90s", 90), ("15m", 900), ("2h", 7200), ("1.5 H", 5400), ("1h30m", 5400), (".5s", 0.5)],
        *[("2 days", 172800), ("1e-3s", 1e-3), ("30", 1800), (30, 1800), ("10:30", 630)],
        *[("23:50:00", 85800), ("2-12", 216000), ("1-00:30", 88200), ("1-01:01:01", 90061)],
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds
    assert tube({"output.checkpoint_every": text}).output.checkpoint_seconds == seconds


@pytest.mark.parametrize(
    "text", ["", "0", "0s", "-5m", "5x", "1:2:3:4", "1:30h", "1h30", "1,5h", "inf", "nan", "1:2-3"]
)
def test_what_is_no_duration(text):
    with pytest.raises(CaseError, match="must be"):
        parse_duration(text)
