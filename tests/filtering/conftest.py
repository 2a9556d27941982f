import numpy as np
import pytest

from nitro_drake.model import Dose, Grid, Model, Sensor, Soil, Surface
from nitro_drake.units import DAY


@pytest.fixture
def field():
    """A column through which a dose washes in about 75 days."""
    surface = Surface(0.15, water_flux=4e-3 / DAY, doses=(Dose(5 * DAY, 0.4),))
    sensors = tuple(Sensor(name, (depth,)) for name, depth in zip("abc", (0.15, 0.4, 0.75), strict=True))
    return Model(Grid((1.0,), (16,)), Soil(0.3, dispersivity=0.06), surface, {"nitrate": 0.7}, sensors)


@pytest.fixture(scope="session")
def simulated():
    """A model's daily states, and its readings with this relative noise."""

    def run(model, days=60, noise=0.03, seed=0):
        dynamics, x = model.dynamics, model.initial_state
        x = np.array([x, *(x := dynamics.step(x, dynamics.inputs(n * DAY, DAY), DAY) for n in range(days))])
        clean = dynamics.output(x)
        return x, clean * np.random.default_rng(seed).normal(1, noise, clean.shape)

    return run
