"""This module loads a user's own system of equations. Nowhere else does a case run code."""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

import numpy as np

from adersd.case.errors import Mistake, explain, nearest, suggestion
from adersd.case.expressions.scope import Scope
from adersd.physics.equations import AXES, Equations, options_of, vector_axes, with_axes

# The modules that equations files have imported from their own folders: each one's file and text.
_neighbours: dict[str, tuple[Path, bytes | None]] = {}
_users_of_neighbours: set[str] = set()


def load_equations(path: Path, class_name: str) -> type[Equations]:
    systems = {
        name: value
        for name, value in vars(_load_module(path)).items()
        if isinstance(value, type) and issubclass(value, Equations) and value is not Equations
    }
    if class_name not in systems:
        advice = suggestion(class_name, systems) if systems else "derive your class from it"
        raise Mistake(f"{path} has no subclass of adersd.Equations named {class_name}; {advice}")
    return systems[class_name]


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
    _forget_stale_neighbours(path.parent)
    if name not in sys.modules:
        spec = ModuleSpec(name, SourceFileLoader(name, str(path)))  # tracebacks ask for a loader
        module = sys.modules[name] = module_from_spec(spec)
        module.__file__ = str(path)
        try:
            with _importing_from(path.parent):
                exec(compile(source, path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise Mistake(explain(error, str(path))) from None
        if _neighbours:
            _users_of_neighbours.add(name)
    return sys.modules[name]


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Import as a script does. Keep no bytecode: Python would miss an edit within a second."""
    known, no_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = no_bytecode
        sys.path.remove(str(folder))
        for name in set(sys.modules) - known:
            file = Path(getattr(sys.modules[name], "__file__", None) or "")
            if file.is_relative_to(folder) and _root(name, file) == folder:
                _neighbours[name] = file, _text(file)


def _forget_stale_neighbours(folder: Path) -> None:
    """Forget the imported files if one was edited, or another folder may have one of its name."""
    if any(
        _root(name, file) != folder or _text(file) != text
        for name, (file, text) in _neighbours.items()
    ):
        for name in *_neighbours, *_users_of_neighbours:
            sys.modules.pop(name, None)
        _neighbours.clear()
        _users_of_neighbours.clear()


def _root(module: str, file: Path) -> Path:
    """The folder from which a module's name leads to its file."""
    return file.parents[min(module.count(".") + (file.stem == "__init__"), len(file.parents) - 1)]


def _text(file: Path) -> bytes | None:
    return file.read_bytes() if file.is_file() else None


def check_names(system: type[Equations]) -> None:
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
    _check_options(system)


def check_beside_axes(system: type[Equations], scope: Scope) -> None:
    """Expressions and snapshots have the variables and the axes side by side."""
    for name in (*system.conserved, *system.primitive):
        if name in scope.axes and name not in AXES:
            raise Mistake(
                f"{system.__name__} has a variable {name}, which is also an axis of the"
                f" {scope.system.name} mesh; rename the variable"
            )


def check_takes_three(system: Equations) -> None:
    """A class that counts on a component per axis fails with three, and only with three."""
    plain = with_axes(system, vector_axes(type(system), system.dimension))
    if _keeps_its_length(plain) and not _keeps_its_length(system):
        raise Mistake(
            f"a vector of the case has three entries, but the methods of {type(system).__name__}"
            f" work only with {system.dimension}; give one entry per axis, or let the methods take"
            " the components as a slice, such as state[1:]"
        )


def _keeps_its_length(system: Equations) -> bool:
    count = len(system.conserved_names())
    try:
        with np.errstate(all="ignore"):
            state = np.asarray(system.to_conserved(np.ones((count, 2))))
            system.max_speed(state)
            return len(state) == len(system.flux(state)) == len(system.to_primitive(state)) == count
    except Exception:
        return False


def _check_options(system: type[Equations]) -> None:
    options, title = options_of(system), f"in class {system.__name__}(...),"
    primitive, conserved = system.primitive or system.conserved, system.conserved
    if type(options.components) is not int or options.components not in (0, 3):
        raise Mistake(f"{title} components must be 3, or left out for one per axis")
    allowed = {
        "internal": [name for name in primitive if name not in system.positive],
        "checked": primitive,
        "solenoidal": [name for name in primitive if name in system.vectors and name in conserved],
        "repaired": [name for name in conserved if name not in system.vectors],
    }
    for keyword, known in allowed.items():
        value, is_one = getattr(options, keyword), keyword in ("solenoidal", "repaired")
        if not isinstance(value, str if is_one else tuple):
            raise Mistake(f"{title} {keyword} must be {'a name' if is_one else 'a tuple of names'}")
        for name in [value] * bool(value) if is_one else value:
            if name not in known:
                raise Mistake(f"{title} {keyword} cannot be {name}; {suggestion(str(name), known)}")
    if options.repaired and not callable(getattr(system, "repair", None)):
        raise Mistake(f"{title} repaired needs a method repair(self, before, after)")
