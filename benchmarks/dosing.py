"""The three policies on simulated seasons that ``_tuning.py`` has not seen, and what a study costs."""

import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import psutil
from distributed import LocalCluster

from benchmarks import _tuning
from nitro_drake import Scenario
from nitro_drake.diagrams.comparison import Comparison, compare
from nitro_drake.diagrams.season import changed
from nitro_drake.report.comparison import amounts, change, in_words, mean

SEED = 1

Rows = Iterator[tuple[str, str, str]]


def measure(quick: bool) -> Rows:
    scenario, count = _tuning.example(), 2 if quick else 100
    if quick:
        scenario = changed(scenario, run={"duration": scenario.keys.controller.days[1]})
    result, alone, memory = _study(scenario, count, workers=1)
    tables = {policy: amounts(outcome) for policy, outcome in result.outcomes.items()}
    for policy, table in tables.items():
        means = "; ".join(f"{name} {in_words(mean(table[name]))}" for name in ("applied", "uptake", "loss"))
        yield f"{policy}, kg N/ha over {count} simulated seasons (95 % intervals)", means, ""
    for policy, base, target in (
        ("mpc", "calendar", "≤ −25 %"),
        ("mpc", "top-up", "≤ 0"),
        ("top-up", "calendar", ""),
    ):
        yield _against(f"{policy} against {base}", tables[policy], tables[base], target)

    dead = scenario.keys.weather.sensor_faults.model_copy(update={"failure": 1.0})
    for what, weather, target in (
        ("its sensors cut off", {"sensor_faults": dead}, "above 0"),
        ("no forecast", {"forecast_skill": 0.0}, ""),
    ):
        lacking = changed(scenario, weather=weather, controller={"kind": "mpc"})
        lacking = lacking if quick else _tuning.level(lacking)[0]
        table = amounts(_tuning.outcomes(lacking, SEED, count))
        yield _against(f"mpc with {what}, tuned again, against mpc", table, tables["mpc"], target)

    first, last = (part.max() for part in np.array_split(memory, 2))
    yield "Peak memory in a study's second half, against its first", f"{last / first:.2f}×", "flat"
    shared, together, _ = _study(scenario, count, workers=2)
    yield "Two local workers against one, by the clock", f"{alone / together:.2f}× as fast", "≥ 1.6×"
    yield "Their table", _likeness(shared, result), "the same"
    if not quick:  # A cluster takes too long to start.
        http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(
            n_workers=2, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=http
        ) as dask:
            remote = compare(scenario, count, SEED, scheduler=dask.scheduler_address)
        yield "The table of a Dask cluster", _likeness(remote, result), "the same"


def _study(scenario: Scenario, count: int, workers: int) -> tuple[Comparison, float, np.ndarray]:
    """The result, the seconds by the clock, and the memory of all its processes after each season."""
    me, memory, start = psutil.Process(), [], time.perf_counter()

    def sample(task: str, done: float | None) -> None:
        with suppress(psutil.NoSuchProcess):
            memory.append(sum(process.memory_info().rss for process in (me, *me.children())))

    result = compare(scenario, count, SEED, workers=workers, progress=sample)
    return result, time.perf_counter() - start, np.array(memory)


def _against(what: str, table: dict, base: dict, target: str) -> tuple[str, str, str]:
    loss, uptake = (in_words(change(table[name], base[name]), "+.1%") for name in ("loss", "uptake"))
    return what, f"loss {loss}; uptake {uptake}", target and f"loss {target}; uptake within 2 %"


def _likeness(a: Comparison, b: Comparison) -> str:
    same = all(np.array_equal(a.outcomes[policy], b.outcomes[policy]) for policy in a.outcomes)
    return "the same to the last bit" if same else "different"
