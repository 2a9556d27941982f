"""``python -m benchmarks._tuning`` prints the ``controller`` keys of examples/dosing/scenario.yaml.

Every policy gets the same seasons, limits and aim: the least mean loss at a mean uptake of 80 % of demand.

1. Shape. The calendar's doses and the top-up rule's targets, one for each allowed day, are optimized by
   SLSQP. For speed this runs on the plant's own step, and the top-up rule is shown the true concentrations.
   Predictive dosing finds its shape itself, so only the water flux that it expects is chosen, from four.
2. Level. In the real closed loop, one factor on the doses, the targets or the uptake's value meets the aim.
"""

import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize

from nitro_drake import Scenario, load_scenario
from nitro_drake.diagrams.season import Outcome, changed, run_season, season_seed
from nitro_drake.dosing import Limits
from nitro_drake.dosing.rules import demand, top_up
from nitro_drake.model import Series
from nitro_drake.scenario.seasons import climate
from nitro_drake.units import DAY, KG_N_PER_HA

SEED, SEASONS = 1000, 60
SHARE_OF_DEMAND = 0.8
"""The calendar meets this with about 230 kg N/ha, and barely reaches 0.9 within its limits."""


def example() -> Scenario:
    with warnings.catch_warnings(action="ignore"):  # It has the keys of all three policies.
        return load_scenario(Path(__file__).parents[1] / "examples" / "dosing" / "scenario.yaml")


def seasons(scenario: Scenario, seed: int, count: int) -> list[Scenario]:
    return [changed(scenario, run={"seed": season_seed(seed, k)}) for k in range(count)]


def outcomes(scenario: Scenario, seed: int, count: int) -> Outcome:
    return Outcome(*np.transpose([run_season(season) for season in seasons(scenario, seed, count)]))


def aim(scenario: Scenario) -> float:
    return SHARE_OF_DEMAND * demand(scenario.estimator_model(), 0, scenario.keys.run.duration)


def shape(scenario: Scenario, count: int) -> np.ndarray:
    """The best doses or targets, in mol/m²."""
    days, plants = scenario.keys.controller.days, [s.model() for s in seasons(scenario, SEED, count)]
    nudges = 1e-6 * np.eye(len(days) + 1, len(days), -1)

    @cache
    def means(*settings: float) -> np.ndarray:
        """The uptake above the aim and the loss, each with its gradient."""
        at = np.mean([_with_true_state(scenario, plant, settings + nudges) for plant in plants], axis=0)
        return np.column_stack([at[:, 0] - [aim(scenario), 0], (at[:, 1:] - at[:, :1]) / 1e-6])

    result = minimize(
        lambda x: means(*x)[1, 0],
        np.full(len(days), 40 * KG_N_PER_HA),
        jac=lambda x: means(*x)[1, 1:].copy(),
        bounds=[(0, None)] * len(days),
        constraints={
            "type": "eq",
            "fun": lambda x: means(*x)[0, 0],
            "jac": lambda x: means(*x)[0, 1:].copy(),
        },
        method="SLSQP",
        tol=1e-6,
    )
    assert result.success, result.message
    return result.x


def _with_true_state(scenario: Scenario, plant: Any, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The uptake and the loss of one season, for each row of settings."""
    keys, step, dynamics = scenario.keys.controller, scenario.keys.run.time_step, plant.dynamics
    limits, believed = Limits(keys.days, keys.max_dose, keys.max_total), scenario.estimator_model()
    c = np.tile(plant.initial_state[dynamics.nitrate], (len(settings), 1))
    given, applied, leached = c @ dynamics.soil.storage, np.zeros(len(c)), np.zeros(len(c))
    for time in np.arange(0, scenario.keys.run.duration, step):
        inputs, dose = dynamics.inputs(time, step), np.zeros(len(c))
        if time in keys.days:
            shortfall = top_up(believed, 0.0, time, c.T) if keys.kind == "top-up" else 0
            dose = limits.allow(settings[:, keys.days.index(time)] + shortfall, applied)
        c = dynamics.soil.evaluate(c[:, None], inputs._replace(fertilizer=dose[:, None] / step), step)[0][
            :, 0
        ]
        applied += dose
        given += dose + step * inputs.water_flux * inputs.surface[0, 0]
        leached += step * dynamics.soil.leaching(c, inputs.water_flux)
    loss = leached + c @ dynamics.soil.storage
    return given - loss, loss


def scaled(scenario: Scenario, factor: float) -> Scenario:
    keys = scenario.keys.controller
    given = {
        "calendar": lambda: {"doses": tuple(factor * np.array(keys.doses))},
        "top-up": lambda: {"target": Series(keys.target.times, factor * keys.target.values)},
        "mpc": lambda: {"uptake_value": keys.uptake_value * factor**2},  # Uptake answers to it slowly.
    }
    return changed(scenario, controller=given[keys.kind]())


def level(run: Callable[[float], Outcome], uptake: float) -> tuple[float, Outcome]:
    """The factor that gives this mean uptake, by the secant method, and its outcome."""
    factor, slope, last = 1.0, 0.35, None
    for _ in range(10):
        outcome = run(factor)
        if abs(miss := outcome.uptake.mean() / uptake - 1) < 5e-4:
            return factor, outcome
        slope = (miss - last[1]) / (factor - last[0]) if last else slope
        last, factor = (factor, miss), factor - miss / slope
    raise RuntimeError(f"The uptake stays {miss:+.1%} from the aim.")


def levelled(scenario: Scenario) -> tuple[Scenario, float]:
    """The scenario scaled to meet the aim on the tuning seasons, and its mean loss there."""
    factor, outcome = level(lambda factor: outcomes(scaled(scenario, factor), SEED, SEASONS), aim(scenario))
    return scaled(scenario, factor), (outcome.leached + outcome.residual).mean()


def main() -> None:
    scenario = example()
    days, usual = scenario.keys.controller.days, climate(scenario.keys).expected_flux.values.mean()

    def tune(kind: str, given: Callable[[Scenario], dict[str, Any]]) -> tuple[float, Any]:
        start = changed(scenario, controller={"kind": kind})
        tuned, loss = levelled(changed(start, controller=given(start)))
        print(f"# {kind} loses {loss / KG_N_PER_HA:.1f} kg N/ha on the tuning seasons", flush=True)
        return loss, tuned.keys.controller

    _, keys = tune("calendar", lambda start: {"doses": shape(start, SEASONS)})
    print(f"doses: [{', '.join(f'{dose / KG_N_PER_HA:.1f} kg N/ha' for dose in keys.doses)}]")
    _, keys = tune("top-up", lambda start: {"target": Series(days, shape(start, SEASONS))})
    print("target:")
    for day, target in zip(days, keys.target.values, strict=True):
        print(f"  - {{time: {day / DAY:g} day, value: {target / KG_N_PER_HA:.1f} kg N/ha}}")
    tried = [
        tune("mpc", lambda _, flux=flux: {"uptake_value": 3.4, "expected_flux": flux})
        for flux in (0.0, usual / 4, usual / 2, usual)
    ]
    _, keys = min(tried, key=lambda pair: pair[0])
    print(
        f"uptake_value: {keys.uptake_value:.2f}\nexpected_flux: {keys.expected_flux * 1000 * DAY:.2f} mm/day"
    )


if __name__ == "__main__":
    main()
