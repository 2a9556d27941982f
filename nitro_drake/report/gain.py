"""The results of ``design``."""

import math
from collections.abc import Sequence
from pathlib import Path

from nitro_drake.design import Certificate, Gain
from nitro_drake.model import Model
from nitro_drake.report.drawing import panels, plain, save
from nitro_drake.report.summary import write_summary
from nitro_drake.scenario import Scenario
from nitro_drake.units import DAY

_MOST_NAMED = 12


def write_gain(folder: Path, scenario: Scenario, model: Model, gain: Gain, warnings: Sequence[str]) -> None:
    gain.save(folder / "gain.npz")
    figure, (axes,) = panels(1, height=3.5)
    grid = model.grid
    for k, (sensor, column) in enumerate(zip(model.sensors, gain.L[model.dynamics.nitrate].T, strict=True)):
        label = f" {plain(sensor.name)}" if k < _MOST_NAMED else None  # A leading _ would hide a label.
        axes.plot(column.reshape(-1, grid.cells[0]).mean(axis=0), 100 * grid.coordinates[0], label=label)
    axes.set(
        xlabel="gain on nitrate, mean at each depth (1/s)", ylabel="depth (cm)", ylim=(100 * grid.size[0], 0)
    )
    axes.set_title("How strongly each sensor corrects each depth", loc="left", fontsize="medium")
    save(figure, folder / "gain.png")
    content = {
        "scenario": str(scenario.path),
        "states": model.n_states,
        "sensors": [sensor.name for sensor in model.sensors],
        "largest_gain": abs(gain.L).max(),
        "certificate": gain.certificate.summary(),
    }
    write_summary(folder, "design", content, warnings)


def describe_certificate(certificate: Certificate) -> list[str]:
    """What is proved, and then what that assumes, as sentences."""
    c, reach = certificate, "any rate of reaction"
    if math.isfinite(c.gamma_max):
        reach = f"γ = {c.gamma:.3g} 1/s and up to {c.gamma_max:.3g} 1/s, a margin of {c.margin:.3g} 1/s"
    lines = [f"The {c.kind} gain is certified for {reach}."]
    if c.flows:
        low, high = (1000 * DAY * flux for flux in c.flows)
        lines.append(f"It holds for water fluxes from {low:.3g} to {high:.3g} mm/day.")
    return lines + [f"Assumed: {assumption}" for assumption in c.assumptions]
