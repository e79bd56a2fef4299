"""Floors hold, and the history accounts for all that they add."""

import pytest

import adersd
from adersd.case import CaseError, read_case
from tests.simulation import same_bits
from tests.simulation.cases import history
from tests.solving import gas

FLOORS = {"density": 0.02, "pressure": 2e-3}
EMPTYING = gas([31], 0.1, velocity=["4 * sign(x - 0.5)"], pressure=0.4, dye="1 + (x < 0.5)") | {
    "physics": {"equations": "euler", "scalars": ["dye"]},
    "limiter": {"floors": FLOORS},
    "output": {"plot": False},
}


@pytest.mark.slow
def test_they_hold_and_are_counted(tmp_path, capsys):
    adersd.run(EMPTYING, output=tmp_path, threads=1)
    assert "limiter.floors had raised" in capsys.readouterr().err
    rows = history(tmp_path)
    for name, floor in FLOORS.items():
        assert rows[f"min_{name}"].min() == pytest.approx(floor, rel=1e-2)
        assert rows[f"min_{name}"].min() > floor * (1 - 1e-10)
    for name in "density", "energy", "dye":
        total, added = rows[f"total_{name}"], rows[f"floored_{name}"]
        assert added[-1] > 1e-8
        assert total - added == pytest.approx(total[0], rel=1e-12)
    assert abs(rows["total_momentum_x"]).max() < 1e-12
    assert rows["min_dye"].min() > 0.998


@pytest.mark.slow
def test_threads_and_a_resume_keep_the_counts(tmp_path):
    same_bits.check_threads(case := same_bits.short(EMPTYING, 80), tmp_path)
    same_bits.check_a_resume(case, tmp_path)
    once, twice = (history(tmp_path / name)["floored_density"] for name in ("once", "twice"))
    assert 0 < once[34] < once[-1] == twice[-1]
    with pytest.raises(CaseError, match=r"limiter\.floors"):
        same_bits.run(case, tmp_path / "once", {"limiter.floors": None}, resume=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limiter.floors": 1e-6}, "must be a table"),
        ({"limiter.floors.density": 0}, "density must be a number above 0"),
        ({"limiter.floors.dye": 1}, "dye is not a positive variable.*density and pressure"),
        ({"limiter.enabled": False}, "needs the default limiter"),
        ({"limiter.recipe": "paper"}, "needs the default limiter"),
    ],
)
def test_mistakes_are_refused_by_name(changes, message):
    with pytest.raises(CaseError, match=f"limiter.floors.*{message}"):
        read_case(EMPTYING, changes)
