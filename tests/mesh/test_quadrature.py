import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd.mesh.mesh import Mesh
from adersd.mesh.quadrature import design_rule, piecewise_averages, slabs, subcell_averages

orders = st.integers(2, 8)
element_counts = st.lists(st.integers(1, 4), min_size=1, max_size=3).map(tuple)
quick = settings(derandomize=True, max_examples=30, deadline=None)


def unit_mesh(elements, order):
    return Mesh(elements, (0.0,) * len(elements), (1.0,) * len(elements), order)


def average(function, mesh):
    def sample(position):
        return np.broadcast_arrays(function(*position), *position)[0][None]

    result = np.full(mesh.shape, np.nan)
    for slab, values in subcell_averages(sample, mesh, [design_rule(mesh.order)] * mesh.dimension):
        result[slab] = values[0]
    return result


@quick
@given(element_counts, orders, st.floats(-1e100, 1e100))
def test_a_constant_is_kept_to_the_bit(elements, order, value):
    assert np.all(average(lambda *_: value, unit_mesh(elements, order)) == value)


@pytest.mark.parametrize("order", [2, 3, 4, 7])
def test_polynomials_past_the_order_are_exact(order):
    mesh = Mesh((3, 2, 5), (1.0, -2.0, 0.0), (2.0, 1.0, 0.5), order)
    powers = order + 1, 2, order
    x, y, z = (
        np.diff(mesh.faces(axis) ** (power + 1)) / (power + 1) / mesh.widths(axis)
        for axis, power in enumerate(powers)
    )
    result = average(lambda x, y, z: x ** powers[0] * y ** powers[1] * z ** powers[2], mesh)
    np.testing.assert_allclose(result, np.einsum("k,j,i->kji", z, y, x), rtol=1e-12)


@quick
@given(st.integers(1, 3), st.integers(1, 5), st.integers(2, 6))
def test_symmetric_data_stay_symmetric_to_the_bit(dimension, count, order):
    def bump(*position):
        return np.exp(-9 * np.sort(np.broadcast_arrays(*[(x - 0.5) ** 2 for x in position]), 0)[-1])

    mesh = unit_mesh((count,) * dimension, order)
    even = average(bump, mesh)
    odd = average(lambda *position: bump(*position) * (position[0] - 0.5), mesh)
    assert np.array_equal(odd, -odd[..., ::-1])
    for axis in range(dimension):
        assert np.array_equal(even, np.flip(even, axis))
        assert np.array_equal(even, even.swapaxes(0, axis))


@pytest.mark.parametrize("elements", [(50_000,), (300, 70), (3000, 3), (40, 50, 7)])
def test_slabs_are_small_and_cover_the_mesh_once(elements):
    mesh = unit_mesh(elements, 3)
    visits = np.zeros(mesh.shape, "i1")
    for slab in slabs(mesh):
        visits[slab] += 1
        assert visits[slab].size <= 2**16
    assert np.all(visits == 1)


def test_piecewise_averages_are_exact_across_jumps():
    def function(x):
        return np.where(x < 0.3, 1.0, np.where(x < 0.4, -2.0, x**2))[None]

    result = piecewise_averages(function, np.array([0, 0.25, 1]), np.array([-5, 0.3, 0.4, 1]), 2)
    np.testing.assert_allclose(result, [[1, (0.05 - 0.2 + (1 - 0.4**3) / 3) / 0.75]], rtol=1e-14)
