"""Draw the picture that ends a run. Every run pays for it, so it is drawn once, without pyplot."""

from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from adersd.io.atomic import replacing
from adersd.post.drawing.cuts import Cut
from adersd.post.drawing.panels import plot_field
from adersd.post.plots.figures import View, draw_states
from adersd.post.plots.layout import lay_out, shared_title, styled
from adersd.post.snapshot import Snapshot

_DPI = 130
_PALE = LinearSegmentedColormap.from_list("pale", ["1.0", "0.55"])


def save_final_plot(snapshot_path: Path, png_path: Path) -> None:
    """Plot every primitive field in 1D; else the first, through the middle in 3D."""
    snapshot = Snapshot(Path(snapshot_path))
    troubled = bool(Cut().read(snapshot, "troubled").values.any())
    with styled(), replacing(Path(png_path)) as partial:
        figure = Figure(dpi=_DPI)
        if snapshot.dimension == 1:
            label = f"{snapshot.shape[0]} subcell averages"
            label += ", and fine cells" * snapshot._file.holds_fine
            draw_states(figure, [snapshot], View(troubled=troubled, labels=[label]))
        elif troubled:
            _draw_beside_marks(figure, snapshot)
        else:
            draw_states(figure, [snapshot], View())
        FigureCanvasAgg(figure).print_png(partial, pil_kwargs={"compress_level": 3})


def _draw_beside_marks(figure: Figure, snapshot: Snapshot) -> None:
    """The marks get their own panel, since they would hide the shocks."""
    title = ", ".join(shared_title([snapshot]) + Cut().caption(snapshot))
    clean, marked = lay_out(figure, 2, title, aspect=Cut().aspect(snapshot))
    plot_field(snapshot, ax=clean)
    plot_field(snapshot, ax=marked, troubled=True, colorbar=False, cmap=_PALE)
    marked.set_title("troubled")
