"""The keywords of a class statement, in users' classes. No kernel is compiled."""

import pytest

import adersd
from adersd.case import read_case
from adersd.physics import traits
from adersd.solver.checks.inspection import inspect_equations
from tests.physics.systems.mhd.plasmas import plasma
from tests.solving import gas


def case_of(system):
    return read_case(plasma([4], 1), {"physics.equations": system})


def test_a_class_without_keywords_keeps_its_own_names():
    class Older(adersd.Euler):
        components: int = 2
        checked: bool = True
        solenoidal = "density"

        def sizes(self):
            return "anything"

        def repair(self):
            return "anything"

    case = read_case(gas([4], 1), {"physics.equations": Older, "limiter.recipe": "paper"})
    inspect_equations(case)
    assert case.equations.primitive_names() == ("density", "velocity_x", "pressure")
    assert traits.checked_variables(case.equations) == [0, 2]
    assert traits.extra_columns(case.equations) == []


def test_a_subclass_inherits_the_keywords_and_may_change_them():
    class Lenient(adersd.MHD, checked=("density",)):
        pass

    equations = case_of(Lenient).equations
    assert traits.checked_variables(equations) == [0]
    assert traits.extra_columns(equations) == ["divergence", "repaired_cells", "repaired_energy"]


def test_a_change_of_an_optional_method_compiles_anew():
    def digest(factor):
        class Own(adersd.MHD):
            def sizes(self, primitive):
                return [factor * abs(value) for value in primitive]

        return inspect_equations(case_of(Own))

    assert digest(1.0) == digest(1.0) != digest(2.0)


def test_an_optional_method_is_inspected():
    class Short(adersd.MHD):
        def repair(self, before, after):
            return after[4]

    with pytest.raises(adersd.CaseError, match=r"py:\d+: repair must return 9 values"):
        inspect_equations(case_of(Short))


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"components": 2}, "components must be 3"),
        ({"internal": "cleaning"}, "internal must be a tuple of names"),
        ({"internal": ("density",)}, "internal cannot be density"),
        ({"checked": ("presure",)}, "did you mean pressure"),
        ({"solenoidal": "velocity"}, "solenoidal cannot be velocity"),
        ({"repaired": ("energy",)}, "repaired must be a name"),
    ],
)
def test_mistaken_keywords_are_named(keywords, complaint):
    class Mistaken(adersd.MHD, **keywords):
        pass

    with pytest.raises(adersd.CaseError, match=complaint):
        case_of(Mistaken)
