"""A linear column, and filterpy's filter for it with every matrix written out from the equations."""

import numpy as np
from filterpy.kalman import KalmanFilter

from nitro_drake.filtering import Filter, Noise
from nitro_drake.model import Grid, Model, Sensor, Soil, Surface
from nitro_drake.units import DAY

DEPTH, VELOCITY, WATER, STEP = 1.0, 0.02 / DAY, 0.3, DAY
OFF = dict.fromkeys(("relative", "spot", "source", "velocity", "dispersion", "anomaly"), 0.0)
NOISE = Noise(reading=0.05, initial=0.5, surface=2e-8, **OFF)
"""The errors that do not depend on the estimate, which leave the filter linear."""


def column(cells: int) -> Model:
    soil = Soil(WATER, VELOCITY, dispersivity=0.05, uptake_rate=0.01 / DAY)
    sensors = tuple(Sensor(f"s{k}", (depth,)) for k, depth in enumerate((0.1, 0.3, 0.5, 0.8)))
    return Model(Grid((DEPTH,), (cells,)), soil, Surface(6.0), {"nitrate": 4.0}, sensors)


def peer(model: Model) -> KalmanFilter:
    """Its state is the nitrate, then the error of the surface input. Its ``u`` is the surface's nitrate."""
    n, turnover, depths = model.n_states, DEPTH / VELOCITY, model.grid.centres[:, 0]
    carried = np.linalg.inv(np.eye(n) - STEP * model.A.toarray())
    entering, kept = NOISE.surface * STEP * carried[:, 0] / (WATER * DEPTH / n), np.exp(-2 * STEP / turnover)
    knots = np.linspace(depths[0], depths[-1], min(n, 32))
    hats = np.array([np.interp(depths, knots, row) for row in np.eye(knots.size)])

    other = KalmanFilter(n + 1, len(model.sensors))
    other.x = np.append(model.initial_state, 0)
    other.P[:n, :n] = NOISE.initial**2 * hats.T @ np.exp(-abs(knots - knots[:, None]) / DEPTH) @ hats
    other.F[:n, :n], other.F[:n, n], other.F[n, n] = carried, entering, kept
    other.Q[:n, :n], other.Q[n, n] = turnover / STEP * np.outer(entering, entering), 1 - kept**2
    other.B = np.append(STEP * carried @ model.B.toarray(), 0)[:, None]
    other.H[:, :n] = model.C.toarray()
    other.R *= NOISE.reading**2
    return other


def readings(model: Model, steps: int) -> np.ndarray:
    """Simulated from a wrong start and a wrong surface input."""
    other, rng = peer(model), np.random.default_rng(0)
    x = other.x + np.append(np.linspace(0.5, -0.3, model.n_states), 1.0)
    states = [x, *(x := other.F @ x + other.B @ [model.surface.nitrate] for _ in range(steps))]
    return states @ other.H.T + rng.normal(0, NOISE.reading, (steps + 1, len(model.sensors)))


def run_peer(other: KalmanFilter, model: Model, table: np.ndarray) -> np.ndarray:
    """The nitrate and its standard deviation, as (steps + 1, 2, cells)."""
    fields = []
    for n, row in enumerate(table):
        if n:
            other.predict(u=np.array([model.surface.nitrate]))
        other.update(row)
        fields.append((other.x[:-1], np.sqrt(other.P.diagonal()[:-1])))
    return np.array(fields)


def run_ours(model: Model, table: np.ndarray) -> np.ndarray:
    filter = Filter(model, STEP, NOISE)
    return np.array([(e.nitrate, e.nitrate_sd) for e in map(filter.describe, filter.run(table))])
