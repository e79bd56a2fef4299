"""Cut a plane's cells into pixels by their size on the page, and leave out what a zoom hides."""

import math

import numpy as np

from adersd.io.errors import OutputError
from adersd.mesh.fine import subgrid
from adersd.post.drawing.planes import Plane

_BULGE = 0.25  # of an element's size: how far it may reach beyond its corners and its middle
_MOST_SURVEYED = 512  # elements along an axis; more are taken in groups


def shown_elements(plane: Plane) -> list[tuple[np.ndarray, np.ndarray]]:
    """For both axes, give the elements that are seen, and their greatest lengths on the page."""
    mesh, groups, lines = plane.mesh, [], []
    for axis in plane.free:
        edges = mesh.edges(axis)
        groups.append(size := math.ceil(mesh.elements[axis] / _MOST_SURVEYED))
        ends = np.append(edges[:-1:size], edges[-1])
        lines.append(np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends))
    corners = plane.grid_on_page(*lines)
    is_seen = plane.shows(corners, _BULGE)
    if plane.mirror:
        is_seen |= plane.shows(corners * np.reshape([-1, 1], (2, 1, 1)), _BULGE)
    if not is_seen.any():
        left, bottom = corners.min(axis=(1, 2))
        right, top = corners.max(axis=(1, 2))
        raise OutputError(
            f"the zoom misses the mesh, which spans {left:.4g} to {right:.4g} across the picture"
            f" and {bottom:.4g} to {top:.4g} up it"
        )
    found = []
    for k, (axis, size) in enumerate(zip(plane.free, groups, strict=True)):
        across, up = np.diff(corners, axis=-1 - k)
        steps = np.moveaxis(np.hypot(across, up * plane.unit_ratio), k, 0)
        steps = np.maximum(steps[:-1], steps[1:]) * np.moveaxis(is_seen, k, 0)
        lengths = steps.max(axis=0).reshape(-1, 2).sum(axis=1).repeat(size) / size
        seen = np.flatnonzero(is_seen.any(axis=k).reshape(-1, 2).any(axis=1).repeat(size))
        elements = np.arange(seen[0], min(seen[-1] + 1, mesh.elements[axis]))
        found.append((elements, lengths[elements]))
    return found


def fitted_edges(
    plane: Plane, holds_fine: bool, pixels: int, most: int
) -> tuple[list[np.ndarray], bool]:
    """Give the edges for so many `pixels` across the page, and whether they follow fine cells."""
    mesh, shown, edges = plane.mesh, shown_elements(plane), []
    fine = subgrid(mesh.order).size
    with_fine = holds_fine and all(len(elements) * fine <= most for elements, _ in shown)
    each = fine if with_fine else mesh.order
    for axis, (elements, lengths) in zip(plane.free, shown, strict=True):
        faces = mesh.fine_faces(axis) if with_fine else mesh.faces(axis)
        faces = faces[each * elements[0] : each * (elements[-1] + 1) + 1]
        if (stride := math.ceil((len(faces) - 1) / most)) > 1:
            edges.append(np.append(faces[:-1:stride], faces[-1]))
            continue
        wanted = lengths * pixels / max(plane.size())
        wanted *= most / 2 / max(most / 2, wanted.sum())
        edges.append(split(faces, np.ceil(wanted / each).clip(1).astype(int).repeat(each)))
    return edges, with_fine


def split(faces: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Cut each cell into its own number of equal parts."""
    fractions = np.concatenate([np.arange(count) / count for count in parts])
    starts = faces[:-1].repeat(parts) + np.diff(faces).repeat(parts) * fractions
    return np.append(starts, faces[-1])
