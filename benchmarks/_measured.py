"""Scores at held-out sensors of the measured sand column and lysimeters."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from nitro_drake import Scenario, load_scenario
from nitro_drake.diagrams.estimation import estimate
from nitro_drake.diagrams.scoring import Score, score

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("NITRO_DRAKE_DATA", ROOT.parent / "shared" / "data"))


def with_estimator(scenario: Scenario, **keys: object) -> Scenario:
    estimator = scenario.estimator.model_copy(update=keys)
    return replace(scenario, keys=scenario.keys.model_copy(update={"estimator": estimator}))


def held_out(scenario: Scenario, file: Path, sensor: str) -> Score | None:
    result = estimate(scenario, scenario.load_readings(file), [sensor])
    return score(scenario.estimator_model(), result, sensor)


def sand_column(data: Path, sensor: str) -> Score:
    scenario = load_scenario(ROOT / "tests/scenarios/sand-column.yaml")
    scenario = with_estimator(scenario, kind="kalman", fit=("velocity", "dispersivity"))
    return held_out(scenario, data / "sand_column.csv", sensor)


def lysimeters(data: Path, sensor: str, most: int | None = None) -> list[Score]:
    """Of each file in which this sensor has readings."""
    scenario = load_scenario(ROOT / "tests/scenarios/lysimeter.yaml")
    scores = [held_out(scenario, file, sensor) for file in sorted(data.glob("lysimeters/*.csv"))[:most]]
    return [score for score in scores if score]


def pooled(scores: list[Score]) -> Score:
    """Every reading counts alike."""
    counts = [s.count for s in scores]
    squares = np.square([(s.estimate, s.open_loop, s.interpolation) for s in scores])
    coverage = np.average([s.coverage for s in scores], weights=counts)
    return Score("all", sum(counts), *np.sqrt(np.average(squares, axis=0, weights=counts)), coverage)
