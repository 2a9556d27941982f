"""Our blocks wired by hand among Drake's own, first with the full model and then with the reduced one.

A clipped sine wave irrigates a simulated column, and a Kalman filter that starts from a wrong
guess follows the nitrate. The wiring is the same whichever model the plant and the filter have.
"""

from dataclasses import replace

import numpy as np
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder
from pydrake.systems.primitives import LogVectorOutput, MatrixGain, Saturation, Sine

from nitro_drake.model import Disturbance, Grid, Model, Monod, Sensor, Soil, Surface
from nitro_drake.systems import KalmanFilter, OpenLoop, SensorNetwork, SoilPlant
from nitro_drake.units import DAY, MG_N_PER_L

STEP = DAY / 4
FULL = Model(
    Grid(size=(0.8,), cells=(16,)),
    Soil(water_content=0.3, dispersivity=0.05),
    Surface(nitrate=5 * MG_N_PER_L, water_flux=4e-3 / DAY),
    initial={"nitrate": 30 * MG_N_PER_L, "carbon": 1.0, "microbes": 0.2},
    sensors=tuple(Sensor(f"d{cm}", (cm / 100,), time_constant=60.0, relative_noise=0.03) for cm in (20, 50)),
    reaction=Monod(max_rate=0.5 / DAY, nitrate_half_saturation=4.5, carbon_half_saturation=6.0),
)
# A third of the states: the reaction becomes a sink that starts at its initial rate and fades.
REDUCED = replace(
    FULL, reaction=None, disturbance=Disturbance(FULL.reaction.rate(30 * MG_N_PER_L, 1.0, 0.2), 0.05 / DAY)
)


def run(*, truth: Model, believed: Model, days: int = 20) -> dict[str, float]:
    """The RMS error in mg N/L of the filter and of the model alone, over the run's second half."""
    believed = replace(believed, initial={**believed.initial, "nitrate": 15 * MG_N_PER_L})
    builder = DiagramBuilder()
    plant = builder.AddSystem(SoilPlant(truth, STEP))
    sensors = builder.AddSystem(SensorNetwork(truth, STEP, seed=1))
    estimators = {
        "filter": builder.AddSystem(KalmanFilter(believed, STEP)),
        "open loop": builder.AddSystem(OpenLoop(believed, STEP)),
    }
    wave = builder.AddSystem(Sine(amplitude=1.0, frequency=2 * np.pi / (4 * DAY), phase=0.0, size=1))
    valve = builder.AddSystem(Saturation([0.0], [1.0]))
    irrigation = builder.AddSystem(MatrixGain([[12e-3 / DAY]]))

    builder.Connect(wave.get_output_port(0), valve.get_input_port())
    builder.Connect(valve.get_output_port(), irrigation.get_input_port())
    builder.Connect(plant.GetOutputPort("nitrate"), sensors.GetInputPort("nitrate"))
    for estimator in estimators.values():
        builder.Connect(sensors.GetOutputPort("measurement"), estimator.GetInputPort("measurement"))
    logs = {}
    for name, block in {"truth": plant, **estimators}.items():
        builder.Connect(irrigation.get_output_port(), block.GetInputPort("water_flux"))
        logs[name] = LogVectorOutput(block.GetOutputPort("nitrate"), builder, publish_period=DAY)

    simulator = Simulator(builder.Build())
    simulator.AdvanceTo(days * DAY)
    fields = {name: log.FindLog(simulator.get_context()).data()[:, days // 2 :] for name, log in logs.items()}
    return {name: np.sqrt(np.mean((fields[name] - fields["truth"]) ** 2)) / MG_N_PER_L for name in estimators}


def main() -> None:
    models = {"full": FULL, "reduced": REDUCED}
    for truth, believed in [("full", "full"), ("full", "reduced"), ("reduced", "reduced")]:
        errors = run(truth=models[truth], believed=models[believed])
        listed = ", ".join(f"{name} {error:.1f}" for name, error in errors.items())
        print(f"{truth} plant, {believed} estimators. RMS error in mg N/L: {listed}")


if __name__ == "__main__":
    main()
