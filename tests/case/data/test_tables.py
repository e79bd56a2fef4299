"""[data] from tables of text."""

import codecs

import numpy as np
import pandas as pd
import pytest
import tomli
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd.case import CaseError, read_case
from adersd.case.data import layout
from adersd.case.data.columns import read_columns
from adersd.case.errors import Mistake
from tests.case.samples import TUBE, complaint, saved, tube

CLEAN = "y,density,T\n0.0,1.5,300\n0.25,0.002,290\n0.5,0.75,280\n1.0,0.5,270\n"
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "commas and spaces": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas between spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in CLEAN.splitlines()
    ),
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "code page": CLEAN.replace("T", "T °C").encode("cp1252"),
    "line ends": CLEAN.replace("\n", "\r\n"),
    "title": "1976 standard density, by height\n\n" + CLEAN,
    "title with a comma": "density, measured\n" + CLEAN,
    "comments": "# made today\n% by a probe\n" + HEADER + "# low\n" + BODY + "# end",
    "header in a comment": "# y density T\n" + BODY,
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "letter case": CLEAN.upper(),
    "falling": HEADER + "".join(ROWS[::-1]),
    "Fortran": CLEAN.replace("0.002", "2.0D-3").replace("1.5", "0.15d+01"),
    "units in names": "y [m] density [kg/m3] T [K]\n" + BODY.replace(",", " "),
    "units below": HEADER + "m,kg/m3,K\n" + BODY,
    "pandas": "," + HEADER + "".join(f"{k},{row}" for k, row in enumerate(ROWS)),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "other column with gaps": CLEAN.replace("300", "").replace("280", "n/a"),
}


def written(folder, content):
    (folder / "table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / "table.csv"


def function_of(folder, nodes, values, expression="f(x)"):
    np.savetxt(folder / "f.txt", np.transpose([nodes, values]))
    case = tube({"data.f": str(folder / "f.txt"), "initial.velocity": expression})
    return lambda x: case.initial_state[1]([x])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("column", ["density", 2])
def test_a_table_as_people_save_it(tmp_path, form, column):
    table = read_columns(written(tmp_path, FORMS[form]), column)
    assert table.abscissae.tolist() == [0, 0.25, 0.5, 1]
    assert table.values.tolist() == [1.5, 0.002, 0.75, 0.5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("density", "densty"), 'no column "density"; did you mean densty?'),
        (CLEAN.replace("T", "density"), "columns 2 and 3 are named"),
        (BODY, "no header names a column"),
        (CLEAN.replace("0.75", "NaN"), 'row 4 has "NaN"'),
        (CLEAN.replace("0.75", ""), "row 4 has an empty cell"),
        (CLEAN.replace("0.0,1.5,300", "O.0,1.5,300"), 'row 2 has "O.0"'),
        (CLEAN.replace("0.5,0.75", "#DIV/0!,0.75"), 'row 4 has "#DIV/0!"'),
        (CLEAN.replace("0.0,1.5,300", "0.0,,"), "row 2 has an empty cell"),
        (CLEAN.replace("0.5,0.75", "0.25,0.75"), "row 4 repeats 0.25 of row 3"),
        (CLEAN.replace("0.5,0.75", "0.1,0.75"), "row 4 has 0.1 after 0.25"),
        (CLEAN.replace(".", ","), "row 2 has 5 cells, but the table has 3; with decimal commas"),
        (CLEAN.replace(",290", ""), "row 3 has 2 cells"),
        ("y;density\n0;1,250\n1;2,500\n", "may mark decimals or thousands"),
        ("y;density\n0;1,25\n0.5;2\n1;3\n", "use one decimal mark"),
        (",T,density\nn/a,1,2\n0.5,2,3\n1,3,4\n", 'row 2 has "n/a"'),
        (HEADER + ROWS[0], "needs at least two"),
        (HEADER, "no row has two numbers"),
        (b"PK\x03\x04\0\0\0", "is not text"),
        (CLEAN.replace("1.0,", "0.999,"), "needed at 1, beyond the table: its first column runs"),
    ],
)
def test_a_faulty_table_is_refused_with_its_file_row_and_cause(tmp_path, content, cause):
    written(tmp_path, content)
    entry = {"file": "table.csv", "column": "density"}
    message = complaint(saved(tmp_path, TUBE), {"data.rho": entry, "initial.density": "rho(x)"})
    assert cause in message
    assert "data.rho" in message
    assert "table.csv" in message


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"data.rho.file": "tabel.csv"}, "did you mean table.csv?"),
        ({"data.rho.column": None}, "it has 3 columns; say which"),
        ({"data.rho.column": 4}, "there is no column 4"),
        ({"data.rho.dataset": "u"}, "has no `dataset`"),
        ({"data.rho.colum": 2}, "did you mean column?"),
        ({"data.sin": "table.csv"}, "is a function of expressions already"),
        ({"constants.rho": 1}, "already has a meaning"),
        ({"initial.density": "rho"}, "rho is a function"),
        ({"initial.density": "rho(x, t)"}, "rho takes 1 argument, not 2"),
        ({"initial.density": "roh(x)"}, "did you mean rho?"),
        ({"initial.density": "1 + (rho(2*x) > 1)"}, "needed at 2"),
        ({"initial.density": "min(rho(2*x), 0.1)"}, "needed at 2"),
        ({"exact.density": "rho(x - t)"}, "needed at -0.2"),
        (
            {"boundary.x": {"type": "state", "density": "rho(9*t)", "velocity": 0, "pressure": 1}},
            "needed at 1.8",
        ),
    ],
)
def test_mistakes_in_the_case(tmp_path, overrides, cause):
    written(tmp_path, CLEAN)
    entry = {"data.rho": {"file": "table.csv", "column": "density"}}
    assert cause in complaint(saved(tmp_path, TUBE), entry | overrides)


