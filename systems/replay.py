"""Recorded readings, played back."""

import numpy as np
from numpy.typing import ArrayLike

from nitro_drake.errors import InputError
from nitro_drake.model.arrays import Array, require
from nitro_drake.model.forcing import TIME_SLACK
from nitro_drake.systems.block import INSTANT, Block, convertible, is_at_step, step_index


@convertible
class Replay(Block):
    """Shows each reading once, at its own time, as a SensorNetwork would have.

    ::

        ┌────────┐
        │ Replay │→ measurement
        └────────┘

    Args:
        times: In s, ascending.
        values: (times, sensors) in mol/m³, with NaN where a sensor has no reading.
        time_step: Best that of the estimator. A discrete replay shows each reading at the first step that is
            not before it, and a sensor's median if several fall to one step.
    """

    def __init__(self, times: ArrayLike, values: ArrayLike, time_step: float) -> None:
        super().__init__(time_step)
        times, values = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
        if values.ndim != 2 or times.shape != values.shape[:1]:
            raise InputError(f"values must be (times, sensors) for {times.size} times, not {values.shape}.")
        require("The gap between readings, and before the first,", np.diff(times, prepend=0), at_least=0)
        self._keys, self._values = _medians(arrival_steps(times, time_step) if time_step else times, values)
        self._declare_output("measurement", values.shape[1], self._measurement)
        if time_step:
            self._declare_stops([0.0], time_step)
        else:
            self._declare_stops(self._keys)

    def by_step(self, steps: int) -> Array:
        """What a discrete replay shows at each step from 0 to ``steps``."""
        if not self._time_step:
            raise InputError("A continuous Replay has no steps. Give it the filter's time_step.")
        table = np.full((steps + 1, self._values.shape[1]), np.nan)
        within = self._keys <= steps
        table[self._keys[within]] = self._values[within]
        return table

    def _measurement(self, time: float, state: Array) -> Array:
        step = self._time_step
        key, slack = (step_index(time, step), 0.0) if step else (time, INSTANT * time)
        row = self._keys.searchsorted(key - slack)
        if row < self._keys.size and self._keys[row] <= key + slack and (not step or is_at_step(time, step)):
            return self._values[row]
        return np.full(self._values.shape[1], np.nan)


def arrival_steps(times: Array, time_step: float) -> Array:
    """The first step that is not before each time."""
    return np.ceil(times / time_step - TIME_SLACK).astype(int)


def _medians(keys: Array, values: Array) -> tuple[Array, Array]:
    """The distinct sorted keys, and each column's median over the rows of each."""
    distinct, first, group = np.unique(keys, return_index=True, return_inverse=True)
    medians = np.empty((distinct.size, values.shape[1]))
    for k, column in enumerate(values.T):
        ranked = column[np.lexsort((column, group))]  # NaN sorts last within each group.
        last = np.maximum(np.bincount(group, ~np.isnan(column)).astype(int) - 1, 0)
        medians[:, k] = (ranked[first + last // 2] + ranked[first + (last + 1) // 2]) / 2
    return distinct, medians
