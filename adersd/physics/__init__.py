"""This package holds the pointwise physics: systems, Riemann solvers and extensions."""
