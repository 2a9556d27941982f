import numpy as np
import pytest
from pydrake.systems.framework import DiagramBuilder
from pydrake.systems.primitives import ConstantVectorSource

from nitro_drake import InputError, NitroDrakeWarning
from nitro_drake.diagrams import record
from nitro_drake.dosing import Climate, Limits
from nitro_drake.model import Crop, Grid, Model, Series, Soil, Surface
from nitro_drake.systems import CalendarDosing, PredictiveDosing, SoilPlant, TopUpDosing, Weather
from nitro_drake.units import DAY

MODEL = Model(
    Grid((0.6, 1.0), (6, 2)),
    Soil(water_content=0.25, dispersivity=0.1),
    Surface(water_flux=4e-3 / DAY),
    crop=Crop(0.02 / DAY, 0.25, 0.3),
)
ROOT_ZONE = 0.25 * 0.25
"""Its water, in m."""
DAYS = [0.0, 4.5 * DAY, 8 * DAY]
POLICIES = {
    "calendar": lambda limits: CalendarDosing(MODEL, limits, DAY, [0.3, 0.3, 0.3]),
    "top-up": lambda limits: TopUpDosing(MODEL, limits, DAY),
    "mpc": lambda limits: PredictiveDosing(MODEL, limits, DAY, 40 * DAY),
}


def fed(block, nitrate, plant=None):
    builder = DiagramBuilder()
    source = builder.AddSystem(ConstantVectorSource(np.full(12, nitrate)))
    builder.Connect(source.get_output_port(), builder.AddSystem(block).GetInputPort("nitrate"))
    builder.ExportOutput(block.get_output_port(), "fertilizer")
    if plant:
        builder.Connect(block.get_output_port(), builder.AddSystem(plant).GetInputPort("fertilizer"))
        builder.ExportOutput(plant.GetOutputPort("budget"), "budget")
    return builder.Build()


def doses(block, nitrate=0.0):
    """Day by day, in mol/m²."""
    return record(fed(block, nitrate), ["fertilizer"], np.arange(12) * DAY)["fertilizer"].mean(axis=1) * DAY


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_has_the_same_ports_and_keeps_to_the_limits(policy):
    block = POLICIES[policy](Limits(DAYS, max_dose=0.05, max_total=0.12))
    ports = *map(block.get_input_port, range(block.num_input_ports())), block.get_output_port()
    assert [(p.get_name(), p.size()) for p in ports] == [("nitrate", 12), ("forecast", 7), ("fertilizer", 2)]
    copy, given = block.Clone(), doses(block)
    assert set(np.flatnonzero(given)) <= {0, 4, 8}
    assert given.max() <= 0.05 and given.sum() == pytest.approx(0.12, rel=1e-4)
    np.testing.assert_array_equal(doses(copy), given)


@pytest.mark.parametrize("plant_step", [0.0, DAY / 4, DAY])
def test_a_plant_gets_the_whole_dose_once(plant_step):
    calendar = CalendarDosing(MODEL, Limits([0, 2.2 * DAY, 2.7 * DAY]), DAY, [0.1, 0.2, 0.3])
    diagram = fed(calendar, 0.0, SoilPlant(MODEL, plant_step, budget=True))
    applied = record(diagram, ["budget"], np.arange(5) * DAY)["budget"][:, 0]
    np.testing.assert_allclose(applied, [0, 0.1, 0.1, 0.6, 0.6], atol=1e-6)


def test_top_up_fills_the_root_zone_to_its_target():
    given = doses(TopUpDosing(MODEL, Limits(DAYS), DAY, Series(DAYS[::2], [0.5, 0.1])), nitrate=2.0)
    np.testing.assert_allclose(given[[0, 4, 8]], [0.5 - 2 * ROOT_ZONE, 0.5 - 2 * ROOT_ZONE, 0])


def test_a_failed_solve_falls_back_to_top_up_and_says_so():
    block = PredictiveDosing(MODEL, Limits([4 * DAY]), DAY, 40 * DAY, max_iterations=1, target=0.4)
    with pytest.warns(NitroDrakeWarning, match="fell back to the top-up rule on day 4"):
        assert doses(block, nitrate=1.0).sum() == pytest.approx(0.4 - ROOT_ZONE)


def test_nothing_is_planned_for_a_rich_soil_or_after_the_harvest():
    assert not doses(POLICIES["mpc"](Limits(DAYS)), nitrate=100.0).any()
    assert not doses(PredictiveDosing(MODEL, Limits(DAYS[1:]), DAY, 4 * DAY)).any()


@pytest.mark.parametrize("policy", ["top-up", "mpc"])
def test_a_missing_estimate_is_an_error(policy):
    with pytest.raises(InputError, match="not connected"):
        record(POLICIES[policy](Limits(DAYS)), ["fertilizer"], [0.0])
    with pytest.raises(InputError, match="not finite"):
        doses(POLICIES[policy](Limits(DAYS)), nitrate=np.nan)


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda: Limits([DAY, 0]), "gap between"),
        (lambda: Limits([0], max_dose=-1), "max_dose"),
        (lambda: CalendarDosing(MODEL, Limits(DAYS), DAY, [1]), "each of the 3"),
        (lambda: TopUpDosing(MODEL, Limits(DAYS), 0.0), "time_step"),
    ],
)
def test_wrong_arguments_are_named(build, named):
    with pytest.raises(InputError, match=named):
        build()


def test_weather_gives_the_same_water_at_any_step():
    climate = Climate(12 * DAY, 5e-3 / DAY)
    total = climate.water_flux(4).values[:12].sum()
    for step in (DAY / 2, 3 * DAY):
        flux = record(Weather(climate, step, seed=4), ["water_flux"], np.arange(0, 12 * DAY, step))
        assert flux["water_flux"].sum() * step / DAY / total == pytest.approx(1)
