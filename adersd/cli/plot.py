"""`adersd plot` makes a figure or a movie of snapshots and runs, or draws a case's mesh."""

import argparse
import math
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from adersd.cli.command import Parser, positive_integer

if TYPE_CHECKING:
    from adersd.mesh.mesh import Mesh
    from adersd.post import Run, Snapshot
    from adersd.post.plots.figures import View

_OF_FIELDS = ("line", "troubled", "field-lines", "cmap")
_NOT_OF_SURFACES = ("history", "movie", "mirror", "zoom", *_OF_FIELDS)
_NOT_OF_MESHES = ("field", "surface", "log", "range", *_OF_FIELDS)
_AXES = ("x", "y", "z", "r", "theta", "phi", "xi", "eta", "zeta")


def main(argv: list[str]) -> int:
    return _parser().execute(_plot, argv)


def _plot(arguments: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    from adersd.post import OutputError, Run, load
    from adersd.post.plots import figures, layout

    if len(arguments.label) not in (0, len(arguments.paths)):
        raise OutputError(f"give one --label for each of the {len(arguments.paths)} paths")
    if arguments.set and not (arguments.mesh and all(map(_is_case, arguments.paths))):
        raise OutputError("--set changes a case file, whose mesh --mesh draws")
    if arguments.mesh:
        _plot_meshes(arguments)
        return
    for case in filter(_is_case, arguments.paths):
        raise OutputError(f"{case} is a case: give its output folder, or draw it with --mesh")
    sources = [load(path) for path in arguments.paths]
    runs = [source for source in sources if isinstance(source, Run)]
    if (arguments.movie or arguments.history) and len(runs) < len(sources):
        raise OutputError("--movie and --history take a run's directory, not one snapshot")
    if arguments.time is not None and not runs:
        raise OutputError("--time chooses among a run's snapshots, so give its directory")
    if arguments.history and arguments.zoom:
        raise OutputError("only a picture can be zoomed, and the history is curves")
    for option in _NOT_OF_SURFACES if arguments.surface is not None else ():
        if getattr(arguments, option.replace("-", "_")):
            raise OutputError(f"--surface draws curves along a wall, and takes no --{option}")
    view, figure, warnings = _view(arguments), Figure(), []
    resolution = {"dpi": arguments.dpi} if arguments.dpi else {}
    with layout.styled():
        if arguments.movie:
            from adersd.post.plots.movie import save_movie

            path = _destination(arguments, runs[0].directory / runs[0].name, ".gif")
            save_movie(runs, path, view, arguments.fps, quiet=arguments.quiet, **resolution)
        elif arguments.history:
            path = _destination(arguments, runs[0].directory / "history", ".png")
            figures.draw_histories(figure, runs, view)
            layout.save(figure, path, **resolution)
        else:
            snapshots = [_snapshot(source, arguments.time) for source in sources]
            path = _destination(arguments, snapshots[0].path.with_suffix(""), ".png")
            if arguments.surface is None:
                figures.draw_states(figure, snapshots, view)
            else:
                from adersd.post.plots.surface import draw_surfaces

                warnings = draw_surfaces(figure, snapshots, arguments.surface, view)
            layout.save(figure, path, **resolution)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    for run in [] if arguments.history else runs:
        if shortfall := run._shortfall(math.inf if arguments.time is None else arguments.time):
            print(f"warning: {shortfall}", file=sys.stderr)
        elif arguments.time is None and len(run) == 1 and not run.summary:
            print(f"warning: {run.directory} is unfinished, with one snapshot", file=sys.stderr)
    if not arguments.quiet:
        print(path)


def _plot_meshes(arguments: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    from adersd.post import OutputError
    from adersd.post.plots import layout
    from adersd.post.plots.mesh import draw_meshes

    for option in _NOT_OF_MESHES:
        if getattr(arguments, option.replace("-", "_")):
            raise OutputError(f"--mesh draws the mesh alone, and takes no --{option}")
    meshes, stems = zip(*(_mesh(path, arguments.set) for path in arguments.paths), strict=True)
    figure, path = Figure(), _destination(arguments, stems[0], ".png")
    with layout.styled():
        names = arguments.label or [stem.name for stem in stems]
        draw_meshes(figure, meshes, names, _view(arguments).cut)
        layout.save(figure, path, arguments.dpi or layout.DPI)
    if not arguments.quiet:
        print(path)


def _mesh(path: str, settings: list[str]) -> tuple["Mesh", Path]:
    """Read that of a case, a snapshot or a run. Give it with the stem of its figure's name."""
    from adersd.case import CaseError, read_case
    from adersd.case.text.overrides import parse_override
    from adersd.post import OutputError, load

    if not _is_case(path):
        snapshot = _snapshot(load(path), None)
        return snapshot._mesh, snapshot.path.with_name(snapshot.name)
    try:
        case = read_case(path, dict(map(parse_override, settings)))
        return case.grid, Path(case.name)
    except CaseError as error:
        raise OutputError(str(error)) from None


def _is_case(path: str) -> bool:
    return path.lower().endswith(".toml") and not Path(path).is_dir()


def _snapshot(source: "Snapshot | Run", time: float | None) -> "Snapshot":
    from adersd.post import Snapshot

    if isinstance(source, Snapshot):
        return source
    return source._last() if time is None else source._nearest(time)


def _view(arguments: argparse.Namespace) -> "View":
    from adersd.post.drawing.cuts import Cut
    from adersd.post.plots.figures import View

    ends, middle = arguments.line, len(arguments.line or ()) // 2
    line = ends and (ends[:middle], ends[middle:])
    return View(
        fields=arguments.field,
        cut=Cut(dict(arguments.slice), line, arguments.mirror, arguments.zoom),
        log=arguments.log,
        limits=arguments.range and tuple(arguments.range),
        troubled=arguments.troubled,
        field_lines=arguments.field_lines,
        cmap=arguments.cmap,
        labels=arguments.label,
    )


def _destination(arguments: argparse.Namespace, stem: Path, suffix: str) -> Path:
    """Choose the file: by default beside the first input, named after what is shown."""
    if arguments.output:
        return Path(arguments.output).expanduser()
    parts = [
        stem.name,
        *["mesh"] * arguments.mesh,
        *filter(None, [arguments.surface]),
        *arguments.field,
    ]
    parts += [f"{axis}{value:g}" for axis, value in arguments.slice]
    parts += ["line"] * bool(arguments.line) + ["mirrored"] * arguments.mirror
    parts += ["zoomed"] * bool(arguments.zoom) + ["compared"] * (len(arguments.paths) > 1)
    return stem.parent / ("_".join(parts) + suffix)


def _plane(text: str) -> tuple[str, float]:
    from adersd.case.errors import Mistake
    from adersd.case.expressions.scope import Scope

    axis, _, value = text.lower().partition("=")
    if axis.strip() in _AXES:
        with suppress(ValueError):
            return axis.strip(), float(value)
        with suppress(Mistake):
            return axis.strip(), Scope(1).number(value)
    raise argparse.ArgumentTypeError(f"{text!r} is not like z=0.5 or theta=pi/2")


def _parser() -> Parser:
    parser = Parser(
        prog="adersd plot", description="Draw snapshots, runs or meshes. Needs no display."
    )
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="snapshots, or runs' directories, to compare")
    add("-o", "--output", metavar="FILE", help="a .png, .pdf or .svg; for a movie .gif or .mp4")
    add(
        "-f",
        "--field",
        action="extend",
        type=lambda text: text.split(","),
        default=[],
        metavar="NAME[,NAME]",
        help="fields to draw (`adersd info` lists them), or columns of the history, or all",
    )
    kind = parser.add_mutually_exclusive_group().add_argument
    kind("-t", "--time", type=float, help="a run's snapshot nearest this time (default: the last)")
    kind("--history", action="store_true", help="draw what matters most in history.csv")
    kind("--movie", action="store_true", help="animate a run, on a fixed scale")
    kind("--mesh", action="store_true", help="draw the mesh alone; PATH may then be a case file")
    add(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="override such a case's key"
    )
    add(
        "--surface",
        metavar="SIDE",
        help="draw the pressure, shear and heat flux along a side such as y_lower, or solid",
    )
    add(
        "--slice",
        action="append",
        type=_plane,
        default=[],
        metavar="AXIS=VALUE",
        help="hold a coordinate fixed, as in z=0.5 or theta=pi/2; with one axis left, a line-out",
    )
    add("--line", nargs="+", type=float, metavar="C", help="a line-out, as in X0 Y0 X1 Y1")
    add("--mirror", action="store_true", help="add the other half of an axisymmetric picture")
    add(
        "--zoom",
        nargs=4,
        type=float,
        metavar=("LEFT", "RIGHT", "BOTTOM", "TOP"),
        help="show this part of a picture, such as the body in a large mesh",
    )
    add("--log", action="store_true", help="use a logarithmic scale")
    add("--range", nargs=2, type=float, metavar=("LOW", "HIGH"), help="the values to show")
    add("--cmap", metavar="NAME", help="a Matplotlib colour map")
    add("--troubled", action="store_true", help="mark the troubled subcells")
    add("--field-lines", action="store_true", help="add the magnetic field's lines, in 2D")
    add("--label", action="append", default=[], metavar="TEXT", help="one for each path")
    add("--dpi", type=positive_integer, help="default: 300, or 130 for a movie")
    add("--fps", type=positive_integer, default=10, help="a movie's frames a second (default: 10)")
    add("--quiet", action="store_true", help="print only warnings and errors")
    return parser
