"""Turn a field's values into heights or colours, and its name into a title."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LogNorm, Normalize, PowerNorm, SymLogNorm

from adersd.io.errors import OutputError

Limits = tuple[float, float]

_TITLES = {"mach": "Mach number", "dt": "time step"}
_SYMBOLS = {
    name: unicodedata.lookup(f"GREEK SMALL LETTER {name.upper()}")
    for name in ("theta", "phi", "xi", "eta", "zeta")
}
_LINEAR_PART = 1e-3  # of a logarithmic scale that has both signs
_ROUND_OFF = 1e-12  # relative


class Scale(NamedTuple):
    lowest: float
    highest: float
    log: bool

    @property
    def _threshold(self) -> float:
        return _LINEAR_PART * max(-self.lowest, self.highest)

    def set_on(self, ax: Axes) -> None:
        if (wider := _around_constant(*ax.dataLim.intervaly)) and ax.get_autoscaley_on():
            ax.set_ylim(wider, auto=True)  # a later curve may still rescale the axes
        if self.log and self.lowest > 0:
            ax.set_yscale("log")
        elif self.log:
            ax.set_yscale("symlog", linthresh=self._threshold)

    def norm(self, field: str) -> Normalize:
        lowest, highest = _around_constant(self.lowest, self.highest) or self[:2]
        if not self.log:
            # A square root brings out the weak waves beside the shocks.
            steep = field == "schlieren" and lowest >= 0
            return PowerNorm(0.5, lowest, highest) if steep else Normalize(lowest, highest)
        if lowest > 0:
            return LogNorm(lowest, highest, clip=True)
        return SymLogNorm(self._threshold, vmin=lowest, vmax=highest)

    def colours(self, field: str, choice: str | Colormap | None) -> Colormap:
        if isinstance(choice, str) and choice not in colormaps:
            raise OutputError(
                f"unknown colour map {choice!r}; Matplotlib's include viridis, magma, "
                "inferno, cividis, gray and RdBu"
            )
        centred = self.lowest == -self.highest != 0
        usual = "gray_r" if field == "schlieren" else "RdBu_r" if centred else "viridis"
        return colormaps.get_cmap(choice or usual)


def scale_of(
    arrays: Iterable[np.ndarray], log: bool, limits: Limits | None = None, centre: bool = False
) -> Scale:
    """Find the range to show. `centre` puts zero in the middle if both signs are sizeable."""
    if limits is not None:
        if not (np.isfinite(limits).all() and limits[0] < limits[1]):
            raise OutputError(f"the range {limits[0]:g} to {limits[1]:g} is not finite and rising")
        return Scale(limits[0], limits[1], log)
    lowest, highest = np.inf, -np.inf
    for values in (np.asarray(array, dtype=float) for array in arrays):
        shown = np.isfinite(values) & ((values != 0) | (not log))
        lowest = float(values.min(initial=lowest, where=shown))
        highest = float(values.max(initial=highest, where=shown))
    if lowest > highest:
        return Scale(0.0, 1.0, log=False)
    if centre and min(-lowest, highest) > 0.1 * (size := max(-lowest, highest)):
        return Scale(-size, size, log)
    return Scale(lowest, highest, log)


def _around_constant(lowest: float, highest: float) -> Limits | None:
    """A range in which values that differ only by round-off look as flat as they are."""
    size = abs(highest)
    if not (np.isfinite(size) and 0 <= highest - lowest <= _ROUND_OFF * size):
        return None
    return lowest - 0.1 * (size or 1), highest + 0.1 * (size or 1)


def symbol_of(axis: str) -> str:
    return _SYMBOLS.get(axis, axis)


def components_in(names: Iterable[str], axes: Sequence[str]) -> list[str]:
    """Return those of the axes along which the vectors among these fields have components."""
    ends = {name.rpartition("_")[2] for name in names if "_" in name}
    return [axis for axis in axes if axis in ends] or [axes[0]]


def title_of(name: str, components: Sequence[str]) -> str:
    """An axis's label: velocity_x is "x-velocity", or if it is the only component "velocity"."""
    if component := re.fullmatch(rf"(.*?)([a-z]+)_({'|'.join([*'xyz', *components])})", name):
        prefix, vector, axis = component.groups()
        name = prefix + (vector if len(components) == 1 else f"{symbol_of(axis)}-{vector}")
    name = re.sub(r"^probe(\d+)_(.*)", r"\2 at probe \1", name)
    return _TITLES.get(name, re.sub("^(min|max)_", r"\1imum ", name).replace("_", " "))
