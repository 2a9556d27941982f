from dataclasses import replace

import numpy as np
import pytest
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder
from pydrake.systems.primitives import MatrixGain

from nitro_drake.diagrams import record
from nitro_drake.errors import InputError
from nitro_drake.filtering import Filter, Noise
from nitro_drake.model import Dose, Grid, Model, Sensor, Soil, Surface
from nitro_drake.systems import KalmanFilter, Replay, SensorNetwork, SoilPlant
from nitro_drake.units import DAY

SURFACE = Surface(0.2, water_flux=4e-3 / DAY)
SENSORS = Sensor("a", (0.15,)), Sensor("b", (0.55,))
MODEL = Model(Grid((1.0,), (10,)), Soil(0.3, dispersivity=0.06), SURFACE, {"nitrate": 1.0}, SENSORS)
DAYS = DAY * np.arange(8)
TABLE = np.random.default_rng(0).normal(1.2, 0.03, (8, 2))
TABLE[[0, 3, 4], [1, 0, 0]] = TABLE[5] = np.nan


def replayed(block, times, values):
    builder = DiagramBuilder()
    replay = builder.AddSystem(Replay(times, values, block.time_step()))
    builder.Connect(replay.get_output_port(), builder.AddSystem(block).GetInputPort("measurement"))
    for name in ("nitrate", "nitrate_sd", "belief"):
        builder.ExportOutput(block.GetOutputPort(name), name)
    return builder.Build()


def test_one_reading_shrinks_the_variance_once():
    """In a still soil with no other error, however many steps pass."""
    off = dict.fromkeys(("relative", "spot", "surface", "source", "velocity", "dispersion", "anomaly"), 0)
    still = Model(Grid((1.0,), (1,)), initial={"nitrate": 1.0}, sensors=SENSORS[:1])
    block = KalmanFilter(still, DAY / 4, noise=Noise(initial=0.4, reading=0.3, **off))
    run = record(replayed(block, [DAY], [[1.5]]), ["nitrate", "nitrate_sd"], DAYS)

    np.testing.assert_allclose(run["nitrate"][:, 0], [1, 1] + [1 + 0.5 * 0.16 / 0.25] * 6)
    np.testing.assert_allclose(run["nitrate_sd"][:, 0], [0.4, 0.4] + [0.4 * 0.3 / 0.5] * 6)


def test_the_belief_is_the_plain_filter_s_however_often_it_is_asked_for():
    block, plain = KalmanFilter(MODEL, DAY), Filter(MODEL, DAY)
    simulator = Simulator(diagram := replayed(block, DAYS, TABLE))
    for time, wanted in zip(DAYS, map(plain.describe, plain.run(TABLE)), strict=True):
        if time:
            simulator.AdvanceTo(time)
        for _ in range(2):
            got = block.filter.describe(diagram.GetOutputPort("belief").Eval(simulator.get_context()))
            np.testing.assert_array_equal([got.nitrate, got.nitrate_sd], [wanted.nitrate, wanted.nitrate_sd])


def test_the_outputs_rest_on_earlier_readings_only():
    changed = TABLE + 0.05 * (DAYS >= 4 * DAY)[:, None]
    one, other = (
        record(replayed(KalmanFilter(MODEL, DAY), DAYS, t), ["nitrate"], DAYS) for t in (TABLE, changed)
    )
    assert (one["nitrate"] != other["nitrate"]).any(axis=1).tolist() == [False] * 5 + [True] * 3


def test_a_loop_closes_through_the_estimate_and_both_get_the_same_dose():
    builder, gain = DiagramBuilder(), np.full((1, 10), 0.002 / DAY)
    blocks = SoilPlant(MODEL, DAY), SensorNetwork(MODEL, DAY), KalmanFilter(MODEL, DAY), MatrixGain(gain)
    plant, sensors, estimator, doser = map(builder.AddSystem, blocks)
    builder.Connect(plant.GetOutputPort("nitrate"), sensors.GetInputPort("nitrate"))
    builder.Connect(sensors.GetOutputPort("measurement"), estimator.GetInputPort("measurement"))
    builder.Connect(estimator.GetOutputPort("nitrate"), doser.get_input_port())
    for name, block in (("truth", plant), ("estimate", estimator)):
        builder.Connect(doser.get_output_port(), block.GetInputPort("fertilizer"))
        builder.ExportOutput(block.GetOutputPort("nitrate"), name)
    run = record(builder.Build(), ["truth", "estimate"], DAYS)

    assert run["truth"][-1, 0] > 2
    np.testing.assert_allclose(run["estimate"], run["truth"], atol=1e-10)


def test_a_clone_of_the_block_and_of_a_context_go_on_alike():
    dosed = replace(MODEL, surface=replace(SURFACE, doses=(Dose(2 * DAY, 0.01),)))
    block = KalmanFilter(dosed, DAY, noise=Noise(relative=0.1))
    clone = block.Clone()
    assert type(clone) is KalmanFilter
    wanted = record(replayed(clone, DAYS, TABLE), ["nitrate"], DAYS)["nitrate"][-1]

    first = Simulator(diagram := replayed(block, DAYS, TABLE))
    first.AdvanceTo(3 * DAY)
    for simulator in (first, Simulator(diagram, first.get_context().Clone())):
        simulator.AdvanceTo(DAYS[-1])
        np.testing.assert_array_equal(diagram.GetOutputPort("nitrate").Eval(simulator.get_context()), wanted)


def test_an_unconnected_measurement_is_named():
    with pytest.raises(InputError, match=r"'measurement' .* not connected"):
        record(KalmanFilter(MODEL, DAY), ["nitrate"], DAYS)
