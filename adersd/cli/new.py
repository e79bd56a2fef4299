"""`adersd new [NAME]` lists the shipped cases, or copies one to the working directory."""

import argparse
import difflib
import re
import sys
from pathlib import Path

import tomli

from adersd.cli.command import BAD_INPUT

_PACKAGE = Path(__file__).resolve().parents[1]


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="adersd new", description="List the shipped cases, or copy one here to run or edit."
    )
    parser.add_argument("name", nargs="?", metavar="NAME", help="the case to copy, such as sod")
    name = parser.parse_args(argv).name
    cases = _shipped_cases()
    if name is None:
        print(*map(_entry, cases.values()), "\nCopy one here with: adersd new NAME", sep="\n")
        return 0
    spelling = re.sub(r"[\s-]", "_", name.strip().lower().removesuffix(".toml"))
    if spelling not in cases:
        meant = difflib.get_close_matches(spelling, cases, n=3)
        advice = f"did you mean {' or '.join(meant)}?" if meant else "`adersd new` lists them"
        return _refuse(f"no shipped case is named {name!r}; {advice}")
    try:
        return _copy(_files_of(cases[spelling]))
    except OSError as error:
        return _refuse(f"cannot copy {spelling} to this folder: {error.strerror}")


def _shipped_cases() -> dict[str, Path]:
    # A wheel has them inside the package; a checkout has them beside it.
    folder = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _entry(case: Path) -> str:
    """The name, the dimension, and the opening comment up to its first colon or full stop."""
    text = case.read_text(encoding="utf-8")
    elements = (mesh := tomli.loads(text)["mesh"]).get("edges") or mesh["elements"]
    title = re.split(r":|\.\s|\n", text.lstrip("# "))[0]
    return f"{case.stem:21} {len(elements) if isinstance(elements, list) else 1}D  {title}"


def _files_of(case: Path) -> list[Path]:
    """The case, and the files with its equations and its data, if it has any."""
    tables = tomli.loads(case.read_text(encoding="utf-8"))
    code, _, _ = tables["physics"]["equations"].rpartition(":")
    data = (entry["file"] for entry in tables.get("data", {}).values())
    return [case, *(case.parent / name for name in (code, *data) if name)]


def _copy(sources: list[Path]) -> int:
    """All of them or none; a file that is there already is never changed."""
    wanted = {Path(source.name): source.read_bytes() for source in sources}
    missing = [target for target in wanted if not (target.exists() or target.is_symlink())]
    for target, content in wanted.items():
        if target not in missing and not (target.is_file() and target.read_bytes() == content):
            return _refuse(f"{target} is here already, and differs; rename or remove it first")
    written = []
    try:
        for target in missing:
            with target.open("xb") as file:
                written.append(target)
                file.write(wanted[target])
    except OSError:
        for target in written:
            target.unlink()
        raise
    for target in wanted:
        print(f"Wrote {target}" if target in missing else f"{target} is here already")
    print(f"Run it with: adersd {sources[0].name}")
    return 0


def _refuse(problem: str) -> int:
    print(f"adersd: error: {problem}", file=sys.stderr)
    return BAD_INPUT
