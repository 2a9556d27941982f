"""The plant's error against answers that were found without it. The tests assert on the same cases."""

import csv
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import yaml
from scipy.special import erfc

from benchmarks._changes import silent_changes
from benchmarks._fipy import fipy_stepper
from benchmarks._measured import DATA, ROOT
from nitro_drake import load_scenario
from nitro_drake.diagrams import record
from nitro_drake.model import Grid, Model, Monod, Soil, Surface
from nitro_drake.scenario.scenario import BUILT_IN
from nitro_drake.systems import SoilPlant
from nitro_drake.units import DAY

REFERENCE = DATA.parent / "reference"
_SHORT_RUNS = {
    "paper-full": "10 s",
    "paper-reduced": "10 s",
    "sand-column": "120 min",
    "field-dose": "20 day",
}


def final_state(model: Model, duration: float, steps: int = 0) -> np.ndarray:
    """The plant after so many steps or, with none, in continuous time."""
    return record(SoilPlant(model, steps and duration / steps), ["state"], [duration])["state"][0]


def orders(error: Callable[[int], float], *counts: int) -> np.ndarray:
    """The order of convergence from each count of cells or steps to the next."""
    return -np.diff(np.log([error(count) for count in counts])) / np.diff(np.log(counts))


def paper_error(reference: Path, time_step: float = 0.0) -> float:
    """The largest error in any species, cell and time, as a share of the step at the surface."""
    table = np.loadtxt(reference / "paper_full_plant.csv", delimiter=",", skiprows=1)
    model, times = load_scenario(BUILT_IN / "paper-full.yaml").model(), np.unique(table[:, 0])
    states = record(SoilPlant(model, time_step), ["state"], times)["state"].reshape(times.size, 3, 7, 7)
    expected = table[:, 2:].reshape(times.size, 7, 3).transpose(0, 2, 1)[:, :, None]
    return abs(states - expected).max() / model.surface.nitrate


def published_errors(reference: Path) -> dict[str, float]:
    """For each published closed form, the largest error as a share of the inlet concentration."""
    errors: dict[str, float] = {}
    with (reference / "analytical_values.csv").open() as file:
        for row in csv.DictReader(file):
            name, case = row.pop("solution"), {key: float(value) for key, value in row.items() if value}
            errors[name] = max(errors.get(name, 0), _published_error(name, **case))
    return errors


def _published_error(
    name: str, c0: float, x: float, t: float, v: float, expected: float, **p: float
) -> float:
    soil = Soil(velocity=v, dispersivity=p["al"], transverse_dispersivity=p.get("ah", 0))
    if name.startswith("strip"):
        # A periodic field that holds the strip and its mirror image has closed sides, here w apart.
        w = p.get("w", 2 * p["y"])
        grid = Grid((4000, 2 * w), (100, 120))
        from_edge = (p["y2"] - p["y1"]) / 2 - abs(w - abs(grid.coordinates[1] - w) - (p["y1"] + p["y2"]) / 2)
        inlet, position = c0 * np.clip(from_edge / grid.spacing[1] + 0.5, 0, 1), (x, p["y"])
    else:
        grid, inlet, position = Grid((p.get("L", 24),), (240,)), c0, (x,)
    model = Model(grid, soil, Surface(inlet, boundary="inflow" if name.endswith("3") else "concentration"))
    nitrate = final_state(model, t / p.get("R", 1), 500)  # Retardation only slows the clock.
    return abs((grid.weights(position) @ nitrate)[0] - expected) / c0


def decay_error(cells: int, steps: int = 0, scheme: str = "hybrid") -> float:
    """The largest error of a front that flows in and decays, as a share of the inlet concentration.

    The closed form is that for a flux boundary on a column with no end, and is checked against its own
    equation in the tests.
    """
    grid, v, D, k, t = Grid((1.5,), (cells,), scheme), 0.02 / DAY, 1e-3 / DAY, 0.03 / DAY, 20 * DAY
    model = Model(grid, Soil(velocity=v, dispersivity=D / v, uptake_rate=k), Surface(1.0))
    return abs(final_state(model, t, steps) - decaying_front(grid.coordinates[0], t, v, D, k)).max()


def decaying_front(z: np.ndarray, t: float, v: float, D: float, k: float) -> np.ndarray:
    """Solves ``∂c/∂t = D c″ − v c′ − k c`` with ``v c − D c′ = v`` at z = 0, from c = 0."""
    u, spread = np.sqrt(v**2 + 4 * k * D), 2 * np.sqrt(D * t)
    return (
        v / (v + u) * np.exp((v - u) * z / (2 * D)) * erfc((z - u * t) / spread)
        + v / (v - u) * np.exp((v + u) * z / (2 * D)) * erfc((z + u * t) / spread)
        + v**2 / (2 * k * D) * np.exp(v * z / D - k * t) * erfc((z + v * t) / spread)
    )


