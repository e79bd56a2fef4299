"""A small valid case, and ways to vary it."""

from pathlib import Path

import pytest
import tomli

from adersd.case import CaseError, read_case

ROOT = Path(__file__).parents[2]
CASES = sorted((ROOT / "cases").glob("*.toml"))

TUBE = """\
[physics]
equations = "euler"
gamma = 1.4

[mesh]
elements = [32]
lower = [0.0]
upper = [1.0]

[boundary]
x = "outflow"

[constants]
x0 = 0.5

[initial]
density = "where(x < x0, 1.0, 0.125)"
velocity = [0.0]
pressure = 1.0

[scheme]
order = 4
method = "aderdu"
nodes = "lobatto"

[time]
end = 0.2

[output]
interval = 0.05
"""
SQUARE = {
    "mesh": {"elements": [4, 4], "lower": [0, 0], "upper": [1, 2]},
    "boundary.y": "wall",
    "initial.velocity": [0, 0],
}


def tube(overrides=None):
    return read_case(tomli.loads(TUBE), overrides)


def edited(old, new):
    assert TUBE.count(old) == 1
    return TUBE.replace(old, new)


def saved(folder, content):
    path = folder / "tube.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def complaint(source, overrides=None):
    with pytest.raises(CaseError) as caught:
        read_case(source, overrides)
    return str(caught.value)


def tube_complaint(overrides):
    return complaint(tomli.loads(TUBE), overrides)
