"""The fast ways to locate and evaluate many points, against the plain ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adersd.mesh.coordinates import REFERENCE
from adersd.mesh.elementwise import coarsened
from adersd.mesh.fine import subgrid
from adersd.mesh.mapped.grid import Map
from adersd.mesh.mapped.recent import RecentTerms
from adersd.mesh.mesh import Mesh
from adersd.mesh.search import cells_holding
from adersd.mesh.shape.inverse import reference_of

FACES = {
    "one cell": np.array([0.0, 1.0]),
    "even": np.linspace(-0.3, 0.7, 41),
    "crowded": np.geomspace(1e-9, 1, 60),
    "far away": 1e12 + np.arange(30) / 7,
}


@pytest.mark.parametrize("name", FACES)
def test_the_table_finds_the_cells_that_bisection_does(name):
    faces = FACES[name]
    beside = [np.nextafter(faces, side) for side in (-np.inf, np.inf)]
    inside = np.random.default_rng(0).uniform(faces[0], faces[-1], 3000)
    x = np.concatenate([inside, faces, *beside, [-np.inf, -1e300, 1e300, np.inf, np.nan]])
    expected = faces[1:-1].searchsorted(x, "right")
    assert_array_equal(cells_holding(faces, x[:, None]), expected[:, None])


@pytest.mark.parametrize("order", [1, 2, 4, 9])
def test_a_fine_face_belongs_to_the_fine_cell_above_it(order):
    mesh = Mesh((3,), (0.1,), (1.0,), order, uneven=((0.1, 0.11, 0.7, 1.0),))
    faces = mesh.fine_faces(0)
    x = np.concatenate([faces, np.nextafter(faces, -np.inf), np.nextafter(faces, np.inf)])
    expected = faces[1:-1].searchsorted(x, "right") % subgrid(order).size
    assert_array_equal(mesh.fine_cells_at(0, mesh.subcells_at(0, x), x), expected)


def bent(position):
    return [x + 0.05 * position[k - 1] ** 2 for k, x in enumerate(position)]


def bent_mesh(dimension):
    box = (5, 4, 3)[:dimension], (0.0,) * dimension, (1.0,) * dimension
    return Mesh(*box, 3, system=REFERENCE, map=Map(bent))


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_mapped_point_has_the_same_bits_in_a_lattice_and_among_scattered_ones(dimension):
    grid, random = bent_mesh(dimension).mapped, np.random.default_rng(1)
    lattice = np.ix_(*(random.random(4 + axis) for axis in range(dimension)))
    flat = np.reshape(np.broadcast_arrays(*lattice), (dimension, -1))
    scattered = np.hstack([flat, random.random((dimension, 300))])
    assert_allclose(grid.points_at(lattice), np.broadcast_arrays(*bent(lattice)), 0, 1e-14)
    for at in grid.points_at, grid.tangents_at, grid.density_at:
        among_others = at(scattered)[..., : flat.shape[1]]
        assert_array_equal(at(lattice).reshape(among_others.shape), among_others)
        assert_array_equal(at(flat), among_others)


def test_recent_terms_are_right_though_elements_share_slots():
    recent, random, found = RecentTerms((2,), 8), np.random.default_rng(4), []

    def terms_of(numbers):
        def find(rows):
            found.extend(numbers[rows])
            return np.outer([1, -1], numbers[rows])

        return recent.of(numbers, find)

    for numbers in random.integers(0, 30, (50, 12)):
        assert_array_equal(terms_of(numbers), [numbers, -numbers])
    found.clear()
    for _ in range(2):
        terms_of(np.arange(40, 48))
    assert found == list(range(40, 48))


def test_more_points_than_one_search_takes_keep_their_order():
    position = np.random.default_rng(2).random((2, 70_000))
    points = np.array(bent(position))
    points[1, ::7], points[0, ::11] = np.nan, 5.0
    position[:, ::7] = position[:, ::11] = np.nan
    assert_allclose(reference_of(bent_mesh(2), points), position, 0, 1e-13)


@pytest.mark.parametrize(("order", "dimension"), [(2, 1), (4, 2), (7, 2), (5, 3)])
def test_subcells_are_the_weighted_means_of_their_fine_cells(order, dimension):
    cells, random = subgrid(order), np.random.default_rng(3)
    fine = random.random((3, 2, *[cells.size] * dimension))
    density = 1 + random.random(fine[:, 0].shape)
    sums = np.array([fine * density[:, None], np.broadcast_to(density[:, None], fine.shape)])
    for axis in range(-dimension, 0):
        sums = np.add.reduceat(sums, cells.counts.cumsum() - cells.counts, axis)
    assert_allclose(coarsened(fine, order, density), sums[0] / sums[1], 1e-14)
