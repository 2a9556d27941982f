"""What people get wrong when they first wire the blocks."""

from dataclasses import replace

import numpy as np
import pytest
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder

from nitro_drake import InputError, load_scenario
from nitro_drake.design import Gain, design_gain, design_observer
from nitro_drake.diagrams import make_twin, record
from nitro_drake.filtering import learn, smooth
from nitro_drake.model import Grid, Model, Sensor, Soil, Surface
from nitro_drake.readings import Readings
from nitro_drake.systems import KalmanFilter, RaghavanHedrickObserver, Replay, SensorNetwork, SoilPlant
from nitro_drake.units import DAY

MODEL = Model(
    Grid((0.6,), (6,)),
    Soil(water_content=0.3, dispersivity=0.05),
    Surface(2.0, water_flux=0.006 / DAY),
    sensors=(Sensor("a", (0.25,)),),
)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: SoilPlant(MODEL.grid), "model must be a Model, not a Grid"),
        (lambda: KalmanFilter(MODEL, DAY, noise=0.1), "noise must be a Noise, not a float"),
        (lambda: RaghavanHedrickObserver(MODEL, np.ones((6, 1))), "gain must be a Gain"),
        (lambda: make_twin("field.yaml"), "scenario must be a Scenario, not a str"),
        (lambda: design_observer(MODEL.A), "model must be a Model"),
        (lambda: Model(MODEL.grid, MODEL.surface), "soil must be a Soil, not a Surface"),
        (lambda: Model(MODEL.grid, initial=2.0), "names each species"),
        (lambda: learn(MODEL, DAY, Readings(["a"], [0.0], [[1.0]])), "by_step"),
        (lambda: smooth(KalmanFilter(MODEL, DAY), [[1.0]], [0]), "filter must be a Filter"),
        (lambda: Grid(0.6, 12), "list the axes"),
        (lambda: Sensor("a", 0.1), "lists its coordinates"),
        (lambda: Surface(doses=[(0, 1)]), r"Dose\(time, amount\)"),
        (lambda: Replay([0], [[1]], 0.0).by_step(3), "has no steps"),
        (
            lambda: replace(gain := design_observer(MODEL), L=-gain.L),
            "not the one that the certificate is for",
        ),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


@pytest.mark.parametrize(
    "source",
    [
        lambda: SensorNetwork(replace(MODEL, sensors=(Sensor("a", (0.25,), noise=0.1),)), 0.6),
        lambda: SensorNetwork(replace(MODEL, sensors=(Sensor("a", (0.25,), sample_period=0.6),)), 0.6),
        lambda: Replay([0, 0.5, 1.2], [[1], [2], [3]], 0.6),
    ],
)
def test_a_quicker_block_sees_each_reading_once(source):
    simulator, fresh = Simulator(block := source()), []
    simulator.Initialize()
    for k in range(13):
        if k:
            simulator.AdvanceTo(k * 0.1)
        fresh += [k] * bool(np.isfinite(block.get_output_port().Eval(simulator.get_context())[0]))
    assert fresh == [0, 6, 12]


def test_two_twins_share_a_diagram_without_being_named(scenarios):
    scenario, builder = load_scenario(scenarios / "field-dose.yaml"), DiagramBuilder()
    for name in ("east", "west"):
        builder.ExportOutput(builder.AddSystem(make_twin(scenario)).GetOutputPort("nitrate"), name)
    diagram = builder.Build()
    np.testing.assert_array_equal(
        record(diagram, "east", [DAY])["east"], record(diagram, "west", [DAY])["west"]
    )


@pytest.mark.filterwarnings("error::nitro_drake.NitroDrakeWarning")
def test_a_gain_from_a_models_matrices_serves_that_model(tmp_path):
    (gain := design_gain(MODEL.A, MODEL.C, 0.0)).save(tmp_path / "gain.npz")
    assert Gain.load(tmp_path / "gain.npz", MODEL).certificate.covers(0.006 / DAY)
    simulator = Simulator(observer := RaghavanHedrickObserver(MODEL, gain, DAY))
    observer.GetInputPort("measurement").FixValue(simulator.get_mutable_context(), [2.0])
    simulator.AdvanceTo(200 * DAY)
    np.testing.assert_allclose(observer.GetOutputPort("nitrate").Eval(simulator.get_context()), 2, rtol=1e-3)
