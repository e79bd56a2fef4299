"""The checked mode reports each access one past the end, and allows the last right one."""

import json
import os
import re
from pathlib import Path

import pytest

from adersd.jit.backend.bounds import CHECKED
from adersd.jit.backend.compiling import assembly
from adersd.jit.width import width
from tests.jit import planted
from tests.jit.small import python

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="forks a process for each access")

LINE, BOX = "axis 0 of shape (20,)", "of shape (3, 2, 10)"
# The kind of access and its index; then the table, the indices and the axis that are reported.
WRONG = [
    ("read", 20, "Tables.line", "index 20 is", LINE),
    ("read", -1, "Tables.line", "index -1 is", LINE),
    ("write", 10, "Tables.box", "index 10 is", f"axis 2 {BOX}"),
    ("middle", 2, "Tables.box", "index 2 is", f"axis 1 {BOX}"),
    ("sub_table", 3, "Tables.box", "index 3 is", f"axis 0 {BOX}"),
    ("chosen", -1, "Tables.box", "index -1 is", f"axis 0 {BOX}"),
    ("nested", 2, "Part.counts", "index 2 is", "axis 0 of shape (2,)"),
    ("lanes", 21 - width(), "Tables.line", f"indices {21 - width()} to 20 are", LINE),
    ("lanes", -1, "Tables.line", f"indices -1 to {width() - 2} are", LINE),
    ("put", 11 - width(), "Tables.box", f"indices {11 - width()} to 10 are", f"axis 2 {BOX}"),
    ("gather", 20, "Tables.line", "index 20 is", LINE),
    ("gather_rows", 17, "Tables.line", "indices 17 to 20 are", LINE),  # it reads 4 to get 3
    ("scatter_rows", 18, "Tables.line", "indices 18 to 20 are", LINE),
]
# The kind of access, its index, and the kernel's result.
RIGHT = [
    ("read", 19, 19),
    ("write", 9, 0),
    ("middle", 1, 10),
    ("sub_table", 2, 50),
    ("chosen", 3, 0),
    ("nested", 1, 1),
    ("lanes", 20 - width(), 0),
    ("put", 10 - width(), 0),
    ("gather", 19, 0),
    ("gather_rows", 16, 0),
    ("scatter_rows", 17, 0),
    ("prefetch", 1000, 0),
]


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    cache = {"ADERSD_CACHE_DIR": str(tmp_path_factory.mktemp("cache"))}
    trials = [row[:2] for row in WRONG + RIGHT]
    # First the unchecked kernel goes into the cache, where the checked mode must not find it.
    for mode, accesses in ("0", []), ("1", trials):
        done = python(planted.__file__, json.dumps(accesses), ADERSD_CHECKED=mode, **cache)
        assert done.returncode == 0, done.stderr
    return dict(zip(trials, json.loads(done.stdout), strict=True))


@pytest.mark.parametrize(("kind", "index", "table", "indices", "axis"), WRONG)
def test_a_wrong_index_is_reported(outcomes, kind, index, table, indices, axis):
    status, words = outcomes[kind, index]
    expected = f"error: kernel access, table {table}, at LINE: {indices} out of bounds for {axis}\n"
    assert (status, re.sub(r"planted\.py:\d+", "LINE", words)) == (70, expected)


@pytest.mark.parametrize(("kind", "index", "result"), RIGHT)
def test_a_right_index_passes(outcomes, kind, index, result):
    assert outcomes[kind, index] == [0, str(float(result))]


@pytest.mark.parametrize(
    ("trial", "code"),
    [
        (("read", 20), "return tables.line[i]"),
        (("sub_table", 3), "return row[0]"),
        (("lanes", -1), "table.put(0, table.lanes(i))"),
    ],
)
def test_the_report_gives_the_line(outcomes, trial, code):
    (line,) = re.findall(r"planted\.py:(\d+)", outcomes[trial][1])
    assert Path(planted.__file__).read_text().splitlines()[int(line) - 1].strip() == code


def test_the_checks_are_compiled_only_in_the_checked_mode():
    assert ("adersd_check_access" in assembly(planted.access, planted.tables())) == CHECKED
