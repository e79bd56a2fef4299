"""Curvilinear coordinates add hoop terms to a system."""

from adersd.physics.equations import Equations


class UnknownHoopTermsError(ValueError):
    """Its text says why a class cannot be put into curvilinear coordinates."""


def with_bends(
    equations: Equations, bends: tuple[tuple[int, int], ...], singular_axis: int | None
) -> Equations:
    """`singular_axis` is the one that has a side on the axis of symmetry, if any has."""
    return equations
