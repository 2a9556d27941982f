"""The soil properties that are to be fitted, each as the logarithm of one factor."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nitro_drake.errors import InputError, suggest
from nitro_drake.model import Model
from nitro_drake.model.arrays import Array


class Fitted(NamedTuple):
    """A property's mean over the cells in SI, and its 95 % interval."""

    value: float
    low: float
    high: float


class Properties:
    """Where a water flux drives the flow, the velocity is flux / water content, and is fitted through the latter."""

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        self.model, self.names, soil = model, tuple(dict.fromkeys(names)), vars(model.soil)
        self._flux = model.dynamics.typical_flux
        for name in self.names:
            if name not in soil:
                raise InputError(f"estimator.fit: {name!r} is not a soil property. {suggest(name, soil)}")
            if not self._mean(model, name):
                raise InputError(
                    f"estimator.fit: {name} is 0, and fitting multiplies it by a factor. Give it a rough value."
                )
        if self._flux is not None and {"velocity", "water_content"} <= set(self.names):
            raise InputError(
                "estimator.fit: with surface.water_flux, velocity and water_content are one unknown. Name one."
            )

    def scaled(self, model: Model, logs: Array) -> Model:
        """The model, or a coarser one, with each property times its factor."""
        soil = dict(vars(model.soil))
        for name, factor in zip(self.names, np.exp(logs), strict=True):
            if name == "velocity" and self._flux is not None:
                name, factor = "water_content", 1 / factor
            soil[name] = soil[name] * factor
        soil["water_content"] = np.minimum(soil["water_content"], 1.0)
        return replace(model, soil=replace(model.soil, **soil)) if self.names else model

    def fitted(self, logs: Array, sd: Array) -> dict[str, Fitted]:
        model, fitted = self.scaled(self.model, logs), {}
        for name, factor in zip(self.names, np.exp(1.96 * sd).tolist(), strict=True):
            value = self._mean(model, name)
            low, high = sorted((value / factor, value * factor))
            fitted[name] = Fitted(value, low, min(high, 1.0) if name == "water_content" else high)
        return fitted

    def widen(self, levels: dict[str, float], logs: Array, sd: Array) -> dict[str, float]:
        """The levels, with each property's uncertainty added to the error that acts like it."""
        model, levels = self.scaled(self.model, logs), dict(levels)
        for name, spread in zip(self.names, sd, strict=True):
            level = "dispersion" if name.endswith("sivity") else "velocity"
            if name == "uptake_rate":
                level, spread = "source", spread * self._mean(model, name)
            levels[level] = float(np.hypot(levels[level], spread))
        return levels

    def _mean(self, model: Model, name: str) -> float:
        if name == "velocity" and self._flux is not None:
            return float(np.mean(self._flux / model.soil.water_content))
        return float(np.mean(getattr(model.soil, name)))
