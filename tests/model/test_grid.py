import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nitro_drake.model import Grid


def test_depth_runs_fastest_then_x():
    grid = Grid((2, 20, 200), (2, 2, 2))
    assert_allclose(
        grid.centres[:5], [[0.5, 5, 50], [1.5, 5, 50], [0.5, 15, 50], [1.5, 15, 50], [0.5, 5, 150]]
    )
    assert_array_equal(grid.unravel(np.arange(8)), [[[0, 4], [2, 6]], [[1, 5], [3, 7]]])
    assert_array_equal(grid.unravel(np.arange(16).reshape(2, 8))[1], 8 + grid.unravel(np.arange(8)))


def test_a_cell_belongs_to_the_layer_that_holds_its_centre():
    assert_array_equal(Grid((0.7,), (7,)).layer_index([0.12, 0.35, 0.6]), [0, 1, 1, 1, 2, 2, 3])


@pytest.mark.parametrize("cells", [(5,), (5, 4), (5, 4, 6)])
def test_interpolation_is_exact_for_polynomials_and_flat_past_the_centres(cells):
    grid, rng = Grid((1.0, 2.0, 3.0)[: len(cells)], cells), np.random.default_rng(0)
    points, slope = rng.random((30, len(cells))) * grid.size, rng.normal(size=len(cells))
    inside = points.clip(grid.centres[0], grid.centres[-1])
    assert (inside != points).any()
    assert_allclose(grid.weights(points) @ (grid.centres @ slope), inside @ slope)
    assert_allclose(grid.spline((grid.centres @ slope) ** 3, points), (inside @ slope) ** 3, atol=1e-12)


def test_a_spline_copes_with_an_axis_of_one_cell():
    assert_allclose(Grid((2, 1), (2, 1)).spline([1, 3], [(1.0, 0.2)]), [2])


def test_grids_from_lists_and_tuples_are_one_value():
    assert {Grid([1.0], np.array([3]))} == {Grid((1,), (3,))}
