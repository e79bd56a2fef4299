"""Reproduce the tables and figures of "On improving the efficiency of ADER methods"."""

import argparse
from importlib import import_module
from pathlib import Path
from time import perf_counter

PARTS = ("theory", "odes", "dop853", "pdes")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/reproduce_paper", description=__doc__)
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("output/paper"),
        metavar="DIR",
        help="default: output/paper",
    )
    parser.add_argument(
        "--quick", action="store_true", help="few orders and sizes, and only rough timings"
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    options = parser.parse_args()

    from report import Report  # Matplotlib takes a while to import

    started = perf_counter()
    try:
        report = Report(options.output, options.quick)
        for part in dict.fromkeys(options.only):
            import_module(part).write(report)
        report.finish()
    except OSError as error:
        parser.exit(1, f"{parser.prog}: error: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130)
    print(f"done in {perf_counter() - started:.0f} s: start at {options.output / 'index.md'}")


main()
