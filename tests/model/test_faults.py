"""Faults that users report of transport codes. tests/scenario/test_unused.py has the seventh."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.verification import budget_error, final_state
from nitro_drake.diagrams import record
from nitro_drake.model import Crop, Disturbance, Dose, Grid, Model, Monod, Series, Soil, Surface
from nitro_drake.systems import SoilPlant

SCHEMES = "hybrid", "upwind"


@pytest.mark.parametrize("peclet", [0.5, 2, 50])
@pytest.mark.parametrize("step", [0, 0.02, 5])
def test_a_front_stays_between_its_two_concentrations(peclet, step):
    soil, slack = Soil(velocity=1.0, diffusivity=1 / peclet), 1e-12 if step else 1e-7
    for scheme, boundary in product(SCHEMES, ["inflow", "concentration"]):
        model = Model(Grid((10,), (10,), scheme), soil, Surface(10.0, boundary=boundary), {"nitrate": 1.0})
        nitrate = record(SoilPlant(model, step), ["nitrate"], np.linspace(0, 5, 26))["nitrate"]
        assert 1 - slack <= nitrate.min() <= nitrate.max() <= 10 + slack
        assert nitrate[-1, 0] > 5


@pytest.mark.parametrize("step", [0, 1])
@pytest.mark.parametrize(
    "sink",
    [
        {"reaction": Monod(1.0, 1e-2, 1e-2, nitrite=True)},
        {"disturbance": Disturbance(10.0)},
        {"crop": Crop(10.0, 1.0, 1e-2)},
        {"soil": Soil(uptake_rate=10.0)},
    ],
    ids=["reaction", "disturbance", "crop", "uptake"],
)
def test_a_sink_that_demands_ten_times_what_is_there(sink, step):
    model = Model(Grid((1,), (3,)), initial={"nitrate": 1.0, "carbon": 10.0, "microbes": 10.0}, **sink)
    plant = SoilPlant(model, step, budget=True)
    if step:  # The outputs are clipped, which would hide a fault of the step.
        assert plant.EvalUniquePeriodicDiscreteUpdate(plant.CreateDefaultContext()).value().min() >= 0
    run = record(plant, ["state", "budget"], [1.0])
    c, taken = run["state"].reshape(-1, 3), run["budget"].sum()
    assert 0.75 < taken <= 1 + 1e-7
    assert_allclose(c[0], 1 - taken, atol=1e-12 if step else 1e-7)
    if model.reaction:
        assert_allclose(c[1:, 0], [10 - taken, 10 - taken, taken])


@pytest.mark.parametrize("step", [0, 0.1, 1, 4])
@pytest.mark.parametrize("cells", [(1,), (7,), (20, 3)])
def test_a_dose_adds_the_same_mass_however_it_is_run(cells, step):
    doses = Dose(0.0, 1.0), Dose(0.3, 2.0), Dose(0.3, 4.0), Dose(2.0, 8.0), Dose(2.37, 16.0), Dose(9.0, 32.0)
    for flux in (-0.01, 0.0, 0.1):
        soil = Soil(water_content=0.25, dispersivity=0.1)
        model = Model(Grid((2.0, 1.0)[: len(cells)], cells), soil, Surface(water_flux=flux, doses=doses))
        run = record(SoilPlant(model, step, budget=True), ["nitrate", "budget"], [4.0])
        applied, *_, leached, _ = run["budget"][0]
        assert applied == pytest.approx(31, rel=1e-12)
        assert 0.25 * 2.0 * run["nitrate"].mean() + leached == pytest.approx(31, rel=1e-9)


@pytest.mark.parametrize("steps", [0, 10])
@pytest.mark.parametrize("boundary", ["inflow", "concentration"])
def test_reversing_the_flow_matches_a_model_built_afresh(boundary, steps):
    soil = Soil(water_content=0.3, dispersivity=0.1, lateral_velocity=0.1)
    down = Model(Grid((1, 1), (6, 2)), soil, Surface(np.array([1.0, 3.0]), boundary=boundary, water_flux=0.1))
    halfway = final_state(down, 1.0, steps)
    up = replace(down, surface=replace(down.surface, water_flux=-0.05), initial={"nitrate": halfway})
    both = replace(down, surface=replace(down.surface, water_flux=Series([0, 1], [0.1, -0.05])))
    expected = final_state(up, 1.0, steps)
    assert_allclose(final_state(both, 2.0, 2 * steps), expected, atol=1e-12 if steps else 1e-6)
    assert abs(expected - halfway).max() > 0.1


@pytest.mark.parametrize("signs", list(product([-1, 1], repeat=3)))
def test_a_uniform_field_stays_uniform_in_each_diagonal_direction(signs):
    for scheme, steps in product(SCHEMES, [0, 3]):
        soil = Soil(0.3, *np.multiply(signs, [0.3, 0.2, 0.1]), dispersivity=0.2, transverse_dispersivity=0.02)
        surface = Surface(2.0, boundary="concentration")
        model = Model(Grid((1, 1, 1), (4, 3, 2), scheme), soil, surface, {"nitrate": 2.0})
        assert_allclose(final_state(model, 3.0, steps), 2.0, rtol=1e-12)


@pytest.mark.parametrize("step", [0, 0.5])
@pytest.mark.parametrize("sink", [{"reaction": Monod(1, 1, 1)}, {"disturbance": Disturbance(1.0)}])
def test_soil_with_no_nitrate_leaches_none(sink, step):
    surface = Surface(carbon=1.0, water_flux=Series([0, 1, 2], [0.2, -0.1, 0.3]))
    initial = {"carbon": 1.0, "microbes": 1.0}
    model = Model(Grid((1, 1), (5, 3)), Soil(0.3), surface, initial, crop=Crop(1.0, 0.5, 0.1), **sink)
    run = record(SoilPlant(model, step, budget=True), ["nitrate", "leaching", "uptake", "budget"], [1, 2, 3])
    assert not any(values.any() for values in run.values())


@pytest.mark.parametrize("step", [0, 0.5, 100])
def test_evaporation_leaves_nitrate_behind(step):
    """Water rises through the bottom with the last cell's concentration, and only the water escapes."""
    model = Model(Grid((1,), (5,)), Soil(0.5), Surface(7.0, water_flux=-0.01), {"nitrate": 1.0})
    assert_allclose(final_state(model, 100, step and round(100 / step)), [11, 1, 1, 1, 1])
    assert budget_error(model, 100, step) < 1e-12
