"""How fast a year of one-minute readings from ten sensors is read, and how the cost grows with the rows."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from nitro_drake.readings import load_readings

YEAR = 365 * 24 * 60
SENSORS = {f"s{k}": f"s{k}" for k in range(10)}


def write_readings(path: Path, rows: int) -> Path:
    rng = np.random.default_rng(0)
    values = rng.uniform(0, 100, (rows, len(SENSORS))).round(2)
    values[rng.random(values.shape) < 0.02] = np.nan
    times = pd.date_range("2023-01-01", periods=rows, freq="min", name="time")
    pd.DataFrame(values, times, list(SENSORS)).to_csv(path)
    return path


def read(path: Path) -> object:
    return load_readings(path, SENSORS, unit="mg N/L")


def read_with_pandas(path: Path) -> object:
    return pd.read_csv(path, parse_dates=["time"])


def seconds(reader: Callable[[Path], object], path: Path) -> float:
    """The least processor time of three runs, which other work on the machine disturbs least."""
    runs = []
    for _ in range(3):
        start = time.process_time()
        reader(path)
        runs.append(time.process_time() - start)
    return min(runs)


def peak_bytes(path: Path) -> int:
    """The peak of Python's and NumPy's allocations; the buffers of pandas' C parser are not traced."""
    tracemalloc.start()
    try:
        read(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def measure(quick: bool) -> Iterator[tuple[str, str, str]]:
    rows = YEAR // 500 if quick else YEAR
    with tempfile.TemporaryDirectory() as folder:
        whole = write_readings(Path(folder, "whole.csv"), rows)
        tenth = write_readings(Path(folder, "tenth.csv"), rows // 10)
        small, large, plain = seconds(read, tenth), seconds(read, whole), seconds(read_with_pandas, whole)
        memory = peak_bytes(whole) / peak_bytes(tenth)
    yield (
        f"Reading {rows:,} one-minute readings from each of ten sensors",
        f"{large:.1f} s, {large / plain:.1f}× pandas.read_csv",
        "seconds",
    )
    yield "Time for ten times the rows", f"{large / small:.1f}×", "≤ 12×"
    yield "Memory for ten times the rows", f"{memory:.1f}×", "≤ 12×"