X = np.arange(-2, 11) / 8
FRAME = pd.DataFrame({"x": X, "wind": 2 * X, "rho": 5 + X * X})
FRAMES = {
    "row numbers": (FRAME, "rho"),
    "row numbers, by number": (FRAME, 3),
    "row numbers of a sorted frame": (FRAME.set_axis(np.arange(13) * 5 % 13), "rho"),
    "row numbers read back": (FRAME.reset_index(names="Unnamed: 0"), "rho"),
    "named index": (FRAME.set_index("x"), "rho"),
    "unnamed index": (FRAME.set_index(X)[["wind", "rho"]], "rho"),
    "unnamed index, by number": (FRAME.set_index(X)[["wind", "rho"]], 3),
    "unnamed index and one column": (FRAME.set_index(X)[["rho"]], "rho"),
    "numbered columns": (pd.DataFrame(FRAME[["x", "rho"]].to_numpy()), None),
    "numbered columns, by name": (pd.DataFrame(FRAME.to_numpy()), "2"),
    "numbered columns and an index": (pd.DataFrame(FRAME[["wind", "rho"]].to_numpy(), X), "1"),
    "numbered columns and a named index": (pd.DataFrame(FRAME.to_numpy()).set_index(FRAME.x), "2"),
    "series": (pd.Series(5 + X * X, X), None),
    "named series": (FRAME.set_index("x").rho, None),
    "series with a named index": (pd.Series(5 + X * X, FRAME.x), None),
}
WRITERS = {
    "commas": lambda frame: frame.to_csv(),
    "tabs": lambda frame: frame.to_csv(sep="\t"),
    "spaces": lambda frame: frame.to_csv(sep=" "),
    "decimal commas": lambda frame: frame.to_csv(sep=";", decimal=","),
    "quotes": lambda frame: frame.to_csv(quoting=1),
    "short numbers": lambda frame: frame.to_csv(float_format="%.9g"),
    "to_string": lambda frame: frame.to_string(),
    "print": str,
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("form", FRAMES)
def test_a_table_as_pandas_saves_it(tmp_path, form, writer):
    frame, column = FRAMES[form]
    for rows in slice(None), slice(2, None), slice(3, None), slice(None, 0, -1):
        table = read_columns(written(tmp_path, WRITERS[writer](frame.iloc[rows])), column)
        assert table.abscissae.tolist() == sorted(X[rows])
        assert table.values.tolist() == (5 + table.abscissae**2).tolist()
        assert not table.doubts


@pytest.mark.parametrize(
    ("content", "column", "positions", "doubt"),
    [
        ("0,1\n0.0,5.0\n0.5,6.0\n", None, [0, 0.5], ""),
        ("0,1\n-1.0,5.0\n0.5,6.0\n", None, [-1, 0.5], ""),
        ("0,1\n0.2,5.2\n0.3,5.3\n0.4,5.4\n0.5,5.5\n", None, [0.2, 0.3, 0.4, 0.5], "a header"),
        ("0,1\n0.2,1.2\n0.3,1.3\n0.4,1.4\n0.5,1.5\n", None, [0, 0.2, 0.3, 0.4, 0.5], ""),
        ("0 1\n0.5 7.5\n1 2\n", None, [0, 0.5, 1], ""),
        (",0,1\n,0.5,7\n,1,2\n", None, [0, 0.5, 1], ""),
        ('"x" "rho"\n"1" 0.5 7\n"2" 0.75 8\n', "rho", [0.5, 0.75], ""),
        ("x rho\n0 0.5 7\n1 0.75 8\n", "rho", [0.5, 0.75], ""),
        ("Standard atmosphere\n0 0.5 7\n1 0.75 8\n", 2, [0, 1], ""),
        (
            "        wind speed  rho\n0.5         1.0  7.0\n0.7         2.0  8.0",
            "rho",
            [0.5, 0.7],
            "",
        ),
        (",wind,rho\n0,3,7\n100,4,8\n200,2,9\n", "rho", [0, 100, 200], ""),
        (",rho\n0,7\n100,8\n", "rho", [0, 100], ""),
        (",x,rho\n0,3,7\n2,4,8\n4,5,9\n", "rho", [3, 4, 5], "give the index a name"),
        ("index,x,rho\n0,3,7\n1,4,8\n", "rho", [3, 4], "taken for row numbers"),
        (",rho\n0,7\n1,8\n", "rho", [0, 1], "may only number the rows"),
        (",x,rho\n0.0,3,7\n1.0,4,8\n", "rho", [0, 1], "may only number the rows"),
        (",x,rho\n,3,7\n,4,8\n", "rho", [3, 4], ""),
        (",0\n0,7\n1,8\n", None, [0, 1], "may only number the rows"),
        (",0,1\n0,0.5,7\n1,0.75,8\n", 1, [0.5, 0.75], "is that of the positions"),
    ],
)
def test_an_index_or_a_header_that_could_be_data(tmp_path, content, column, positions, doubt):
    table = read_columns(written(tmp_path, content), column)
    assert table.abscissae.tolist() == positions
    assert [doubt in found for found in table.doubts] == [True] * bool(doubt)


@pytest.mark.parametrize("limit", ["MAX_TABLE_BYTES", "MAX_TABLE_ROWS"])
def test_a_table_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(layout, limit, 3)
    with pytest.raises(Mistake, match="may have at most 3"):
        read_columns(written(tmp_path, CLEAN), 2)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text('0123456789,;.\t "#\n\neD-yn', max_size=40), st.sampled_from(["y", 2, None]))
