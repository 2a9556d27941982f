"""Readings that fall between an estimator's steps."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from pydrake.autodiffutils import AutoDiffXd, ExtractValue
from pydrake.systems.analysis import Simulator_
from pydrake.systems.framework import DiagramBuilder

from nitro_drake.design import design_observer
from nitro_drake.diagrams import record
from nitro_drake.model import Grid, Model, Sensor, Soil, Surface
from nitro_drake.systems import KalmanFilter, MonotoneObserver, Replay, SensorNetwork

STEP = 600.0
SENSORS = Sensor("a", (0.15,)), Sensor("b", (0.55,))
MODEL = Model(Grid((1.0,), (6,)), Soil(velocity=2e-5), Surface(0.2), {"nitrate": 1.0}, SENSORS)
GAIN = design_observer(MODEL, "monotone")
ESTIMATORS = {
    "hasty observer": lambda step: MonotoneObserver(MODEL, GAIN, step, timeout=step / 100),
    "kalman": lambda step: KalmanFilter(MODEL, step),
    "observer": lambda step: MonotoneObserver(MODEL, GAIN, step, timeout=2.5 * step),
}
each_estimator = pytest.mark.parametrize("kind", ESTIMATORS)


def wired(kind, *blocks, step=STEP):
    """The first block feeds the estimator, and the others only stand by."""
    builder = DiagramBuilder()
    estimator, source, *_ = [builder.AddSystem(block) for block in (ESTIMATORS[kind](step), *blocks)]
    builder.Connect(source.GetOutputPort("measurement"), estimator.GetInputPort("measurement"))
    builder.ExportOutput(estimator.GetOutputPort("nitrate"), "nitrate")
    return builder.Build()


def estimate(kind, *blocks, step=STEP):
    return record(wired(kind, *blocks, step=step), ["nitrate"], step * np.arange(14))["nitrate"]


@each_estimator
@pytest.mark.parametrize("source_step", [0.0, 50.0, 200.0])
@pytest.mark.parametrize("seed", range(3))
def test_each_reading_counts_once_at_the_next_step(kind, source_step, seed):
    rng = np.random.default_rng(seed)
    times = STEP * np.sort(rng.choice(np.arange(1, 12), 6, replace=False)) - rng.uniform(0, STEP, 6)
    values = np.where(rng.random((6, 2)) < 0.3, np.nan, rng.normal(1.1, 0.02, (6, 2)))
    wanted = estimate(kind, Replay(times, values, STEP))

    assert abs(wanted - estimate(kind, Replay(times, np.nan * values, STEP))).max() > 1e-3
    np.testing.assert_array_equal(estimate(kind, Replay(times, values, source_step)), wanted)


@each_estimator
def test_each_sensor_s_last_reading_of_a_step_counts(kind):
    several = Replay([100, 200, 300], [[0.9, 0.9], [np.nan, 1.1], [1.05, np.nan]], 0.0)
    last = Replay([STEP], [[1.05, 1.1]], STEP)
    np.testing.assert_array_equal(estimate(kind, several), estimate(kind, last))


@each_estimator
@pytest.mark.parametrize("sensor_step", [0.0, 100.0])
def test_sensors_need_not_share_its_step(kind, sensor_step):
    sampled = replace(MODEL, sensors=tuple(replace(sensor, sample_period=1111.0) for sensor in SENSORS))
    wanted = estimate(kind, SensorNetwork(sampled, STEP))
    np.testing.assert_array_equal(estimate(kind, SensorNetwork(sampled, sensor_step)), wanted)


@each_estimator
def test_another_block_s_stops_change_nothing(kind):
    noisy = replace(MODEL, sensors=tuple(replace(sensor, noise=0.01) for sensor in SENSORS))
    stops = Replay(np.arange(70.0, 8000, 130), np.ones((61, 1)), 0.0)
    with warnings.catch_warnings(action="error"):  # No reading is missing at a step.
        wanted = estimate(kind, SensorNetwork(noisy, STEP))
        np.testing.assert_array_equal(estimate(kind, SensorNetwork(noisy, STEP), stops), wanted)


@each_estimator
def test_a_stop_just_after_a_slower_source_s_reading_does_not_repeat_it(kind):
    wanted = estimate(kind, Replay([10 * STEP], [[1.1, 1.1]], STEP))
    slower, stop = Replay([10 * STEP], [[1.1, 1.1]], 10 * STEP), Replay([10 * STEP + 0.003], [[0]], 0.0)
    np.testing.assert_array_equal(estimate(kind, slower, stop), wanted)


@each_estimator
@pytest.mark.parametrize("step", [0.1, 0.3, 0.7])
@pytest.mark.parametrize("early", [0, 5e-7])
def test_a_reading_that_all_but_meets_a_step_counts_once(kind, step, early):
    times, values = np.round(step * np.arange(1, 12), 1) - early * step, np.full((11, 2), 1.1)
    one, other = (estimate(kind, Replay(times, values, own), step=step) for own in (0.0, step))
    np.testing.assert_array_equal(one, other)


@each_estimator
def test_a_reading_waits_in_autodiff_too(kind):
    blocks = [Replay([100.0], [[1.1, 1.1]], 0.0) for _ in range(2)]
    simulator = Simulator_[AutoDiffXd](diagram := wired(kind, blocks[0]).ToAutoDiffXd())
    simulator.AdvanceTo(3 * STEP)
    nitrate = ExtractValue(diagram.get_output_port().Eval(simulator.get_context())).ravel()
    np.testing.assert_allclose(nitrate, estimate(kind, blocks[1])[3])
