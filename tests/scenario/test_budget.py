"""No nitrogen is made or lost, whatever the scenario."""

import numpy as np
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.verification import budget_error
from nitro_drake import load_scenario
from nitro_drake.units import DAY


def test_the_budget_of_the_dosed_field_closes(scenarios):
    scenario = load_scenario(scenarios / "field-dose.yaml")
    assert budget_error(scenario.model(), scenario.keys.run.duration, scenario.keys.run.time_step) < 1e-9


def random_keys(rng):
    cells = dict(zip(("depth", "x", "y"), rng.integers(1, 6, rng.integers(1, 4)).tolist(), strict=False))
    shape = tuple(cells.values())

    def values(low, high, unit, shape=()):
        drawn = rng.uniform(low, high, shape[: rng.integers(len(shape) + 1)])
        return np.char.add(drawn.astype(str), f" {unit}").tolist()

    def series(*limits):
        return [{"time": f"{day} day", "value": values(*limits)} for day in np.sort(rng.uniform(0, 9, 3))]

    def some(**keys):
        return {name: value for name, value in keys.items() if rng.random() < 0.7}

    velocities = {name: values(-3, 5, "cm/day", shape) for name in ("velocity", "lateral_velocity")}
    return {
        "format": 1,
        "model": str(rng.choice(["full", "reduced"])),
        "grid": {"size": dict.fromkeys(cells, "50 cm"), "cells": cells} | some(scheme="upwind"),
        "soil": {"water_content": values(5, 50, "%", shape)}
        | some(**velocities, dispersivity=values(0, 20, "cm", shape), diffusivity=values(0, 9, "cm^2/day"))
        | some(layers=[{"bottom": "20 cm", "uptake_rate": values(0, 1, "1/day")}]),
        "initial": {species: values(0, 3, "mM", shape) for species in ("nitrate", "carbon", "microbes")},
        "surface": {"boundary": str(rng.choice(["inflow", "concentration"]))}
        | some(nitrate=series(0, 3, "mM"), water_flux=series(-5, 20, "mm/day"))
        | some(doses=[{"time": values(0, 9, "day"), "amount": values(0, 99, "kg N/ha", shape[1:])}] * 2),
        **some(
            crop={"demand": series(0, 9, "kg N/ha/day"), "root_depth": "30 cm", "half_saturation": "0.1 mM"},
            reaction={"max_rate": "2 1/day", "half_saturation": {"nitrate": "1 mM", "carbon": "1 mM"}},
        ),
    }


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_the_budget_of_a_random_scenario_closes(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    (path := tmp_path_factory.getbasetemp() / "random.yaml").write_text(yaml.safe_dump(random_keys(rng)))
    model = load_scenario(path).model()
    assert budget_error(model, 10 * DAY, rng.choice([0.25, 1, 10]) * DAY) < 1e-9
    assert budget_error(model, 0.01 * DAY, 0) < 1e-9
