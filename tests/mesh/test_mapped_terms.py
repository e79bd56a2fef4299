"""The faces of mapped elements close, whatever the map. Their volumes are those of the shape."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd.mesh.boxes import box_points
from adersd.mesh.coordinates import CARTESIAN, CYLINDRICAL, REFERENCE
from adersd.mesh.element import element
from adersd.mesh.fine import subgrid
from adersd.mesh.mapped.elements import along
from adersd.mesh.mapped.fine_terms import fine_terms
from adersd.mesh.mapped.grid import Map
from adersd.mesh.mesh import Mesh


def random_elements(seed, dimension, order, space=CARTESIAN):
    random = np.random.default_rng(seed)
    waves, sign = random.uniform(-3, 3, (dimension, dimension + 1)), random.choice([-1, 1])

    def place(position):
        ripples = (np.sin(sum(map(np.multiply, row, position)) + row[-1]) for row in waves)
        moved = [2 + x + 0.05 * ripple for x, ripple in zip(position, ripples, strict=True)]
        return [4 - moved[0] if sign < 0 else moved[0], *moved[1:]]

    box = (0,) * dimension, (1,) * dimension
    mesh = Mesh((2,) * dimension, *box, order, system=REFERENCE, map=Map(place, space))
    return mesh.mapped.of(box_points(mesh.elements))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(1, 3), st.integers(2, 6))
def test_the_sweeps_faces_have_no_divergence_and_neighbours_share_their_bits(
    seed, dimension, order
):
    own = random_elements(seed, dimension, order)
    vectors = [own.face_vectors(axis) for axis in own.axes]
    slopes = (along(element(order).derivative, v, axis) for axis, v in enumerate(vectors))
    assert abs(sum(slopes)).max() < 1e-12
    assert (own.jacobians > 0).all()
    for axis, found in enumerate(vectors):
        upper, lower = (found.take(end, -2 - axis) for end in (-1, 0))
        assert np.array_equal(upper[..., 0], lower[..., 2**axis])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.sampled_from([(2, CARTESIAN), (3, CARTESIAN), (2, CYLINDRICAL)]))
def test_a_fine_cells_faces_close(seed, kind):
    (dimension, space), cells = kind, subgrid(2 + seed % 4)
    own = random_elements(seed, dimension, 2 + seed % 4, space)
    terms = np.moveaxis(fine_terms(own, False), 1, 0).reshape(
        -1, *[cells.size + 1] * dimension, 4 * (dimension - 1)
    )
    total, inside = 0, (slice(cells.size),) * dimension
    for axis in own.axes:
        *normal, area = terms[axis * (dimension + 1) :][: dimension + 1]
        steps = np.diff(area * np.array(normal), axis=-2 - axis)[:, *inside]
        total = total + along(np.diag(1 / cells.widths), steps, axis)
    # Round a ring they leave the hoop's part, which is its volume over its radius.
    assert abs(total[space.is_curvilinear :]).max() < 1e-12
    if space.is_curvilinear:
        radii = own.radii([0.5 * (cells.faces[:-1] + cells.faces[1:])] * 2)
        assert total[0] == pytest.approx(own.fine_densities / radii, rel=0.05)


def test_a_shell_has_its_volume_as_a_body_of_revolution_and_in_three_dimensions():
    def meridian(position):
        return position[0] * np.sin(position[1]), position[0] * np.cos(position[1])

    def whole(position):
        r, z = meridian(position)
        return r * np.cos(position[2]), r * np.sin(position[2]), z

    lower, upper = (1, 0.3, 0), (2, 2, 2 * np.pi)
    exact = 2 * np.pi * 7 / 3 * (np.cos(0.3) - np.cos(2))
    for size, own in (2, Map(meridian, CYLINDRICAL)), (3, Map(whole, periodic=(2,))):
        mesh = Mesh((2, 4, 12)[:size], lower[:size], upper[:size], 4, system=REFERENCE, map=own)
        assert mesh.volumes().sum() == pytest.approx(exact, rel=1e-6)
        assert mesh.fluid_volume == pytest.approx(exact, rel=1e-6)
