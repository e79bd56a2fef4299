"""Curvilinear coordinates add hoop terms to any system, which follow from its flux along x."""

from adersd.physics.extensions.curvilinear.symmetry import UnknownHoopTermsError, with_bends

__all__ = ["UnknownHoopTermsError", "with_bends"]
