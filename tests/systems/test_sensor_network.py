import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydrake.common import RandomGenerator
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder
from pydrake.systems.primitives import AddRandomInputs, ConstantVectorSource

from nitro_drake import InputError
from nitro_drake.diagrams import record
from nitro_drake.model import Grid, Model, Sensor, Soil, Surface
from nitro_drake.systems import SensorNetwork, SoilPlant
from nitro_drake.units import DAY

COLUMN = Grid((1.0,), (4,))


def watching(source, network):
    builder = DiagramBuilder()
    builder.Connect(
        builder.AddSystem(source).get_output_port(0), builder.AddSystem(network).get_input_port(0)
    )
    builder.ExportOutput(source.get_output_port(0), "nitrate")
    builder.ExportOutput(network.get_output_port(), "measurement")
    return builder


def readings(times, step=0.0, seed=0, count=1, **sensor):
    """Of sensors that have settled at 0, in soil that is at 2 from time 0."""
    model = Model(COLUMN, sensors=tuple(Sensor(f"s{k}", (0.5,), **sensor) for k in range(count)))
    builder = watching(ConstantVectorSource([2.0] * 4), SensorNetwork(model, step, seed=seed))
    return record(builder.Build(), ["measurement"], times)["measurement"].squeeze()


@pytest.mark.parametrize(("step", "tolerance"), [(0, 1e-6), (0.005, 0.01)])
def test_step_responses_of_first_and_second_order(step, tolerance):
    t = np.linspace(0.5, 3, 6)
    for lags, left in [
        ((2.0, 0.0), np.exp(-t / 2)),
        ((2.0, 0.5), (2 * np.exp(-t / 2) - 0.5 * np.exp(-t / 0.5)) / 1.5),
        ((1.0, 1.0), (1 + t) * np.exp(-t)),
    ]:
        actual = readings(t, step, time_constant=lags[0], second_time_constant=lags[1])
        assert_allclose(actual, 2 * (1 - left), atol=tolerance)


def test_a_one_second_sensor_keeps_up_with_a_step_of_a_day():
    sensors = Sensor("a", (0.375,), 1.0), Sensor("b", (0.375,), 1.0, 1.0), Sensor("between", (0.5,))
    model = Model(COLUMN, Soil(velocity=0.2 / DAY), Surface(10.0), sensors=sensors)
    diagram = watching(SoilPlant(model, DAY), SensorNetwork(model, DAY)).Build()
    run = record(diagram, ["nitrate", "measurement"], DAY * np.arange(1, 6))
    second, third = run["nitrate"].T[1:3]
    assert_allclose(run["measurement"].T, [second, second, (second + third) / 2], rtol=1e-4)
    assert (np.diff(second) > 0.5).all()


@pytest.mark.parametrize(
    ("step", "period", "fresh"),
    [(0, 0.3, [0, 3, 6, 9]), (0.1, 0.3, [0, 3, 6, 9]), (0.1, 0.25, [0, 3, 5, 8, 10]), (0.1, 0.01, range(11))],
)
def test_a_sampled_reading_is_fresh_once(step, period, fresh):
    values = readings(np.arange(11) * 0.1, step, sample_period=period)
    assert_array_equal(np.flatnonzero(values == 2), fresh)
    assert np.isnan(np.delete(values, fresh)).all()


@pytest.mark.parametrize("step", [0, 1])
def test_drift_grows_with_time(step):
    assert_allclose(readings([1, 10], step, drift=-0.01), [1.99, 1.9])


@pytest.mark.parametrize("step", [0, 1])
def test_noise_and_dropouts_have_their_stated_size_and_are_independent(step):
    faults = {"sample_period": 1.0, "noise": 0.3, "relative_noise": 0.2, "dropout": 0.25}
    errors = readings(np.arange(100.0), step, count=50, **faults) - 2
    assert np.isnan(errors).mean() == pytest.approx(0.25, abs=0.02)
    assert np.nanmean(errors) == pytest.approx(0, abs=0.03)
    assert np.nanstd(errors) == pytest.approx(np.hypot(0.3, 0.2 * 2), rel=0.04)
    for across in (errors, errors.T):
        assert abs(np.nanmean(across[1:] * across[:-1])) < 0.02


def test_the_seed_and_the_time_decide_the_noise():
    every = readings([1, 2, 3, 4], 1, seed=7, noise=0.1)
    assert_array_equal(readings([2, 4], 1, seed=7, noise=0.1), every[1::2])
    assert (readings([1, 2, 3, 4], 1, seed=8, noise=0.1) != every).all()


def test_drakes_random_generator_decides_it_too():
    def reading(seed):
        model = Model(COLUMN, sensors=(Sensor("a", (0.5,), noise=0.1),))
        builder = watching(SoilPlant(model, 1.0), SensorNetwork(model, 1.0))
        assert AddRandomInputs(1.0, builder) == 1
        simulator = Simulator(diagram := builder.Build())
        diagram.SetRandomContext(simulator.get_mutable_context(), RandomGenerator(seed))
        simulator.AdvanceTo(3.0)
        return diagram.GetOutputPort("measurement").Eval(simulator.get_context())[0]

    assert reading(1) == reading(1) != reading(2)


def test_noise_in_continuous_time_needs_a_sample_period():
    with pytest.raises(InputError, match=r"'s0' has noise.*sample_period"):
        readings([1.0], noise=0.1)
