"""Noise levels and soil properties from the readings, by maximum likelihood with weak priors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from nitro_drake.errors import warn
from nitro_drake.filtering.coarsening import coarsen, thin
from nitro_drake.filtering.filter import as_table
from nitro_drake.filtering.health import SURPRISE
from nitro_drake.filtering.likelihood import Covariance, Path, Sample, follow, misfit, open_loop, sweep
from nitro_drake.filtering.noise import Noise
from nitro_drake.filtering.properties import Fitted, Properties
from nitro_drake.model import Model
from nitro_drake.model.arrays import Array, require

_MOST_READINGS = 400
_ROUNDS = 10
_LEVEL_PRIOR, _SOIL_PRIOR = 1.5, 1.0
"""The standard deviations of the logarithms, about the defaults and about the model's values."""


@dataclass(frozen=True, eq=False)
class Learned:
    """The model with the fitted soil, every noise level, and the fitted values."""

    model: Model
    noise: Noise
    fitted: dict[str, Fitted]


def learn(
    model: Model,
    time_step: float,
    readings: ArrayLike,
    *,
    fit: Sequence[str] = (),
    noise: Noise | None = None,
) -> Learned:
    """Minimize ``½ rᵀK⁻¹r + ½ log det K`` plus the priors, where r is the readings less their mean.

    Each round runs the filter, optimizes the levels along that run, and takes one Fisher scoring step in
    the soil's properties.

    Args:
        readings: (steps + 1, sensors) in mol/m³, with NaN for none. Row n is at time ``n · time_step``.
        fit: Fields of ``Soil``. Each gets one factor, so that layers keep their ratios.
        noise: The levels that are given, and not to be learned.
    """
    require("The Kalman filter's time_step", time_step, above=0)
    table, noise, properties = as_table(readings, model), noise or Noise(), Properties(model, fit)
    logs, information = np.zeros(len(properties.names)), np.eye(len(properties.names)) / _SOIL_PRIOR**2
    seen = abs(table[np.isfinite(table)])
    levels = noise.levels(
        model, float(np.minimum(seen, np.quantile(seen, 0.95)).mean()) if seen.size else None
    )
    prior = {name: level for name, level in levels.items() if name not in noise.given}
    if not seen.size:
        warn("There are no readings to learn from, so the soil and the noise levels stay as they are.")
    elif prior or fit:
        problem = _Problem(properties, time_step, table)
        for turn in range(_ROUNDS if fit else 3):
            point = problem.restart(logs, levels)
            levels = problem.best_levels(point, levels, prior)
            if problem.set_outliers_aside(point, levels):
                levels = problem.best_levels(point, levels, prior)
            if fit:
                change, information = problem.improve_soil(point, logs, levels)
                logs = logs + change
                if turn >= 2 and change @ information @ change < 0.1:
                    break
    sd = np.sqrt(np.linalg.inv(information).diagonal())
    levels = properties.widen(levels, logs, sd) | noise.given
    return Learned(properties.scaled(model, logs), Noise(**levels), properties.fitted(logs, sd))


class _Point(NamedTuple):
    """The likelihood at one soil."""

    residual: Array
    covariance: Covariance


