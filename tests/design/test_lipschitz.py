from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from nitro_drake.design import lipschitz_bound
from nitro_drake.model import Crop, Grid, Model, Monod
from tests.design.oracles import seeds

SPECIES = ("nitrate", "carbon", "microbes")


@given(seeds)
def test_no_two_states_are_steeper_than_the_bound(seed):
    """With no transport, the derivative is Ψ. States may lie far outside the box, to which Ψ clips them."""
    rng = np.random.default_rng(seed)
    box, point = 10 ** rng.uniform(-2, 2, (2, 3))
    crop = Crop(1e-3, 0.5, 0.1) if rng.random() < 0.3 else None
    model = Model(Grid((1.0,), (1,)), reaction=Monod(1.0, *10 ** rng.uniform(-1, 1, 2)), crop=crop)
    bounds, point = (dict(zip(SPECIES, values, strict=True)) for values in (box, point))
    x = box * rng.uniform(-0.1, 1.2, (3000, 3)) ** 3
    step = 1e-4 * box.min() * rng.standard_normal(x.shape)
    before, after = (
        model.dynamics.derivative(at, model.dynamics.inputs(0.0), bounds=box) for at in (x, x + step)
    )
    change = after - before + step @ model.coupling(point).T
    steepest = (np.linalg.norm(change, axis=1) / np.linalg.norm(step, axis=1)).max()
    assert steepest <= lipschitz_bound(model, bounds, point)


def test_it_is_tight_and_only_the_papers_formula_grows_with_the_grid():
    model = Model(Grid((1.0,), (1,)), reaction=Monod(2.0, 4.0, 1.0))
    box = {"nitrate": 1e-3, "carbon": 1.0, "microbes": 3.0}
    slope_at_no_nitrate = 2.0 / 4.0 * 0.5 * 3.0
    finer = replace(model, grid=Grid((1.0,), (49,)))
    assert lipschitz_bound(finer, box) == pytest.approx(np.sqrt(3) * slope_at_no_nitrate, rel=1e-3)
    assert lipschitz_bound(finer, box, formula="paper") == pytest.approx(7 * lipschitz_bound(model, box))
    assert lipschitz_bound(replace(model, reaction=None), None) == 0
