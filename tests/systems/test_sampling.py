"""Readings that fall between an estimator's steps."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from pydrake.systems.framework import DiagramBuilder

from nitro_drake.design import design_observer
from nitro_drake.diagrams import record
from nitro_drake.model import Grid, Model, Sensor, Soil, Surface
from nitro_drake.systems import KalmanFilter, MonotoneObserver, Replay, SensorNetwork

STEP = 600.0
SENSORS = Sensor("a", (0.15,)), Sensor("b", (0.55,))
MODEL = Model(Grid((1.0,), (6,)), Soil(velocity=2e-5), Surface(0.2), {"nitrate": 1.0}, SENSORS)
ESTIMATORS = {
    "kalman": lambda: KalmanFilter(MODEL, STEP),
    "observer": lambda: MonotoneObserver(MODEL, design_observer(MODEL, "monotone"), STEP, timeout=1e9),
}
each_estimator = pytest.mark.parametrize("kind", ESTIMATORS)


def estimate(kind, source, *bystanders):
    builder = DiagramBuilder()
    source, estimator, *_ = [builder.AddSystem(block) for block in (source, ESTIMATORS[kind](), *bystanders)]
    builder.Connect(source.GetOutputPort("measurement"), estimator.GetInputPort("measurement"))
    builder.ExportOutput(estimator.GetOutputPort("nitrate"), "nitrate")
    return record(builder.Build(), ["nitrate"], STEP * np.arange(14))["nitrate"]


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