class _Problem:
    """The likelihood at a bounded cost.

    K varies smoothly, so it comes from a sketch of the model with few cells and steps. The mean must get sharp
    fronts right, so the difference between the model's open loop and the sketch's is added to it.
    """

    path: Path

    def __init__(self, properties: Properties, time_step: float, table: Array) -> None:
        model, self.properties = properties.model, properties
        rows, sensors = thin(table, _MOST_READINGS)
        steps = max(int(rows[-1]), 1)

        def clocked(most: int) -> Sample:
            stride = -(-steps // most)
            return Sample(
                rows * time_step, sensors, table[rows, sensors], -(-steps // stride), stride * time_step
            )

        # Each new water flux costs a factorization, which is worth many steps.
        flux = model.dynamics.water_flux
        changes = (
            0 if flux is None else np.count_nonzero(np.diff(flux.values[flux.times < steps * time_step]))
        )
        fine, sample = coarsen(model, 2000 // len(model.species)), clocked(2500 if changes < 400 else 400)
        self.sketch = coarsen(model, (60 if len(model.grid.cells) == 1 else 150) // len(model.species))
        self.sample, self.aside = clocked(200), np.zeros(rows.size)
        savings = {
            f"{rows.size} of the {np.isfinite(table).sum():,} readings": rows.size < np.isfinite(table).sum(),
            f"steps of {sample.time_step:g} s": sample.steps < steps,
            f"a grid of {fine.grid.n_cells:,} cells": fine is not model,
        }
        if any(savings.values()):
            used = " and ".join(what for what, saved in savings.items() if saved)
            warn(f"To bound its time, learning uses {used}. The filter itself uses everything.")

        @lru_cache
        def detail(*logs: float) -> Array | float:
            if self.sketch is fine and self.sample.steps == sample.steps:
                return 0.0
            sharp, blurred = (properties.scaled(m, np.array(logs)) for m in (fine, self.sketch))
            return open_loop(sharp, sample) - open_loop(blurred, self.sample)

        self.detail: Callable[..., Array | float] = detail

    def restart(self, logs: Array, levels: Mapping[str, float]) -> _Point:
        """Linearize anew, along a run of the filter."""
        values = np.where(self.aside > 0, np.nan, self.sample.values - self.detail(*logs))
        self.path = follow(
            self.properties.scaled(self.sketch, logs), levels, self.sample._replace(values=values)
        )
        return self.at(logs)

    def at(self, logs: Array) -> _Point:
        model = self.properties.scaled(self.sketch, logs)
        mean, carried = sweep(model, self.sample, self.path)
        residual = self.sample.values - mean - self.detail(*logs)
        return _Point(residual, Covariance(model, self.sample, self.path, carried))

    def K(self, point: _Point, levels: Mapping[str, float]) -> Array:
        return point.covariance(levels)[0] + np.diag(self.aside)

    def set_outliers_aside(self, point: _Point, levels: Mapping[str, float]) -> bool:
        """Give a large variance to readings that all the others contradict, the worst first."""
        before, self.aside = self.aside > 0, np.zeros_like(self.aside)
        precision = misfit(point.residual, self.K(point, levels))[1]
        for _ in range(self.aside.size // 10):
            pull = precision @ point.residual
            k = np.argmax(pull**2 / precision.diagonal())
            if pull[k] ** 2 < SURPRISE**2 * precision[k, k]:
                break
            self.aside[k] = 1e4 * (pull[k] / precision[k, k]) ** 2
            precision = precision - np.outer(precision[k], precision[k]) / (
                precision[k, k] + 1 / self.aside[k]
            )
        return bool((before != (self.aside > 0)).any())

    def best_levels(
        self, point: _Point, levels: dict[str, float], prior: Mapping[str, float]
    ) -> dict[str, float]:
        if not prior:
            return levels
        centre = np.array(list(prior.values()))

        def named(logs: Array) -> dict[str, float]:
            return levels | dict(zip(prior, (centre * np.exp(logs)).tolist(), strict=True))

        def cost(logs: Array) -> tuple[float, Array]:
            K, parts = point.covariance(named(logs))
            value, precision = misfit(point.residual, K + np.diag(self.aside))
            pull = precision @ point.residual
            slope = precision - np.outer(pull, pull)
            gradient = np.array([np.vdot(slope, parts[name]) for name in prior])
            return value + logs @ logs / (2 * _LEVEL_PRIOR**2), gradient + logs / _LEVEL_PRIOR**2

        start = np.log([levels[name] for name in prior] / centre)
        options = {"ftol": 1e-5, "maxfun": 60}
        bounds = [(-6, 4.5)] * len(prior)
        return named(
            optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        )

    def improve_soil(self, point: _Point, logs: Array, levels: Mapping[str, float]) -> tuple[Array, Array]:
        """A step that lowers the cost, and the Fisher information with the prior's."""
        K, nudge = self.K(point, levels), 1e-3
        value, precision = misfit(point.residual, K)
        pull, nudged = precision @ point.residual, [self.at(logs + row) for row in nudge * np.eye(logs.size)]
        dr = np.array([other.residual - point.residual for other in nudged]) / nudge
        dK = np.array([self.K(other, levels) - K for other in nudged]) / nudge
        relative = precision @ dK
        gradient = dr @ pull + (np.einsum("aii->a", relative) - dK @ pull @ pull) / 2 + logs / _SOIL_PRIOR**2
        information = dr @ precision @ dr.T + np.einsum("aij,bji->ab", relative, relative) / 2
        information += np.eye(logs.size) / _SOIL_PRIOR**2

        change = -np.linalg.solve(information, gradient)
        change /= max(1, abs(change).max())
        for _ in range(4):
            tried = self.at(logs + change)
            dearer = change @ (logs + change / 2) / _SOIL_PRIOR**2
            if misfit(tried.residual, self.K(tried, levels))[0] + dearer < value:
                return change, information
            change /= 3
        return 0 * change, information
