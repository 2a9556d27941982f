"""Random fields with exponential correlation, as a few patterns with independent unit weights."""

from functools import reduce

import numpy as np

from nitro_drake.model import Grid
from nitro_drake.model.arrays import Array

FINE = (32,), (16, 8), (8, 4, 4)
"""The most knots along each axis of a column, a slice and a block."""
BROAD = (6,), (5, 4), (4, 3, 3)
SURFACE = (1,), (1, 8), (1, 4, 4)


def patterns(grid: Grid, knots: tuple[tuple[int, ...], ...], length: float, positions: Array) -> Array:
    """B, as (patterns, positions), with ``BᵀB = exp(−distance / length)`` at the knots of each axis.

    The field is linear between knots. Along depth it is a Markov process, so given its values at two depths,
    its mean between them tends to the straight line as ``length`` grows.
    """
    factors = []
    for axis, (most, centres) in enumerate(zip(knots[len(grid.cells) - 1], grid.coordinates, strict=True)):
        count, extent = min(most, centres.size), grid.size[axis]
        if axis == 0:
            at, period = np.linspace(centres[0], centres[-1], count), None
            distance = abs(at - at[:, None])
        else:  # The sides are periodic, so distance is the chord of a circle.
            at, period = (np.arange(count) + 0.5) * extent / count, extent
            distance = extent / np.pi * abs(np.sin(np.pi * (at - at[:, None]) / extent))
        root = np.linalg.cholesky(np.exp(-distance / length) + 1e-12 * np.eye(count))
        factors.append(np.array([np.interp(positions[:, axis], at, row, period=period) for row in root.T]))
    return reduce(lambda a, b: (a[:, None] * b).reshape(len(a) * len(b), -1), factors)
