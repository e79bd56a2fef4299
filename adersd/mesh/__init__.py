"""This package owns the geometry, an element's operators and quadrature. It needs no compiler."""
