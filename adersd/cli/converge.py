"""`adersd converge` refines a case, and reports its errors and observed orders."""

import argparse
from typing import TYPE_CHECKING

from adersd.cli.command import CommandFailed, Parser, positive_integer

if TYPE_CHECKING:
    from adersd.convergence import Row

_LINE = "{:>5} {:>12} {:>11}" + " {:>11} {:>5}" * 3 + " {:>10}"
_HEADINGS = ("order", "elements", "points", "L1", "rate", "L2", "rate", "Linf", "rate", "seconds")


def main(argv: list[str]) -> int:
    return _parser().execute(_converge, argv)


def _converge(arguments: argparse.Namespace) -> None:
    from adersd.case import CaseError
    from adersd.post import OutputError
    from adersd.solver import Breakdown

    try:
        _study(arguments)
    except CaseError as error:
        raise OutputError(str(error)) from None
    except Breakdown as error:
        raise CommandFailed(str(error)) from None


def _study(arguments: argparse.Namespace) -> None:
    from adersd.case.text.overrides import parse_override
    from adersd.convergence import Study, write_csv
    from adersd.physics.equations import vector_axes
    from adersd.post.plots.convergence import save_convergence_plot

    def say(text: str) -> None:
        if not arguments.quiet:
            print(text, flush=True)

    options = ("orders", "elements", "levels", "field", "output", "threads")
    study = Study(
        arguments.case,
        dict(map(parse_override, arguments.set)),
        **{option: getattr(arguments, option) for option in options},
    )
    reference = "the exact solution" if study.has_exact else "the finest run"
    say(f"{study.name}: {len(study.cases)} runs; errors in {study.field} against {reference}")
    say("an order that is new to this machine compiles first")
    say(_LINE.format(*_HEADINGS))
    rows, table = [], study.directory / "convergence.csv"
    for row in study.rows():
        rows.append(row)
        write_csv(table, rows)  # at once, so that a later breakdown loses nothing
        say(_line(row))
    picture = table.with_suffix(f".{arguments.format}")
    title = f"{study.name}, against {reference}"
    case = study.cases[0]
    components = vector_axes(case.equations, case.dimension)
    save_convergence_plot(rows, arguments.norm, case.dimension, components, title, picture)
    say(f"wrote {table} and {picture}")


def _line(row: "Row") -> str:
    from adersd.convergence import NORMS

    cells = [row["order"], row["elements"], row["points"]]
    for norm in NORMS:
        for value, form in (row[norm], ".3e"), (row[f"order_{norm}"], ".2f"):
            cells.append("-" if value is None else format(value, form))
    return _LINE.format(*cells, f"{row['solver_seconds']:.3g}")


def _parser() -> Parser:
    parser = Parser(
        prog="adersd converge",
        description="Run a case on finer and finer meshes. The errors are against its exact "
        "solution, or if it has none, against the finest run.",
    )
    add, count = parser.add_argument, positive_integer
    add("case", metavar="CASE.toml", help="the case file to refine")
    add("--orders", nargs="+", type=count, metavar="P", help="default: the case's order")
    mesh = parser.add_mutually_exclusive_group().add_argument
    mesh(
        "--levels",
        type=count,
        metavar="N",
        help="the case's mesh and N - 1 doublings of it (default: 4 in 1D, else 3)",
    )
    mesh(
        "--elements",
        nargs="+",
        type=count,
        metavar="N",
        help="along x or r; the others in proportion",
    )
    add("--field", metavar="NAME", help="a primitive field (default: the first exact one)")
    add("--norm", choices=("l1", "l2", "linf"), default="l1", help="to plot (default: l1)")
    add("--format", choices=("png", "pdf", "svg"), default="png", help="of the plot (default: png)")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="override a key")
    add("--output", metavar="DIR", help="default: convergence/ in the case's output directory")
    add("--threads", type=count, metavar="N", help="use this many threads")
    add("--quiet", action="store_true", help="print only warnings and errors")
    return parser
