"""A simulated block of soil in three dimensions, whose observer was not told what the water brings in."""

from dataclasses import replace

import numpy as np
from pydrake.systems.framework import DiagramBuilder

from nitro_drake.design import Certificate, design_observer
from nitro_drake.diagrams import record
from nitro_drake.model import Grid, Model, Monod, Sensor, Soil, Surface
from nitro_drake.systems import MonotoneObserver, OpenLoop, SensorNetwork, SoilPlant
from nitro_drake.units import DAY


def block_3d(
    *, cells: tuple[int, int, int] = (30, 20, 20), days: int = 30
) -> tuple[Certificate, dict[str, float]]:
    """The certificate, and the nitrate RMSE in mol/m³ on the last day. ``cells`` is depth, x, y."""
    grid = Grid(size=(0.6, 1.0, 1.0), cells=cells)
    corners = [(x, y) for x in (0.25, 0.75) for y in (0.25, 0.75)]
    believed = Model(
        grid,
        Soil(velocity=0.02 / DAY, dispersivity=0.02, transverse_dispersivity=0.002),
        initial={"nitrate": 1.0, "carbon": 0.1, "microbes": 0.1},
        sensors=tuple(Sensor(f"s{k}", (0.05, *at), time_constant=60.0) for k, at in enumerate(corners)),
        reaction=Monod(max_rate=1.2e-4, nitrate_half_saturation=4.5, carbon_half_saturation=6.0),
    )
    x = grid.centres[grid.top, 1]
    actual = replace(believed, surface=Surface(nitrate=6 + 2 * np.sin(2 * np.pi * x)))
    gain = design_observer(believed, "monotone", bounds={"nitrate": 10.0, "carbon": 0.1, "microbes": 0.1})

    builder = DiagramBuilder()
    plant = builder.AddNamedSystem("plant", SoilPlant(actual, DAY))
    sensors = builder.AddNamedSystem("sensors", SensorNetwork(actual, DAY))
    observer = builder.AddNamedSystem("observer", MonotoneObserver(believed, gain, DAY))
    open_loop = builder.AddNamedSystem("open loop", OpenLoop(believed, DAY))
    builder.Connect(plant.GetOutputPort("nitrate"), sensors.GetInputPort("nitrate"))
    builder.Connect(sensors.GetOutputPort("measurement"), observer.GetInputPort("measurement"))
    for block in (plant, observer, open_loop):
        builder.ExportOutput(block.GetOutputPort("nitrate"), block.get_name())

    fields = record(builder.Build(), ["plant", "observer", "open loop"], [days * DAY])
    truth = fields.pop("plant")
    return gain.certificate, {name: np.sqrt(np.mean((field - truth) ** 2)) for name, field in fields.items()}


def main() -> None:
    certificate, errors = block_3d()
    print(f"A {certificate.kind} gain is certified for {certificate.describe_flows()}.")
    for name, error in errors.items():
        print(f"{name}: nitrate RMSE {error:.2f} mol/m³")


if __name__ == "__main__":
    main()
