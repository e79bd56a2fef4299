"""Draw a tableau on Matplotlib axes that the caller supplies."""

from typing import TYPE_CHECKING, Any

import numpy as np

from adersd.ader.runge_kutta import ExplicitTableau

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_sparsity(axes: "Axes", tableau: ExplicitTableau) -> None:
    """Mark the entries of A that are not zero."""
    axes.imshow(tableau.A != 0, cmap="Blues", vmin=0, vmax=1.2, interpolation="nearest")
    axes.locator_params(integer=True)
    axes.set(xlabel="stage used", ylabel="stage computed")


def draw_stability(axes: "Axes", tableau: ExplicitTableau, color: Any, fill: bool = True) -> None:
    """Outline the region |R(z)| <= 1, with its islands."""
    reach = 0.75 * tableau.order + 1.5
    x, y = np.linspace(-reach, reach, 600), np.linspace(-reach, reach, 600)
    growth = abs(tableau.stability_polynomial(x + 1j * y[:, None]))
    if fill:
        axes.contourf(x, y, growth, [0, 1], colors=[color], alpha=0.3)
    axes.contour(x, y, growth, [1], colors=[color], linewidths=1.2)
    axes.set(xlabel="Re z", ylabel="Im z", aspect="equal")
    axes.grid(True, alpha=0.3)
