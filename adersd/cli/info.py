"""`adersd info` prints what a snapshot, a checkpoint or a run holds."""

import argparse
import json
from pathlib import Path

from adersd.cli.command import Parser


def main(argv: list[str]) -> int:
    parser = Parser(prog="adersd info", description="Say what a snapshot, checkpoint or run holds.")
    parser.add_argument("path", metavar="PATH", help="an HDF5 file, or a run's directory")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print one JSON object")
    form.add_argument("--case", action="store_true", help="print the case that made it, as TOML")
    return parser.execute(_report, argv)


def _report(arguments: argparse.Namespace) -> None:
    from adersd.io import seal
    from adersd.post import OutputError, Run, load
    from adersd.post.describe import as_text
    from adersd.post.evaluate import ranges

    path = Path(arguments.path).expanduser()
    if path.is_file() and seal.is_sealed(path) and (damage := seal.damage(path)):
        raise OutputError(f"{path} is damaged: {damage}")
    loaded = load(path)
    if arguments.case:
        print((loaded._last() if isinstance(loaded, Run) else loaded).case.rstrip())
        return
    facts = loaded._facts()
    if isinstance(loaded, Run):
        details = {key: value for key, value in loaded.summary.items() if key not in facts}
    else:
        details = {"ranges": ranges(loaded._file)}
    if arguments.json:
        print(json.dumps(facts | details, indent=2))
        return
    for key, prefix in ("ranges", "range of"), ("errors", "error in"):
        details |= {f"{prefix} {name}": entry for name, entry in details.pop(key, {}).items()}
    print(as_text(f"adersd {facts.pop('kind')} {facts.pop('path')}", facts | details))
