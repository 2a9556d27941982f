import copy
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder
from pydrake.systems.primitives import ConstantVectorSource, FirstOrderTaylorApproximation

from nitro_drake import InputError
from nitro_drake.diagrams import record
from nitro_drake.model import Crop, Disturbance, Grid, Model, Monod, Series, Soil, Surface
from nitro_drake.systems import DisturbanceGenerator, SoilPlant

FULL = Model(
    Grid((1.0, 1.0), (4, 2)),
    Soil(water_content=0.4, dispersivity=0.2, uptake_rate=0.1),
    Surface(2.0, water_flux=0.1),
    {"nitrate": 1.0, "carbon": 2.0, "microbes": 0.5},
    reaction=Monod(0.3, 1.0, 1.0),
    crop=Crop(0.02, 0.5, 0.3),
)
RATES, DECAY_RATES = np.linspace(0.01, 0.08, 8), np.tile([0.5, 0.5, 0.0, 2.0], 2)
REDUCED = replace(FULL, reaction=None, disturbance=Disturbance(RATES, DECAY_RATES))
either_time = pytest.mark.parametrize("step", [0, 0.25])


def fed(plant, port, source):
    builder = DiagramBuilder()
    builder.Connect(builder.AddSystem(source).get_output_port(), builder.AddSystem(plant).GetInputPort(port))
    for k in range(plant.num_output_ports()):
        builder.ExportOutput(plant.get_output_port(k), plant.get_output_port(k).get_name())
    return builder.Build()


@pytest.mark.parametrize(
    ("model", "own"),
    [(FULL, [("surface_carbon", 2), ("surface_microbes", 2)]), (REDUCED, [("disturbance", 8)])],
)
def test_the_inputs_and_their_order(model, own):
    plant = SoilPlant(model)
    ports = [(port.get_name(), port.size()) for port in map(plant.get_input_port, range(len(own) + 3))]
    assert ports == [("surface_nitrate", 2), *own, ("water_flux", 1), ("fertilizer", 2)]


def test_drake_linearizes_it_to_the_models_own_matrices():
    plant = SoilPlant(FULL)
    context = plant.CreateDefaultContext()
    plant.get_input_port(0).FixValue(context, [0.0, 2.0])
    linear = FirstOrderTaylorApproximation(plant, context)
    assert_allclose(linear.A(), FULL.jacobian(FULL.initial_state).toarray(), atol=1e-13)
    assert_allclose(linear.B(), FULL.B.toarray()[:, :2], atol=1e-13)


def test_leaching_and_uptake_add_up_to_the_budget():
    times = np.linspace(0, 2, 41)
    run = record(SoilPlant(FULL, budget=True), ["leaching", "uptake", "budget"], times)
    sums = [np.trapezoid(run[port][:, 0], times) for port in ("uptake", "leaching")]
    assert_allclose(sums, run["budget"][-1, [2, 4]], rtol=1e-3)
    assert run["leaching"][0, 0] == pytest.approx(0.1 * 1.0)


@either_time
def test_fertilizer_is_moles_for_each_square_metre(step):
    still = Model(FULL.grid, Soil(water_content=0.4))
    diagram = fed(SoilPlant(still, step), "fertilizer", ConstantVectorSource([0.3, -5.0]))
    assert_allclose(record(diagram, ["nitrate"], [2.0])["nitrate"][0], [0.6 / 0.4 / 0.25, *[0] * 7])


@either_time
def test_a_short_pulse_of_the_models_own_is_not_stepped_over(step):
    model = Model(FULL.grid, surface=Surface(Series([0, 500.1, 500.11], [0, 100, 0]), water_flux=1e-3))
    plant = SoilPlant(model, 400 * step, budget=True)
    simulator = Simulator(plant)
    simulator.get_mutable_integrator().set_maximum_step_size(1000)
    simulator.AdvanceTo(1000)
    inflow = plant.GetOutputPort("budget").Eval(simulator.get_context())[1]
    assert inflow == pytest.approx(1e-3, rel=1e-9 if step else 0.2)  # The default accuracy is 1e-4, absolute.


@either_time
def test_the_disturbance_decays_in_each_cell_at_its_own_rate(step):
    generator = DisturbanceGenerator(REDUCED, step)
    assert generator.CreateDefaultContext().num_total_states() == 3
    expected = RATES * np.exp(-DECAY_RATES * np.linspace(1, 1 + step, 2001)[:, None]).mean(axis=0)
    assert_allclose(record(generator, ["disturbance"], [1.0])["disturbance"][0], expected, rtol=1e-4)


@either_time
def test_an_unconnected_disturbance_is_the_generators(step):
    wired = fed(SoilPlant(REDUCED, step), "disturbance", DisturbanceGenerator(REDUCED, step))
    alone, undisturbed = SoilPlant(REDUCED, step), SoilPlant(replace(REDUCED, disturbance=None), step)
    expected, actual, more = (record(s, ["nitrate"], [2.0])["nitrate"] for s in (wired, alone, undisturbed))
    assert_allclose(actual, expected, rtol=1e-6)
    assert (actual < more).all()


def test_a_copy_is_a_plant_and_a_subclass_is_never_converted_as_its_parent():
    class Mine(SoilPlant):
        pass

    assert type(copy.copy(SoilPlant(FULL))) is type(copy.deepcopy(SoilPlant(FULL))) is SoilPlant
    for convert in (Mine.ToAutoDiffXd, Mine.Clone):
        with pytest.raises(RuntimeError, match="does not support"):
            convert(Mine(FULL))


def test_a_negative_step_is_refused():
    with pytest.raises(InputError, match="time_step must be"):
        SoilPlant(FULL, -1.0)
