"""Section 6 of the paper: stage counts, sparsity and linear stability."""

from matplotlib import colormaps
from matplotlib.figure import Figure
from report import METHODS, NODES, Report

from adersd import ader
from adersd.ader import stability
from adersd.ader.drawing import draw_sparsity, draw_stability

ORDERS = range(2, 15)


def write(report: Report) -> None:
    for nodes, name in NODES.items():
        caption = f"Stages on {name} nodes, and the theoretical speed-ups: ratios of stages."
        report.table(f"stages_{nodes}", caption, [_stages(nodes, order) for order in ORDERS])
    bounds = [
        {
            "order": order,
            "real axis": f"{stability.real_bound(order):.3f}",
            "imaginary axis": f"{stability.imaginary_bound(order):.3f}",
        }
        for order in [1, *ORDERS]
    ]
    report.table("stability_bounds", "How far the stability region reaches on each axis.", bounds)
    report.figure("sparsity", _sparsity())
    report.figure("stability_regions", _regions())


def _stages(nodes: str, order: int) -> dict:
    counts = {name: ader.tableau(method, nodes, order).stages for method, name in METHODS.items()}
    pairs = [("cADER", name) for name in ("ADER", "ADERu", "ADERdu")]
    pairs += [("ADER", name) for name in ("ADERu", "ADERdu")]
    ratios = {f"{new} over {old}": f"{counts[old] / counts[new]:.3f}" for old, new in pairs}
    return {"order": order} | counts | ratios


def _sparsity() -> Figure:
    figure = Figure(figsize=(11, 3.3), layout="constrained")
    figure.suptitle("The matrix A at order 7, on Lobatto nodes")
    for axes, (method, name) in zip(figure.subplots(1, 4), METHODS.items(), strict=True):
        tableau = ader.tableau(method, "lobatto", 7)
        draw_sparsity(axes, tableau)
        axes.set_title(f"{name}: {tableau.stages} stages")
    return figure


def _regions() -> Figure:
    figure = Figure(figsize=(5.2, 5.6), layout="constrained")
    axes = figure.subplots()
    for order in ORDERS:
        color = colormaps["viridis"]((order - ORDERS[0]) / len(ORDERS))
        draw_stability(axes, ader.tableau("aderdu", "lobatto", order), color, fill=False)
        axes.plot([], [], color=color, label=order)
    axes.set(xlim=(-7, 5), ylim=(-8, 8), title="Stability regions of every method")
    figure.legend(title="order", loc="outside right center")
    return figure
