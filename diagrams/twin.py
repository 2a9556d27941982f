"""A simulated field, watched by its sensors and an estimator."""

from dataclasses import replace

from pydrake.systems.framework import Diagram, DiagramBuilder

from nitro_drake.diagrams.estimators import make_estimator
from nitro_drake.diagrams.wiring import add, add_dice, connect, export_estimate, export_inputs
from nitro_drake.model import Model
from nitro_drake.scenario import Scenario
from nitro_drake.systems import DisturbanceGenerator, Estimator, OpenLoop, SensorNetwork, SoilPlant


def make_twin(
    scenario: Scenario,
    *,
    model: Model | None = None,
    estimator: Estimator | None = None,
    open_loop: bool = False,
    budget: bool = False,
) -> Diagram:
    """``disturbance → plant → sensors → estimator``, as far as the scenario has them, under those names.

    Inputs, all optional, go to the plant and the estimator alike: ``surface_nitrate``, ``water_flux``,
    ``fertilizer``, and the plant's others. The outputs are the plant's, ``measurement`` and, with an
    estimator, ``nitrate_estimate``, ``state_estimate`` and any ``nitrate_sd``.

    Args:
        model: The plant's model, in place of the scenario's.
        estimator: A block to use in place of the scenario's.
        open_loop: Also run the estimator's model with no sensor, for the outputs ``nitrate_open_loop`` and
            ``state_open_loop``.
        budget: Also give the plant's ``budget``.
    """
    run, model, builder = scenario.keys.run, model or scenario.model(), DiagramBuilder()
    if estimator is None and scenario.keys.estimator:
        estimator = make_estimator(scenario)

    plant = add(builder, "plant", SoilPlant(model, run.time_step, budget=budget))
    if model.disturbance:
        connect(
            builder,
            add(builder, "disturbance", DisturbanceGenerator(model, run.time_step)),
            "disturbance",
            plant,
        )
    for port in map(plant.get_output_port, range(plant.num_output_ports())):
        builder.ExportOutput(port, port.get_name())

    # A discrete estimator would miss readings that a continuous network takes between its steps.
    sensor_step = estimator.time_step() if estimator else run.time_step
    sensed = model if sensor_step else _sampled(model, scenario)
    sensors = add(builder, "sensors", SensorNetwork(sensed, sensor_step, seed=run.seed))
    connect(builder, plant, "nitrate", sensors)
    builder.ExportOutput(sensors.GetOutputPort("measurement"), "measurement")
    if any(sensor.is_random for sensor in model.sensors):
        builder.Connect(add_dice(builder, sensor_step), sensors.GetInputPort("random"))

    watchers = [add(builder, "estimator", estimator)] if estimator else []
    if estimator:
        export_estimate(builder, estimator)
    if estimator and open_loop:
        watchers.append(add(builder, "open_loop", OpenLoop(estimator.model, estimator.time_step())))
        for name in ("nitrate", "state"):
            builder.ExportOutput(watchers[-1].GetOutputPort(name), f"{name}_open_loop")
    connect(builder, sensors, "measurement", *watchers)
    export_inputs(builder, [plant, *watchers])
    diagram = builder.Build()
    diagram.set_name("twin")
    return diagram


def _sampled(model: Model, scenario: Scenario) -> Model:
    """Noise has no meaning in continuous time, so a noisy sensor with no period takes the output's."""
    period = scenario.keys.run.output_period
    if not period or all(s.sample_period or not s.is_random for s in model.sensors):
        return model
    sensors = [replace(s, sample_period=s.sample_period or period * s.is_random) for s in model.sensors]
    return replace(model, sensors=tuple(sensors))
