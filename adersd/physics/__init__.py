"""Pointwise physics: systems of equations, Riemann solvers, exact solutions. Private."""
