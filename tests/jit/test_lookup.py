"""A table gives in a kernel what it gives on NumPy arrays, and carries its derivative."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from adersd.jit.dual import Dual
from adersd.jit.formulas import formula
from adersd.jit.lanes import in_double
from adersd.jit.language import static
from adersd.jit.linking import Linker
from adersd.jit.lookup import Form, Span, look_up, packed
from adersd.jit.precision import real_type, working_in
from adersd.jit.width import lane_type, width

ODD = [np.nan, np.inf, -np.inf, 0.0, -1.0, 1e38, -1e38, 1e-37]


def table_of(positions, values, slopes, is_log=False):
    span = Span(*np.asarray(positions)[[0, 0, -1, -1]])
    nodes, values = np.log([positions, values]) if is_log else (positions, values)
    return packed([span], [np.asarray(nodes)], np.stack([values, slopes], axis=-1))


@seed(1)
@settings(max_examples=50, deadline=None)
@given(st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=70), st.booleans())
def test_each_point_finds_its_interval_however_the_nodes_lie(widths, is_even):
    nodes = np.cumsum([-3.0, *([widths[0]] * len(widths) if is_even else widths)])
    table = table_of(nodes, np.arange(len(nodes)), 0 * nodes)
    for share in 0, 0.01, 0.5, 0.99, 1:
        x = (nodes[:-1] + share * np.diff(nodes)).clip(max=nodes[-1])
        exact = np.arange(len(widths)) + share**2 * (3 - 2 * share)
        assert look_up(table, Form(), x) == pytest.approx(exact, abs=1e-6)


@dataclass(frozen=True)
class Bench:
    table: np.ndarray
    form: Form = static()
    arguments: np.ndarray
    results: np.ndarray  # [row, (value, derivative, value in double)]


@formula
def look_up_row(bench, row):
    argument = bench.arguments[row].lanes(0)
    found = look_up(bench.table, bench.form, Dual(argument, 1.0))
    assert found.value.kind == found.change.kind == argument.kind
    bench.results[row, 0], bench.results[row, 1] = found.value, found.change
    bench.results[row, 2] = look_up(bench.table, bench.form, in_double(argument))


def look_up_rows(bench: Bench, rows: int) -> float:
    for row in range(rows):
        look_up_row(bench, row)
    return 0.0


def in_kernel(table, form, x):
    arguments = x.astype(real_type()).reshape(-1, width())
    results = np.zeros((len(arguments), 3), lane_type(float))
    linker = Linker()
    linker.entry(Bench(table, form, arguments, results), look_up_rows)(len(arguments))
    return results["lanes"].swapaxes(0, 1).reshape(3, -1)


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("precision", "outside"), [("double", "refuse"), ("double", "zero"), ("single", "hold")]
)
def test_a_cooling_curve_in_a_kernel(precision, outside):
    form, rng = Form(is_log=True, outside=outside), np.random.default_rng(0)
    inside = np.float32(10 ** rng.uniform(4, 8, 56)).astype(float)
    digits = 1e-13 if precision == "double" else 2e-7
    for exponents in np.linspace(4, 8, 41), np.sort([4, 8, *rng.uniform(4, 5, 30)]), [4.0, 8.0]:
        rows = 10 ** np.array(exponents)
        table = table_of(rows, 1e-22 * (rows / 1e4) ** -0.7, -0.7 + 0 * rows, is_log=True)
        with working_in(precision):
            value, slope, double = in_kernel(table, form, np.array([*ODD, *inside]))
            shifted = in_kernel(table, form, np.roll([*ODD, *inside], 1))[0]
        exact = 1e-22 * (inside / 1e4) ** -0.7
        assert value[8:] == pytest.approx(exact, rel=digits, abs=0)
        assert double[8:] == pytest.approx(exact, rel=1e-13, abs=0)
        assert slope[8:] == pytest.approx(-0.7 * exact / inside, rel=1e3 * digits, abs=0)
        ends = 1e-22 * np.where(np.array(ODD[1:]) > 1, 1e4**-0.7, 1)
        beyond = {"hold": ends, "zero": 0 * ends, "refuse": np.nan * ends}[outside]
        for found in value[:8], look_up(table, form, np.array(ODD)):
            assert found == pytest.approx([np.nan, *beyond], rel=digits, abs=0, nan_ok=True)
        assert not slope[:8].any()
        assert np.array_equal(np.roll(value, 1), shifted, equal_nan=True)