def test_any_text_is_read_or_refused(tmp_path_factory, text, column):
    try:
        table = read_columns(written(tmp_path_factory.getbasetemp(), text), column)
    except Mistake:
        return
    assert (np.diff(table.abscissae) > 0).all()
    assert np.isfinite(table.values).all()


def test_a_table_need_not_reach_into_a_branch_that_is_not_chosen(tmp_path):
    f = function_of(tmp_path, [0, 0.5], [2, 3], "where(x < 0.5, f(x), 7)")
    assert f([0.25, 0.75]).tolist() == [2.5, 7]
    with pytest.raises(CaseError, match="needed at -1"):
        f([-1])


def test_a_table_serves_constants_and_the_resolved_case_finds_it(tmp_path):
    written(tmp_path, CLEAN)
    changes = {"data.T": {"file": "table.csv", "column": "t"}, "constants.top": "T(1)"}
    case = read_case(saved(tmp_path, TUBE), changes | {"time.end": "top"})
    again = read_case(tomli.loads(case.to_toml()))
    assert again.time.end == 270
    assert again.to_toml() == case.to_toml()


@pytest.mark.parametrize("stretch", [0, 0.3])
def test_smooth_data_is_interpolated_at_fourth_order_through_its_extremes(tmp_path, stretch):
    x, errors = np.linspace(0, 1, 5001), []
    for count in 100, 400:
        nodes = np.linspace(0, 1, count)
        nodes += stretch * nodes * (1 - nodes)
        errors.append(abs(function_of(tmp_path, nodes, np.cos(9 * nodes))(x) - np.cos(9 * x)).max())
    assert np.log(errors[0] / errors[1]) / np.log(4) > 3.9


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.integers(-9, 0), st.booleans()), min_size=2, max_size=14))
def test_jumps_make_no_new_extremes_however_the_rows_are_spaced(tmp_path_factory, rows):
    nodes, levels = np.cumsum([10.0**power for power, _ in rows]), [1e-9 + up for _, up in rows]
    nodes = (nodes - nodes[0]) / np.ptp(nodes)
    x = np.interp(np.linspace(0, len(rows) - 1, 500), range(len(rows)), nodes)
    values = function_of(tmp_path_factory.getbasetemp(), nodes, levels)(x)
    assert min(levels) <= values.min() <= values.max() <= max(levels)


def test_a_ramp_that_ends_in_a_jump_keeps_its_peak(tmp_path):
    nodes = np.linspace(0, 1, 21)
    values = function_of(tmp_path, nodes, nodes * (nodes < 0.52))(np.linspace(0, 1, 2001))
    assert (values.min(), values.max()) == (0, 0.5)
