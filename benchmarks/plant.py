"""What a step of the discrete plant costs inside a Diagram, beside FiPy and a bare SciPy loop."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder
from scipy import sparse
from scipy.sparse.linalg import splu

from benchmarks._fipy import fipy_stepper
from benchmarks._memory import in_a_new_process, peak_bytes
from nitro_drake import load_scenario
from nitro_drake.model import Grid, Model, Series, Soil, Surface
from nitro_drake.scenario.scenario import BUILT_IN
from nitro_drake.systems import SoilPlant
from nitro_drake.units import DAY

HOUR = 3600.0
STEP = 1.0
"""In s, for the paper's slice, whose water is fast."""


def paper_slice(cells: int, *, uneven: bool = False) -> Model:
    """The paper's first study on more cells. Uneven soil differs from cell to cell."""
    paper = load_scenario(BUILT_IN / "paper-full.yaml").model()
    grid = replace(paper.grid, cells=(cells, cells))
    coarse = paper.grid.weights(grid.centres).argmax(axis=1)
    velocity = paper.soil.velocity[coarse] * np.random.default_rng(0).lognormal(0, 0.2 * uneven, grid.n_cells)
    soil = Soil(
        **{name: np.ravel(value)[0] for name, value in vars(paper.soil).items()} | {"velocity": velocity}
    )
    return replace(paper, grid=grid, soil=soil, initial={s: np.mean(c) for s, c in paper.initial.items()})


def drake_stepper(model: Model, steps: int, step: float = STEP) -> Callable[[], object]:
    """A function that advances a Diagram around the plant by so many steps."""
    builder = DiagramBuilder()
    builder.ExportOutput(builder.AddSystem(SoilPlant(model, step)).GetOutputPort("nitrate"))
    simulator, calls = Simulator(builder.Build()), count(1)
    return lambda: simulator.AdvanceTo(next(calls) * steps * step)


def bare_stepper(model: Model, steps: int) -> Callable[[], None]:
    """The floor: one factorization, in the ordering that suits it best, and an explicit reaction."""
    cells, monod = model.grid.n_cells, model.reaction
    matrix = (sparse.eye_array(cells) - STEP * model.A[:cells, :cells]).tocsc()
    solve = splu(matrix, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve
    inflow = STEP * (model.B @ model.dynamics.inputs(0).surface.ravel())[: 3 * cells].reshape(3, cells)
    k_n, k_c = monod.nitrate_half_saturation, monod.carbon_half_saturation
    x = model.initial_state[: 3 * cells].reshape(3, cells)

    def advance() -> None:
        for _ in range(steps):
            n, c, m = x
            x[:] = solve((x + inflow - STEP * monod.max_rate * n / (k_n + n) * c / (k_c + c) * m).T).T

    return advance


def seconds(*runs: Callable[[], object], rounds: int = 5) -> np.ndarray:
    """The least processor time of each, taken in turns so that other work disturbs them alike."""
    taken = np.empty((rounds, len(runs)))
    for index in np.ndindex(taken.shape):
        start = time.process_time()
        runs[index[1]]()
        taken[index] = time.process_time() - start
    return taken.min(axis=0)


def added_memory(cells: int, uneven: bool) -> float:
    """By how many MB building and stepping a plant raises the peak of a fresh process."""
    drake_stepper(paper_slice(4, uneven=uneven), 1)()
    before = peak_bytes()
    drake_stepper(paper_slice(cells, uneven=uneven), 3)()
    return (peak_bytes() - before) / 1e6


def weather_cost(cells: tuple[int, ...], days: int) -> tuple[float, float]:
    """Seconds for a run at a constant flux, and for one whose flux changes daily, rising on dry days."""
    fluxes = np.random.default_rng(0).exponential(4e-3 / DAY, days) - 1.5e-3 / DAY
    soil = Soil(water_content=0.3, dispersivity=0.05, transverse_dispersivity=0.01, uptake_rate=0.01 / DAY)
    steady = Model(Grid((1.2, 1.2)[: len(cells)], cells), soil, Surface(1.0, water_flux=fluxes.mean()))
    changing = replace(steady, surface=Surface(1.0, water_flux=Series(np.arange(days) * DAY, fluxes)))
    runs = [
        lambda model=model: drake_stepper(replace(model), 24 * days, HOUR)() for model in (steady, changing)
    ]
    return tuple(seconds(*runs, rounds=2))


def step_cost(quick: bool, uneven: bool) -> Iterator[tuple[str, str, str]]:
    side, larger, steps = (8, 25, 2) if quick else (100, 316, 30)
    model, soil = paper_slice(side, uneven=uneven), "uneven" if uneven else "layered"
    runs = drake_stepper(model, steps), bare_stepper(model, steps), fipy_stepper(model, STEP)
    ours, bare, peer = seconds(*runs, rounds=1 if quick else 7) / (steps, steps, 1)
    what = f"A step of three species on {side} × {side} cells of {soil} soil"
    yield f"{what}, beside FiPy", f"{ours * 1e3:.2f} ms, {peer / ours:.0f}× faster", "≥ 50×"
    yield "The same beside a bare SciPy loop", f"{ours / bare:.2f}× its time", "≤ 1.5×"

    small, large = seconds(runs[0], drake_stepper(paper_slice(larger, uneven=uneven), steps)) / steps
    yield f"Its time on {larger} × {larger} cells", f"{large * 1e3:.0f} ms, {large / small:.1f}×", "≤ 20×"
    if not quick:  # A fresh process takes seconds to start.
        small, large = (in_a_new_process(added_memory, cells, uneven) for cells in (side, larger))
        yield f"Its memory on {larger} × {larger} cells", f"{large:.0f} MB, {large / small:.1f}×", "≤ 15×"


def measure(quick: bool) -> Iterator[tuple[str, str, str]]:
    yield from step_cost(quick, uneven=False)
    yield from step_cost(quick, uneven=True)
    days = 2 if quick else 365
    for name, cells in (("a 60-cell column", (60,)), ("a 50 × 50 slice", (50, 50))):
        steady, changing = weather_cost(cells, days)
        yield (
            f"{days} days of hourly steps on {name}, with a new flux each day",
            f"{changing:.2f} s, {changing / steady:.1f}× a constant flux",
            "≤ 3×",
        )
