"""The Monod reaction, and the decaying disturbance that stands in for it in the reduced model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import exprel

from nitro_drake.model.arrays import Array, apply, per_cell, require


@dataclass(frozen=True)
class Monod:
    """``R = max_rate · n/(K_n + n) · c/(K_c + c) · m`` consumes nitrate n, carbon c and microbes m alike.

    ``max_rate`` is in 1/s and the half saturations K in mol/m³. With ``nitrite``, the model also tracks
    the nitrite that the reaction makes.
    """

    max_rate: float
    nitrate_half_saturation: float
    carbon_half_saturation: float
    nitrite: bool = False

    def __post_init__(self) -> None:
        require("reaction.max_rate", self.max_rate, at_least=0)
        half_saturations = self.nitrate_half_saturation, self.carbon_half_saturation
        require("reaction.half_saturation", half_saturations, above=0)

    @property
    def stoichiometry(self) -> Array:
        """What each species gains for each mole that reacts."""
        return np.array([-1.0, -1.0, -1.0, 1.0][: 3 + self.nitrite])

    def rate(self, n: Array, c: Array, m: Array, step: float = 0.0) -> Array:
        """R in mol/m³/s, for non-negative concentrations.

        Over a ``step`` h it is ``R / (1 + h R (1/n + 1/c + 1/m))``. That tends to R, never takes more than
        there is, and never reverses the order of two states, however long the step.
        """
        saturation = (self.nitrate_half_saturation + n) * (self.carbon_half_saturation + c)
        pair = n * c
        return self.max_rate * pair * m / (saturation + step * self.max_rate * (pair + m * (n + c)))

    def gradient(self, n: ArrayLike, c: ArrayLike, m: ArrayLike) -> Array:
        """The derivatives of R by nitrate, carbon and microbes, in 1/s, along the first axis."""
        n, c, m = np.broadcast_arrays(n, c, m)
        k_n, k_c = self.nitrate_half_saturation, self.carbon_half_saturation
        f_n, f_c = n / (k_n + n), c / (k_c + c)
        slopes = k_n / (k_n + n) ** 2 * f_c * m, f_n * k_c / (k_c + c) ** 2 * m, f_n * f_c
        return self.max_rate * np.array(slopes)

    def dilute_rate(self, product: float | Array) -> float | Array:
        """R far below saturation, where it depends on the product n·c·m alone."""
        return self.max_rate * product / (self.nitrate_half_saturation * self.carbon_half_saturation)


@dataclass(frozen=True, eq=False)
class Disturbance:
    """Nitrate consumed at ``rate · exp(−decay_rate · t)``, in mol/m³/s. Both may differ by cell."""

    rate: float | Array
    decay_rate: float | Array = 0.0

    def __post_init__(self) -> None:
        require("disturbance.rate", self.rate, at_least=0)
        require("disturbance.decay_rate", self.decay_rate, at_least=0)


class DisturbanceDynamics:
    """``dw/dt = −λ w``, ``d = C_d w``, with one state for each decay rate λ, from the slowest up."""

    def __init__(self, disturbance: Disturbance | None, n_cells: int) -> None:
        self.decay_rates, self.output = np.empty(0), sparse.csr_array((n_cells, 0))
        if disturbance:
            decay = per_cell("disturbance.decay_rate", disturbance.decay_rate, n_cells)
            self.decay_rates, state = np.unique(decay, return_inverse=True)
            rate = per_cell("disturbance.rate", disturbance.rate, n_cells)
            self.output = sparse.csr_array((rate, (np.arange(n_cells), state)))

    @cached_property
    def initial(self) -> Array:
        return np.ones(self.decay_rates.size)

    def derivative(self, w: Array) -> Array:
        return -self.decay_rates * w

    def step(self, w: Array, step: float) -> Array:
        return np.exp(-self.decay_rates * step) * w if w.size else w

    def consumption(self, w: Array, step: float = 0.0) -> Array:
        """d in each cell, or its mean over the coming ``step``."""
        if not self.decay_rates.size:
            return np.zeros((*w.shape[:-1], self.output.shape[0]))
        return apply(self.output, w * exprel(-self.decay_rates * step))
