"""This module hashes the files of a user's equations, so that a later job notices an edit."""

import ast
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import tomli

from adersd.case import Case

_MAY_HAVE_DOCSTRING = ast.Module, ast.ClassDef, ast.FunctionDef


@lru_cache(maxsize=1)
def source_digests(case: Case) -> dict[str, str]:
    """Hash the equations' file and all that it imports from its folder, by their paths in that.

    The first answer is kept, since a file may be edited while its old text is running.
    """
    name = tomli.loads(case.to_toml())["physics"]["equations"].rpartition(":")[0]
    folder, pending, digests = Path(name).parent, [Path(name)] if name else [], {}
    while pending:
        file = pending.pop()
        if (key := file.relative_to(folder).as_posix()) in digests:
            continue
        with suppress(OSError, SyntaxError, ValueError):  # an import that is not from here
            tree = ast.parse(file.read_bytes())
            digests[key] = _digest(tree)
            pending += (path for path in _imported(tree, file, folder) if folder in path.parents)
    return digests


def _digest(tree: ast.Module) -> str:
    """Comments, docstrings, layout and line ends make no difference."""
    for node in ast.walk(tree):
        if isinstance(node, _MAY_HAVE_DOCSTRING) and ast.get_docstring(node) is not None:
            del node.body[0]
    return hashlib.sha256(ast.unparse(tree).encode()).hexdigest()[:16]


def _imported(tree: ast.Module, file: Path, folder: Path) -> Iterator[Path]:
    """Give the paths that the imported modules and their packages would have in the folder."""
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level, package = getattr(node, "level", 0), getattr(node, "module", None) or ""
        for alias in node.names:
            path = file.parents[min(level, len(file.parents)) - 1] if level else folder
            for part in filter(None, f"{package}.{alias.name}".split(".")):
                path /= part
                yield from (path.with_name(f"{part}.py"), path / "__init__.py")
