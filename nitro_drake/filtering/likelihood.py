"""The joint distribution of a few hundred readings, ``y ~ N(μ, K)``, under the filter's error model.

Along a given run of the filter the system is linear, so K is a sum of fixed matrices, each times the square
of one level. One backward sweep finds them, after which trying other levels needs no run at all.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg

from nitro_drake.filtering.filter import Filter
from nitro_drake.filtering.noise import Noise
from nitro_drake.filtering.patterns import FINE, patterns
from nitro_drake.filtering.system import System
from nitro_drake.model import Model
from nitro_drake.model.arrays import Array

CARRIED = ("initial", "surface", "source", "velocity", "dispersion")
"""The errors that reach the sensors through the soil."""


class Sample(NamedTuple):
    """Readings, and a clock of equal steps that spans them."""

    times: Array
    sensors: Array
    values: Array
    steps: int
    time_step: float

    def shares(self) -> Array:
        """The (steps + 1, readings) weights that interpolate from the clock to the readings' times."""
        return (1 - abs(np.arange(self.steps + 1)[:, None] - self.times / self.time_step)).clip(0)

    def pick(self, outputs: Array) -> Array:
        """What (steps + 1, sensors) outputs say of each reading."""
        return (self.shares() * outputs[:, self.sensors]).sum(axis=0)


class Path(NamedTuple):
    """A run of the filter: z at each step, and the weight and the expected size of each reading."""

    means: Array
    weights: Array
    sizes: Array


def open_loop(model: Model, sample: Sample) -> Array:
    dynamics, h, x = model.dynamics, sample.time_step, model.initial_state
    states = [x, *(x := dynamics.step(x, dynamics.inputs(n * h, h), h) for n in range(sample.steps))]
    return sample.pick(dynamics.output(np.array(states)))


def follow(model: Model, levels: Mapping[str, float], sample: Sample) -> Path:
    filter = Filter(model, sample.time_step, Noise(**levels))
    table = np.full((sample.steps + 1, len(model.sensors)), np.nan)
    table[np.rint(sample.times / sample.time_step).astype(int), sample.sensors] = sample.values
    run = [(b.mean, b.weight, filter.system.observation(b.weight) @ b.mean) for b in filter.run(table)]
    means, weights, sizes = map(np.array, zip(*run, strict=True))
    return Path(means, sample.pick(model.dynamics.sensors.local(weights)), sample.pick(sizes))


def sweep(model: Model, sample: Sample, path: Path) -> tuple[Array, dict[str, Array]]:
    """μ, and the part of K that a level of 1 of each ``CARRIED`` error makes."""
    h, count = sample.time_step, sample.values.size
    system = System(model, h, Noise().levels(model) | dict.fromkeys(CARRIED, 1.0))
    names, shares, seen = system.driver_names, sample.shares(), system.C[sample.sensors]
    kept, renewed = system.kept[: names.size], system.renewed[system.drivers]

    # The derivatives of each reading by x and by the drivers, from the last step to the first.
    by_state, by_drivers, mean = shares[-1][:, None] * seen, np.zeros((count, names.size)), np.zeros(count)
    shocks, doses = [], []
    for n in reversed(range(sample.steps)):
        step = system.advance(path.means[n], model.dynamics.inputs(n * h, h))[1]
        shocks.append(by_drivers * renewed)
        doses.append(by_state @ step.doses[:, system.x].T)
        by_drivers = by_drivers * kept + by_state @ step.effects.T
        mean += by_state @ step.after
        by_state = by_state @ step.jacobian().T
        mean -= by_state @ step.x
        by_state += shares[n][:, None] * seen

    driven = np.stack([*shocks, by_drivers], axis=1)
    roots = {name: driven[..., names == name].reshape(count, -1) for name in CARRIED[1:]}
    roots["surface"] = np.hstack([roots["surface"], *doses])
    roots["initial"] = by_state @ system.start()[1][:, system.x].T
    return mean + by_state @ model.initial_state, {name: root @ root.T for name, root in roots.items()}


class Covariance:
    """K as a function of the levels."""

    def __init__(self, model: Model, sample: Sample, path: Path, carried: Mapping[str, Array]) -> None:
        self.grid, self.carried, self.sensors = model.grid, carried, sample.sensors
        self.positions = np.array([sensor.position for sensor in model.sensors])
        self.lags, self.weights = abs(sample.times - sample.times[:, None]), np.outer(*[path.weights] * 2)
        self.same = sample.sensors == sample.sensors[:, None]
        absolute, relative = np.array([(s.noise, s.relative_noise) for s in model.sensors])[sample.sensors].T
        self.known = absolute**2 + (relative * path.sizes) ** 2 + (1e-6 * abs(sample.values).max()) ** 2
        self.white = {"reading": 1.0 * (absolute == 0), "relative": (relative == 0) * path.sizes**2}

    def __call__(self, levels: Mapping[str, float]) -> tuple[Array, dict[str, Array]]:
        """K, and half its derivative by the logarithm of each level, which for most is that level's part."""
        lasting = self.weights * np.exp(-self.lags / levels["persistence"])
        shapes = {name: np.diag(variances) for name, variances in self.white.items()}
        shapes |= {
            **self.carried,
            "spot": lasting * self.same,
            "anomaly": lasting * self._near(levels["length"]),
        }
        parts = {name: levels[name] ** 2 * shape for name, shape in shapes.items()}
        K = sum(parts.values(), np.diag(self.known))
        K.flat[:: len(K) + 1] *= 1 + 1e-10
        longer = levels["anomaly"] ** 2 * lasting * self._near(levels["length"] * (1 + 1e-6))
        parts["length"] = (longer - parts["anomaly"]) / 2e-6
        parts["persistence"] = (parts["anomaly"] + parts["spot"]) * self.lags / (2 * levels["persistence"])
        return K, parts

    def _near(self, length: float) -> Array:
        shapes = patterns(self.grid, FINE, length, self.positions)
        return (shapes.T @ shapes)[self.sensors][:, self.sensors]


def misfit(residual: Array, K: Array) -> tuple[float, Array]:
    """The negative log likelihood, up to a constant, and K⁻¹."""
    root = linalg.cholesky(K, lower=True, check_finite=False)
    lower = linalg.lapack.dpotri(root, lower=True)[0]
    precision = lower + np.tril(lower, -1).T
    return float(residual @ precision @ residual / 2 + np.log(root.diagonal()).sum()), precision
