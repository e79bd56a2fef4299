"""Loads a user's own system of equations: the one place where a case runs code."""

import hashlib
import sys
import traceback
from pathlib import Path
from types import ModuleType

from adersd.case.errors import Mistake, nearest, suggestion
from adersd.physics.equations import Equations


def load_equations(path: Path, class_name: str) -> type[Equations]:
    systems = {
        name: value
        for name, value in vars(_load_module(path)).items()
        if isinstance(value, type) and issubclass(value, Equations) and value is not Equations
    }
    if class_name not in systems:
        advice = suggestion(class_name, systems) if systems else "derive your class from it"
        raise Mistake(f"{path} has no subclass of adersd.Equations named {class_name}; {advice}")
    _check_names(systems[class_name])
    return systems[class_name]


def explain(error: BaseException, path: str | None) -> str:
    """An exception from the user's code, by its innermost line in their file."""
    if isinstance(error, SyntaxError) and error.filename == path:
        return f"{path}:{error.lineno}: {type(error).__name__}: {error.msg}"
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
    return f"{path}{f':{lines[-1]}' if lines else ''}: {type(error).__name__}: {error}"


def _load_module(path: Path) -> ModuleType:
    try:
        if not path.is_file():
            meant = nearest(path.name, (other.name for other in path.parent.glob("*.py")))
            advice = f"did you mean {meant}?" if meant else "its path starts at the case file"
            raise Mistake(f"there is no file {path}; {advice}")
        source = path.read_bytes()
    except OSError as error:
        raise Mistake(f"cannot read {path}: {error.strerror}") from None
    # Named by its content, so that compiled kernels are reused until the file changes.
    name = f"adersd_user_{hashlib.sha256(source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise Mistake(explain(error, str(path))) from None
    return sys.modules[name]


def _check_names(system: type[Equations]) -> None:
    title = system.__name__
    if not getattr(system, "conserved", None):
        raise Mistake(f'{title} must name its variables: conserved = ("mass", "momentum")')
    for attribute in ("conserved", "primitive", "vectors", "positive"):
        names = getattr(system, attribute)
        if not isinstance(names, tuple) or not all(str(n).isidentifier() for n in names):
            raise Mistake(f'{title}.{attribute} must be a tuple of names; one alone is ("name",)')
        if len(set(names)) < len(names):
            raise Mistake(f"{title}.{attribute} holds a name twice")
    primitive = system.primitive or system.conserved
    for attribute, known in (("vectors", system.conserved + primitive), ("positive", primitive)):
        for name in getattr(system, attribute):
            if name not in known:
                raise Mistake(f"{title}.{attribute} holds {name}; {suggestion(name, known)}")
    sizes = {(len(v), len(set(v) & set(system.vectors))) for v in (system.conserved, primitive)}
    if len(sizes) > 1:
        raise Mistake(
            f"{title} needs as many primitive as conserved variables, and vectors in each"
        )
