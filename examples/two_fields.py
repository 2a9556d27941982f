"""Two simulated fields, each a whole dosing loop, inside a larger diagram with a pump of our own."""

import warnings
from pathlib import Path

import numpy as np
from pydrake.systems.framework import DiagramBuilder, LeafSystem

from nitro_drake import load_scenario
from nitro_drake.diagrams import make_twin, record
from nitro_drake.dosing import Limits
from nitro_drake.systems import CalendarDosing
from nitro_drake.units import DAY, KG_N_PER_HA

FIELDS = ("north", "south")


class SharedPump(LeafSystem):
    """One pump waters the fields on alternate days, unless the weather will do it soon.

    forecast →┌────────────┐→ north
              └────────────┘→ south
    """

    def __init__(self, flux: float) -> None:
        super().__init__()
        self._flux = flux
        self._forecast = self.DeclareVectorInputPort("forecast", 7)
        for turn, name in enumerate(FIELDS):
            self.DeclareVectorOutputPort(
                name,
                1,
                lambda context, output, turn=turn: output.SetFromVector([self._water(context, turn)]),
                {self.time_ticket(), self._forecast.ticket()},
            )

    def _water(self, context, turn: int) -> float:
        dry = self._forecast.Eval(context)[:3].mean() < self._flux
        return self._flux * (dry and round(context.get_time() / DAY) % 2 == turn)


def two_fields(*, scenario_file: Path, irrigation: float = 2e-3 / DAY) -> dict[str, np.ndarray]:
    """Each field's nitrogen applied, taken up and leached, in kg N/ha. The south field keeps a calendar."""
    with warnings.catch_warnings(action="ignore"):  # The file has the keys of all three policies.
        scenario = load_scenario(scenario_file)
    model = scenario.estimator_model()
    weekly = Limits(days=np.arange(12) * 7 * DAY)
    calendar = CalendarDosing(model, weekly, DAY, doses=[20 * KG_N_PER_HA] * 12)

    builder = DiagramBuilder()
    pump = builder.AddNamedSystem("pump", SharedPump(irrigation))
    for name, controller in zip(FIELDS, (None, calendar), strict=True):
        field = builder.AddNamedSystem(name, make_twin(scenario, controller=controller, budget=True))
        builder.Connect(pump.GetOutputPort(name), field.GetInputPort("irrigation"))
        builder.ExportOutput(field.GetOutputPort("budget"), name)
    builder.Connect(field.GetOutputPort("forecast"), pump.GetInputPort("forecast"))

    budgets = record(builder.Build(), FIELDS, [scenario.keys.run.duration])
    return {name: budget[-1, [0, 2, 4]] / KG_N_PER_HA for name, budget in budgets.items()}


def main() -> None:
    for name, sums in two_fields(scenario_file=Path(__file__).parent / "dosing" / "scenario.yaml").items():
        print("{}: applied {:.0f}, uptake {:.0f}, leached {:.0f} kg N/ha".format(name, *sums))


if __name__ == "__main__":
    main()
