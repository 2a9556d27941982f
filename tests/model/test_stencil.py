import numpy as np
import pytest
from numpy.testing import assert_allclose

from nitro_drake.model import Grid, stencil


@pytest.mark.parametrize("route", ["level", "direct", "iterative"])
@pytest.mark.parametrize("cells", [(1,), (2, 3), (3,), (5, 1), (4, 2), (3, 7), (4, 6), (3, 4, 5), (4, 3, 2)])
def test_each_route_solves_as_a_dense_matrix_does(cells, route, monkeypatch):
    if route == "iterative":
        monkeypatch.setattr(stencil, "_WIDEST_FACTORED", 0)
    grid, rng = Grid((1,) * len(cells), cells), np.random.default_rng(0)
    columns = 1 if route == "level" else grid.n_surface
    before, after = np.tile(-rng.random((2, len(cells), columns * cells[0])), grid.n_surface // columns)
    before[0, grid.top] = after[0, grid.bottom] = 0
    matrix = stencil.Stencil(grid, 0.1 - (before + after).sum(axis=0), before, after)
    b = rng.normal(size=(2, 3, grid.n_cells, 2)) @ [1, 1j]
    solve = matrix.solver()
    assert_allclose(solve(b) @ matrix.matrix().toarray().T, b, atol=1e-10)
    assert solve(np.empty((0, grid.n_cells))).shape == (0, grid.n_cells)
