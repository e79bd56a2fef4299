"""A kernel's loops, branches and numbers mean what they do in Python."""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
from numba.core.errors import TypingError

from adersd.jit.formulas import inline, outline
from adersd.jit.language import Table
from tests.jit.small import call, python

pytestmark = pytest.mark.kernel


@dataclass(frozen=True)
class Numbers:
    x: float
    table: Table


class Pair(NamedTuple):
    whole: int
    part: float


def loops(numbers: Numbers, a: int, b: int) -> float:
    total = 0
    for i in range(a, b):
        if i == 1:
            continue
        for j in range(b, a, -2):
            total += i * j * numbers.table[1]
            if total > 40:
                break
    while a > 0 and not b > 4:
        a, b = b - 1, a - 2
        total += a
    return total


def set_on_one_path(numbers: Numbers, a: int, b: int) -> float:
    for k in range(abs(a) + 1):
        if k % 2 == 0:
            earlier = k * k
        b += earlier
    return b + k


def operators(numbers: Numbers, a: int, b: int) -> float:
    whole = a // 3 + a % 3 + (a >> 1) + (a & b) + (a | b) + (-b) ** 2 + 7 * (a in (1, 5))
    return whole + 11 * (b not in (0, a)) + a / 4 + numbers.x**3 + (a < b <= 2 or b == 5)


def extremes(numbers: Numbers, a: int, b: int) -> float:
    return max(a, b) // 2 + min(a, numbers.x, b) + max((a, b, 1)) + max(1.0, math.nan)


def conversions(numbers: Numbers, a: int, b: int) -> float:
    return int(a * numbers.x) + int(a > b) + int(b) + float(a) + math.ceil(b * numbers.x)


@outline
def _swapped(pair, is_wanted):
    if is_wanted:
        return Pair(whole=-pair.whole, part=2 * pair.part), True
    return pair, False


@inline
def _record(table, number):
    table[0] = number


def parts(numbers: Numbers, a: int, b: int) -> float:
    pair, was_swapped = _swapped(Pair(a, numbers.x), is_wanted=a > b)
    _record(numbers.table, pair.whole + pair.part)
    return numbers.table[0] + was_swapped + (a, b, 3)[a % 3]


def of_numba(numbers: Numbers, a: int, b: int) -> float:
    """Numba compiles functions of its own for these."""
    return np.sqrt(4.0 * a * a) + np.maximum(a, b) + a ** abs(b) + (numbers.x in (0.5, 1.25))


@pytest.mark.parametrize(
    "kernel", [loops, set_on_one_path, operators, extremes, conversions, parts, of_numba]
)
def test_a_kernel_agrees_with_python(kernel):
    numbers = Numbers(1.25, np.array([0.0, 1.5]))
    for a, b in product([-4, -1, 0, 1, 2, 5], repeat=2):
        assert call(kernel, numbers, a, b) == kernel(numbers, a, b), (a, b)


def mistaken(numbers: Numbers) -> float:
    return numbers.table + 1


def test_a_wrong_type_is_refused_with_its_line():
    with pytest.raises(TypingError, match=r"return numbers\.table \+ 1"):
        call(mistaken, Numbers(0.0, np.zeros(1)))


def talkative(numbers: Numbers) -> float:
    print(numbers.x)
    return 0.0


def test_a_statement_that_needs_python_is_refused():
    with pytest.raises(TypeError, match=r"cannot hold the statement at .*test_statements\.py"):
        call(talkative, Numbers(0.0, np.zeros(1)))


SCRIPT = """
from dataclasses import dataclass
from tests.jit.small import call

@dataclass(frozen=True)
class Pair:
    both: tuple

def item(pair: Pair, index: int) -> float:
    return (index, 2)[index]

print(call(item, Pair((1.0, 2.0)), 1))
call(item, Pair((1.0, 2.0)), 2)
"""


def test_what_python_would_raise_ends_the_process(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    done = python(script, ADERSD_CACHE_DIR=str(tmp_path))
    assert (done.returncode, done.stdout) == (70, "2.0\n")
    assert done.stderr == "error: a kernel, at script.py:10: tuple index out of range\n"


FIRST_RUN = """
import sys
import numba
from tests.solving import solve

solve("sod", {"mesh.elements": 8, "time.max_steps": 1})
print("numba.np.linalg" in sys.modules)
print(numba.njit(lambda n: max(len(str(n)), int(2.5)) + sum([n, n]))(100))
"""


def test_a_first_run_leaves_most_of_numba_unloaded_and_all_of_it_usable(tmp_path):
    (script := tmp_path / "script.py").write_text(FIRST_RUN)
    done = python(script, ADERSD_CACHE_DIR=str(tmp_path))
    assert done.stdout.split() == ["False", "203"], done.stderr
