"""The model's matrices and steps against each other, on random models."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.verification import final_state
from nitro_drake import InputError
from nitro_drake.model import Crop, Disturbance, Dose, Grid, Model, Monod, Sensor, Series, Soil, Surface

COLUMN = Grid((1.0,), (4,))


@st.composite
def models(draw):
    cells = tuple(draw(st.lists(st.integers(1, 4), min_size=1, max_size=3)))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    grid = Grid((1.0,) * len(cells), cells, rng.choice(["hybrid", "upwind"]))
    n, top = grid.n_cells, grid.n_surface
    soil = Soil(rng.uniform(0.1, 1, n), *rng.normal(size=(3, n)), *rng.random((4, n)) ** 4)
    boundary, flux = rng.choice(["inflow", "concentration"]), rng.choice([None, -0.3, 0.5])
    sink = [
        {},
        {"reaction": Monod(2, 0.5, 0.3, True)},
        {"disturbance": Disturbance(rng.random(n), np.arange(n) % 2)},
    ]
    return Model(
        grid,
        soil,
        Surface(*rng.random((3, top)), boundary=boundary, water_flux=flux),
        {species: rng.random(n) for species in ("nitrate", "carbon", "microbes")},
        tuple(Sensor(f"s{k}", tuple(rng.random(len(cells))), *rng.random(k)) for k in range(3)),
        crop=Crop(0.3, 0.6, 0.2) if rng.random() < 0.5 else None,
        **sink[draw(st.integers(0, 2))],
    )


@given(models())
def test_the_right_hand_side_is_a_x_plus_b_u_less_the_reaction(model):
    model, n = replace(model, crop=None), model.grid.n_cells
    x, inputs = model.initial_state, model.dynamics.inputs(0.0)
    expected = model.A @ x + model.B @ inputs.surface.ravel()
    if model.reaction:
        nitrate, carbon, microbes = x[: 3 * n].reshape(3, n)
        rate = 2 * nitrate / (0.5 + nitrate) * carbon / (0.3 + carbon) * microbes
        expected[: 4 * n] += np.concatenate([-rate, -rate, -rate, rate])
    assert_allclose(model.dynamics.derivative(x, inputs), expected, atol=1e-10)
    assert_allclose(model.dynamics.output(x), model.C @ x)


@given(models())
def test_the_jacobian_is_the_derivative(model):
    x, nudges = model.initial_state + 0.1, 1e-6 * np.eye(model.n_states)
    above, below = (model.dynamics.derivative(x + d, model.dynamics.inputs(0.0)) for d in (nudges, -nudges))
    assert_allclose(model.jacobian(x).toarray(), (above - below).T / 2e-6, rtol=1e-6, atol=1e-6)


@given(models())
def test_a_short_step_follows_the_derivative(model):
    dynamics, x, h = model.dynamics, model.initial_state, 1e-8
    slope = (dynamics.step(x, dynamics.inputs(0.0, h), h) - x) / h
    assert_allclose(slope, dynamics.derivative(x, dynamics.inputs(0.0)), rtol=1e-4, atol=1e-4)


@given(models(), st.floats(-3, 6))
def test_no_step_is_long_enough_to_turn_negative(model, exponent):
    dynamics, h = replace(model, disturbance=None).dynamics, 10**exponent
    after = dynamics.step(dynamics.initial, dynamics.inputs(0.0, h), h)
    assert np.isfinite(after).all()
    assert after.min() >= -1e-15 * after.max()


@given(models())
def test_transport_has_no_negative_entry_off_its_diagonal(model):
    n = model.grid.n_cells
    transport = model.A.toarray()[:n, :n]
    assert (transport[~np.eye(n, dtype=bool)] >= 0).all()


def test_the_coupling_holds_the_reactions_two_slopes():
    point = {"nitrate": 5.0, "carbon": 3.0, "microbes": 0.2}
    model = Model(COLUMN, initial=point, reaction=Monod(1.2e-4, 4.5, 6.0))
    slopes, coupling = -model.jacobian(model.initial_state).toarray(), model.coupling(point).toarray()
    assert_allclose(coupling[:4, 4:8], slopes[:4, 4:8])
    assert_allclose(coupling[4:8, 8:], slopes[4:8, 8:])
    assert np.count_nonzero(coupling) == 8
    assert not Model(COLUMN).coupling(point).nnz


def test_carbon_less_nitrate_is_only_carried():
    initial = {"nitrate": np.array([1, 0.5, 2, 0]), "carbon": 3.0, "microbes": 1.0}
    reacting = Model(COLUMN, Soil(velocity=0.1), Surface(1.0, 2.0), initial, reaction=Monod(5, 1, 1))
    inert = Model(COLUMN, Soil(velocity=0.1), Surface(1.0), {"nitrate": 3 - initial["nitrate"]})
    nitrate, carbon, _ = final_state(reacting, 4.0, 8).reshape(3, 4)
    assert_allclose(carbon - nitrate, final_state(inert, 4.0, 8))


def test_dispersion_is_longitudinal_along_the_flow_and_transverse_across_it():
    grid = Grid((9.0, 9.0), (9, 9))
    soil = Soil(0.4, 0.6, 0.8, diffusivity=0.1, dispersivity=2.0, transverse_dispersivity=0.5)
    spreading, offsets = Model(grid, soil).A.toarray()[:, 40], grid.centres - grid.centres[40]
    assert_allclose(spreading @ offsets, [0.6, 0.8])
    assert_allclose(spreading @ offsets**2 / 2, [0.1 + 2 * 0.36 + 0.5 * 0.64, 0.1 + 2 * 0.64 + 0.5 * 0.36])


def test_a_crop_in_rich_soil_takes_its_demand_from_the_root_zone_even_in_one_step():
    model = Model(COLUMN, Soil(0.5), initial={"nitrate": 10.0}, crop=Crop(0.75, 0.375, 1e-6))
    assert_allclose(final_state(model, 1.0, 1), [6, 8, 10, 10], rtol=1e-6)


def test_a_series_holds_each_value_and_averages_over_a_step():
    series = Series([1, 2, 4], [10, 20, 40])
    assert [series.mean(time) for time in (0, 1.9, 2, 9)] == [10, 10, 20, 40]
    assert series.mean(1, 4) == pytest.approx((10 + 2 * 20 + 40) / 4)
    assert Series([0, 0.3], [1, 2]).mean(0.2, 0.1) == 1  # Although 0.2 + 0.1 > 0.3.


def test_a_model_that_has_run_still_pickles():
    model = Model(COLUMN, Soil(velocity=0.1), Surface(1.0))
    expected = final_state(model, 1.0, 2)
    assert_allclose(final_state(pickle.loads(pickle.dumps(model)), 1.0, 2), expected)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Grid((1, 1), (3,)), "same axes"),
        (lambda: Grid((0,), (3,)), "grid.size must be"),
        (lambda: Grid((1,), (2.5,)), "grid.cells must be whole"),
        (lambda: Grid((1, 1), (10**5, 10**5)), "10,000,000,000 cells.*Lower grid.cells"),
        (lambda: Soil(dispersivity=-1), "soil.dispersivity.*-1"),
        (lambda: Soil(water_content=30), "at most 1, not 30"),
        (lambda: Soil(velocity=np.nan), "soil.velocity must be finite"),
        (lambda: Model(COLUMN, Soil(velocity=[1, 2])), "soil.velocity has 2 values"),
        (lambda: Model(COLUMN, initial={"nitrat": 1}), "Did you mean 'nitrate'"),
        (lambda: Model(COLUMN, surface=Surface([1, 2])), "surface.nitrate has 2 values"),
        (lambda: Model(COLUMN, surface=Surface(water_flux=[1, 2])), "water_flux must be one number"),
        (lambda: Model(COLUMN, reaction=Monod(1, 1, 1), disturbance=Disturbance(1)), "one of the two"),
        (lambda: Model(COLUMN, sensors=(Sensor("a", (2.0,)),)), "'a' at depth 2 m is outside"),
        (lambda: Model(COLUMN, sensors=(Sensor("a", (0.5, 0.5)),)), "'a' has 2 coordinates"),
        (lambda: Model(COLUMN, sensors=(Sensor("a", (0.5,)),) * 2), "2 are named 'a'"),
        (lambda: Sensor("a", (0,), dropout=5), "at most 1"),
        (lambda: Series([0, 0], [1, 2]), "times must ascend"),
        (lambda: Series([np.nan], [1]), "times must be finite"),
        (lambda: Dose(-1, 1), "time must be"),
        (lambda: Monod(1, 0, 1), "half_saturation"),
    ],
)
def test_a_wrong_model_is_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        build()
