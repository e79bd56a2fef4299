"""`adersd tableau` prints a method's Butcher tableau, stage count and linear stability."""

import json
import sys
from pathlib import Path

import numpy as np

from adersd import ader
from adersd.ader.drawing import draw_sparsity, draw_stability
from adersd.cli.command import Parser


def main(argv: list[str]) -> int:
    parser = Parser(
        prog="adersd tableau",
        description="Print an ADER method as an explicit Runge-Kutta method, with its stability.",
    )
    for flag, choices, default in [
        ("--method", ader.METHODS, "aderdu"),
        ("--nodes", ader.NODES, "lobatto"),
    ]:
        parser.add_argument(
            flag, type=_our_spelling, choices=choices, default=default, help=f"default: {default}"
        )
    parser.add_argument("--order", type=int, default=4, help="2 to 14; default: 4")
    parser.add_argument("--json", action="store_true", help="print JSON, with every digit")
    parser.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="FILE",
        help="draw the sparsity pattern and the stability region; "
        "default: tableau_METHOD_NODES_ORDER.png",
    )
    options = parser.parse_args(argv)
    title = f"{options.method} on {options.nodes} nodes, order {options.order}"
    try:
        tableau = ader.tableau(options.method, options.nodes, options.order)
        if options.plot is not None:
            default = f"tableau_{options.method}_{options.nodes}_{options.order}.png"
            path = Path(options.plot or default)
            _plot(tableau, title, path)
            print(f"wrote {path}", file=sys.stderr)
    except (ValueError, OSError) as error:
        parser.error(str(error))
    print(_json(tableau, options.method, options.nodes) if options.json else _text(tableau, title))
    return 0


def _our_spelling(word: str) -> str:
    """The paper writes ADERdu, GLB and GLG."""
    return {"glb": "lobatto", "glg": "legendre"}.get(word.lower(), word.lower())


def _text(tableau: ader.ExplicitTableau, title: str) -> str:
    def cells(values: np.ndarray) -> str:
        return "".join(f"{value:11.6f}" if value else f"{0:11}" for value in values)

    rows = [f"{time:8.6f} |{cells(tableau.A[i, :i])}" for i, time in enumerate(tableau.c)]
    return "\n".join(
        [
            f"{title}: {tableau.stages} stages",
            "",
            *rows,
            "-" * 9 + "+" + "-" * 11 * tableau.stages,
            " " * 9 + "|" + cells(tableau.b),
            "",
            f"stability polynomial: the sum of z^k / k! up to k = {tableau.order}",
            f"real axis bound:      {tableau.real_bound:.4f}",
            f"imaginary axis bound: {tableau.imaginary_bound:.4f}",
        ]
    )


def _json(tableau: ader.ExplicitTableau, method: str, nodes: str) -> str:
    return json.dumps(
        {
            "method": method,
            "nodes": nodes,
            "order": tableau.order,
            "stages": tableau.stages,
            "A": tableau.A.tolist(),
            "b": tableau.b.tolist(),
            "c": tableau.c.tolist(),
            "stability_polynomial": tableau.stability_polynomial.coef.tolist(),
            "real_bound": tableau.real_bound,
            "imaginary_bound": tableau.imaginary_bound,
        }
    )


def _plot(tableau: ader.ExplicitTableau, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.6), layout="constrained")
    sparsity, stability = figure.subplots(1, 2)
    draw_sparsity(sparsity, tableau)
    draw_stability(stability, tableau, "C0")
    sparsity.set_title(f"A: {tableau.stages} stages")
    stability.set_title("stability region")
    figure.suptitle(title)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150, format=path.suffix[1:] or "png")
