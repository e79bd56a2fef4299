"""This module packs a table or an array for `jit.lookup`, by which [source] reads it."""

from itertools import product

import numpy as np

from adersd.case.data.cubic import REACH, slopes_at
from adersd.case.data.grid import GridFunction
from adersd.case.data.table import TableFunction
from adersd.jit.lookup import Form, Span, packed

_SLACK = 1e-6  # of an array's box, which covers the rounding of a position in single precision
_NEAR = 0.01  # of a row's spacing, or a cell's


def packed_table(table: TableFunction, outside: str) -> tuple[Form, np.ndarray]:
    """Its slack is never more than a sliver of the end's interval, however uneven it is."""
    positions, (nodes, values) = table.positions, table.scaled
    slivers = positions[[0, -1]] + _NEAR * (positions[[0, -1]] - positions[[1, -2]])
    low, high = max(table.reach[0], slivers[0]), min(table.reach[1], slivers[1])
    rows = np.stack([values, slopes_at(nodes, values)[0]], axis=-1)
    span = Span(low, positions[0], positions[-1], high)
    return Form(is_log=table.is_log, outside=outside), packed([span], [nodes], rows)


def packed_grid(grid: GridFunction, outside: str) -> tuple[Form, np.ndarray]:
    """Sample it at its cells' centres. A cell that is not smooth is held to its corners' range."""
    spans, nodes, wraps = [], [], []
    for lower, upper, is_periodic, centres in grid.lines():
        slack = _SLACK * max(upper - lower, abs(lower), abs(upper))
        slack = max(slack, grid.slack * (upper - lower))
        spans.append(Span(lower - slack, lower, upper, upper + slack))
        nodes.append(lower + (upper - lower) * _covering(centres, is_periodic))
        wraps.append(is_periodic)
    entries = [values := grid(*np.meshgrid(*nodes[::-1], indexing="ij", sparse=True)[::-1])]
    is_smooth = np.ones(values.shape, bool)
    for axis, line in enumerate(nodes):
        found = [slopes_at(line, np.swapaxes(entry, -1 - axis, -1)) for entry in entries]
        entries += [np.swapaxes(slopes, -1 - axis, -1) for slopes, _ in found]
        is_smooth &= np.swapaxes(found[0][1], -1 - axis, -1)
    if len(nodes) > 1:
        is_free = _at_corners(is_smooth).all(axis=0)
        corners = _at_corners(values)
        entries.append(np.where(is_free, -np.inf, corners.min(axis=0)))
        entries.append(np.where(is_free, np.inf, corners.max(axis=0)))
    return Form(tuple(wraps), outside=outside), packed(spans, nodes, np.stack(entries, axis=-1))


def _covering(centres: np.ndarray, is_periodic: bool) -> np.ndarray:
    """Add the box's ends to these shares of it, or the next cells round a periodic axis."""
    near = _NEAR * np.diff(centres).min(initial=1.0)
    inner = centres[(centres > (-near if is_periodic else near)) & (centres < 1 - near)]
    if not (is_periodic and len(inner)):
        return np.concatenate([[0.0], inner, [1.0]])
    turns, cells = np.divmod(np.arange(-1 - REACH, len(inner) + 1 + REACH), len(inner))
    return inner[cells] + turns


def _at_corners(values: np.ndarray) -> np.ndarray:
    """Give (corner, ..., y, x) for the cell above each node."""
    shifts = product((0, -1), repeat=values.ndim)
    return np.stack([np.roll(values, shift, range(values.ndim)) for shift in shifts])
