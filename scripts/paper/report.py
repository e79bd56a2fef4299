"""The output directory: Markdown tables, CSV data, pictures, and an index that shows them all."""

import csv
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

# ADER-L2 has ADERdu's tableau, so the paper shows it nowhere.
METHODS = {"cader": "cADER", "ader": "ADER", "aderu": "ADERu", "aderdu": "ADERdu"}
NODES = {"equispaced": "equispaced", "lobatto": "Lobatto", "legendre": "Legendre"}


class Report:
    """Writes each item when it is made, so that an interrupted run keeps what it has."""

    def __init__(self, directory: Path, quick: bool) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self.quick = quick
        self.speed_ups: list[dict[str, str]] = []  # a row for each problem that was timed
        self._directory = directory
        self._sections: list[str] = []

    def table(self, name: str, caption: str, rows: Sequence[dict]) -> None:
        columns = dict.fromkeys(column for row in rows for column in row)
        cells = ([row.get(column, "") for column in columns] for row in rows)
        lines = [columns, ["---"] * len(columns), *cells]
        text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
        self._path(f"{name}.md").write_text(f"{caption}\n\n{text}", encoding="utf-8")
        self._sections.append(f"## {name}\n\n{caption}\n\n{text}")

    def data(self, name: str, columns: Sequence[str], rows: Iterable[Sequence]) -> None:
        with self._path(f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows([columns, *rows])

    def figure(self, name: str, figure: Figure) -> None:
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        # A palette makes the file small enough for the manual.
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        image = image.quantize(256, Image.Quantize.MAXCOVERAGE)
        image.save(self._path(f"{name}.png"), optimize=True)
        self._sections.append(f"## {name}\n\n![{name}]({name}.png)\n")

    def finish(self) -> None:
        if self.speed_ups:
            caption = (
                f"Speed-ups over cADER in CPU time on one core ({_processor()}), with the ratio of"
                " stages in brackets.\nA share is the first over the second, for every method,"
                " node family and order."
            )
            self.table("speed_ups", caption, self.speed_ups)
        title = "# The paper's tables and figures" + " (quick mode)" * self.quick
        text = "\n".join([f"{title}\n", *self._sections])
        self._path("index.md").write_text(text, encoding="utf-8")

    def _path(self, name: str) -> Path:
        print(f"writing {self._directory / name}", flush=True)
        return self._directory / name


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())