def fipy_error(cells: int, steps: int) -> tuple[float, float]:
    """The largest difference from FiPy as a share of each species' peak, and the share that reacted.

    Nitrate enters in a band, drifts sideways, and meets carbon and microbes that consume it within days.
    Our step is 15 minutes. FiPy is slow, so its result is extrapolated from ``steps`` and twice as many.
    """
    grid, duration = Grid((0.5, 0.5), (cells, cells)), 4 * DAY
    band = 2.0 * np.sin(np.pi * grid.coordinates[1] / 0.5) ** 2
    model = Model(
        grid,
        Soil(velocity=0.02 / DAY, lateral_velocity=0.01 / DAY, diffusivity=8e-4 / DAY),
        Surface(nitrate=band, carbon=0.5, microbes=0.5),
        initial={"nitrate": 0.6, "carbon": 1.5, "microbes": 1.0},
        reaction=Monod(1.0 / DAY, 0.5, 0.5),
    )

    def by_fipy(steps: int) -> np.ndarray:
        advance = fipy_stepper(model, duration / steps)
        return [advance() for _ in range(steps)][-1]

    expected = 2 * by_fipy(2 * steps) - by_fipy(steps)
    ours = record(SoilPlant(model, 900.0, budget=True), ["state", "budget"], [duration])
    difference = abs(ours["state"].reshape(3, -1) - expected).max(axis=1) / expected.max(axis=1)
    _, inflow, _, reacted, *_ = ours["budget"][0]
    return difference.max(), reacted / (0.6 * 0.5 + inflow)


def budget_error(model: Model, duration: float, time_step: float) -> float:
    """What the budget leaves unexplained, as a share of the nitrogen involved."""
    run = record(SoilPlant(model, time_step, budget=True), ["nitrate", "budget"], [0, duration])
    per_cell = np.broadcast_to(model.soil.water_content, model.grid.n_cells) * model.grid.size[0]
    initial, final = (run["nitrate"] * per_cell).mean(axis=1)
    terms = np.array([initial, -final, *(run["budget"][1] * (1, 1, -1, -1, -1, -1))])
    return abs(terms.sum()) / (terms.clip(0).sum() or 1)


def _listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:.2f}" for value in values)


def _against_references() -> Iterator[tuple[str, str, str]]:
    if not REFERENCE.is_dir():
        yield "The paper's plant, and published closed forms", f"not run: {REFERENCE} is missing", ""
        return
    yield "The paper's plant, continuous", f"{paper_error(REFERENCE):.1e}", "≤ 1e-5"
    errors = [paper_error(REFERENCE, step) for step in (2, 1, 0.5)]
    yield "The same at steps of 2, 1 and 0.5 s", ", ".join(f"{e:.2%}" for e in errors), "halves with the step"
    for name, error in published_errors(REFERENCE).items():
        yield f"Closed form `{name}`", f"{error:.3%}", "≤ 0.5 %"


def measure(quick: bool) -> Iterator[tuple[str, str, str]]:
    yield "Inflow with decay, 150 cells and 480 steps", f"{decay_error(150, 480):.3%}", "≤ 0.5 %"
    yield "Its order in the step", _listed(orders(lambda n: decay_error(1200, n), 40, 80, 160)), "1"
    if quick:
        return
    yield "Its order in the grid, `hybrid`", _listed(orders(decay_error, 30, 60, 120)), "2"
    upwind = orders(lambda cells: decay_error(cells, 20_000, "upwind"), 60, 120, 240)
    yield "Its order in the grid, `upwind`", _listed(upwind), "1"
    yield from _against_references()
    difference, reacted = fipy_error(40, 32)
    yield f"FiPy, on a slice where {reacted:.0%} of the nitrate reacts", f"{difference:.2%}", "≤ 1 %"
    field = load_scenario(ROOT / "tests" / "scenarios" / "field-dose.yaml")
    for name, step in (("hourly steps", field.keys.run.time_step), ("continuous", 0)):
        error = budget_error(field.model(), field.keys.run.duration, step)
        yield f"The budget of field-dose.yaml, {name}", f"{error:.1e}", "≤ 1e-9"
    silent, tried = [], 0
    for path in [*sorted(ROOT.glob("tests/scenarios/*.yaml")), ROOT / "tests/scenario/rich.yaml"]:
        keys = yaml.safe_load(path.read_text())
        keys["run"]["duration"] = _SHORT_RUNS.get(path.stem, keys["run"].get("duration", "20 day"))
        names, count = silent_changes(keys)
        silent, tried = silent + [f"{path.stem}: {name}" for name in names], tried + count
    yield (
        f"Of {tried} values changed by 10 %, those with no effect and no word",
        ", ".join(silent) or "none",
        "none",
    )
