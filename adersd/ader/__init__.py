"""This package integrates ODEs by ADER, and gives its weak and Runge-Kutta forms.

The methods are those of Han Veiga, Micalizzi and Torlo, "On improving the efficiency of ADER
methods". `adersd.ader.scipy` holds the solver for SciPy's `solve_ivp`.
"""

from adersd.ader.ode.solve import Solution, solve
from adersd.ader.plan import METHODS, NODES
from adersd.ader.runge_kutta import ExplicitTableau, Tableau, implicit_tableau, tableau
from adersd.ader.weak import WeakForm, legendre_basis, quadrature, taylor_basis, weak_form

__all__ = [
    "METHODS",
    "NODES",
    "ExplicitTableau",
    "Solution",
    "Tableau",
    "WeakForm",
    "implicit_tableau",
    "legendre_basis",
    "quadrature",
    "solve",
    "tableau",
    "taylor_basis",
    "weak_form",
]
