"""What was compiled for one record serves another only where it computes the same."""

from dataclasses import dataclass
from typing import Any

import pytest

from adersd.jit.backend import compiling, lowering, machine_code
from adersd.jit.formulas import formula, inline
from adersd.jit.language import static
from tests.jit.small import call


@dataclass(frozen=True)
class Term:
    before: Any  # it moves the number to another word
    number: Any
    factor: int = static()


@dataclass(frozen=True)
class Terms:
    first: Term
    second: Term
    remark: str = ""


@formula
def scaled(term):
    return term.factor * term.number


@inline
def repeated(term, count):
    total = scaled(term)
    for _ in range(count - 1):
        total += scaled(term)
    return total


def difference(terms: Terms, count: int) -> float:
    return repeated(terms.first, count) - repeated(terms.second, count)


@pytest.fixture(autouse=True)
def nothing_compiled(monkeypatch, tmp_path):
    monkeypatch.setenv("ADERSD_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "_compiled", {})


def test_other_places_and_constants_need_no_second_lowering(monkeypatch):
    assert call(difference, Terms(Term(None, 1.5, 2), Term(None, 0.25, 3)), 4) == 9
    monkeypatch.setattr(lowering, "_through_numba", pytest.fail)
    assert call(difference, Terms(Term((1, 2), 1.5, 5), Term(7.0, 0.25, -1)), 4) == 31


def test_a_formula_that_now_gives_another_type_is_not_taken_for_the_old():
    assert call(difference, Terms(Term(None, 1.5, 2), Term(None, 0.25, 3)), 4) == 9
    large = 2**60  # a float would lose the difference
    assert call(difference, Terms(Term(None, large + 1, 1), Term(0, large, 1)), 4) == 4


def either(terms: Terms, choice: int) -> float:
    return scaled(terms.first) if choice else scaled(terms.second)


def test_two_records_of_one_type_may_become_two_types():
    assert call(either, Terms(Term(None, 1.5, 2), Term(None, 0.25, 2)), 0) == 0.5
    unlike = Terms(Term(None, 1.5, 2), Term(None, 0.25, 8))
    assert [call(either, unlike, choice) for choice in (0, 1)] == [2, 3]


def test_equal_instructions_are_optimised_once(monkeypatch):
    first, second = Term(None, 1.5, 2), Term(None, 0.25, 3)
    assert call(difference, Terms(first, second, "one"), 4) == 9
    monkeypatch.setattr(machine_code, "optimise", pytest.fail)
    assert call(difference, Terms(first, second, "another"), 2) == 4.5
