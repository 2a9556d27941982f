"""A loop closed with Drake's own LinearQuadraticRegulator, on our plant and observer.

The regulator sets the nitrate in the irrigation water so that a simulated, depleted column reaches a target
profile. It acts on the observer's estimate, since two sensors are all that it can see of the soil.
"""

from dataclasses import replace

import numpy as np
from pydrake.systems.controllers import LinearQuadraticRegulator
from pydrake.systems.framework import DiagramBuilder, System
from pydrake.systems.primitives import Saturation
from scipy.sparse.linalg import spsolve

from nitro_drake.design import design_observer
from nitro_drake.diagrams import record
from nitro_drake.model import Grid, Model, Sensor, Soil, Surface
from nitro_drake.systems import RaghavanHedrickObserver, SensorNetwork, SoilPlant
from nitro_drake.units import DAY, MG_N_PER_L

STEP = DAY / 4
FEED = 30 * MG_N_PER_L
COLUMN = Model(
    Grid(size=(0.6,), cells=(12,)),
    Soil(water_content=0.3, dispersivity=0.06, uptake_rate=0.02 / DAY),
    Surface(nitrate=FEED, water_flux=6e-3 / DAY),
    sensors=(Sensor("upper", (0.15,)), Sensor("lower", (0.45,))),
)
TARGET = spsolve(-COLUMN.A, COLUMN.B @ [FEED])
"""The profile at which the steady feed settles."""


def make_regulator(plant: SoilPlant) -> System:
    """Drake linearizes the plant itself, by converting it to AutoDiffXd."""
    context, port = plant.CreateDefaultContext(), plant.GetInputPort("surface_nitrate")
    context.SetDiscreteState(TARGET)
    port.FixValue(context, [FEED])
    Q, R = np.eye(TARGET.size), 0.1 * np.eye(1)
    return LinearQuadraticRegulator(plant, context, Q, R, input_port_index=port.get_index())


def run(*, closed: bool, days: int = 30) -> float:
    """The RMS distance from the target over the run, in mg N/L."""
    truth = replace(COLUMN, initial={"nitrate": 2 * MG_N_PER_L})
    believed = replace(COLUMN, initial={"nitrate": TARGET})  # It starts out thinking that all is well.
    builder = DiagramBuilder()
    plant = builder.AddSystem(SoilPlant(truth, STEP))
    builder.ExportOutput(plant.GetOutputPort("nitrate"), "nitrate")
    if closed:
        sensors = builder.AddSystem(SensorNetwork(truth, STEP))
        observer = builder.AddSystem(RaghavanHedrickObserver(believed, design_observer(believed), STEP))
        regulator = builder.AddSystem(make_regulator(plant))
        pump = builder.AddSystem(Saturation([0.0], [4 * FEED]))
        builder.Connect(plant.GetOutputPort("nitrate"), sensors.GetInputPort("nitrate"))
        builder.Connect(sensors.GetOutputPort("measurement"), observer.GetInputPort("measurement"))
        builder.Connect(observer.GetOutputPort("nitrate"), regulator.get_input_port())
        builder.Connect(regulator.get_output_port(), pump.get_input_port())
        for block in (plant, observer):
            builder.Connect(pump.get_output_port(), block.GetInputPort("surface_nitrate"))
    nitrate = record(builder.Build(), ["nitrate"], DAY * np.arange(1, days + 1))["nitrate"]
    return np.sqrt(np.mean((nitrate - TARGET) ** 2)) / MG_N_PER_L


def main() -> None:
    print(f"RMS distance from the target with a steady feed: {run(closed=False):.1f} mg N/L")
    print(f"With the regulator on the observer's estimate:   {run(closed=True):.1f} mg N/L")


if __name__ == "__main__":
    main()
