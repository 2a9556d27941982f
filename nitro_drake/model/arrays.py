"""Array helpers that let one right-hand side serve a state, a stack of states, and derivatives.

The last axis is the vector. Complex arrays carry a directional derivative in their imaginary part
(complex-step differentiation), so comparisons look at the real part alone.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse import linalg

from nitro_drake.errors import InputError

Array: TypeAlias = NDArray[Any]

MAX_INPUT_VALUES = 50_000_000


def clip(values: Array, low: ArrayLike = 0.0, high: ArrayLike | None = None) -> Array:
    if values.dtype.kind != "c":  # Several times quicker than np.clip on a short vector.
        return np.maximum(values, low) if high is None else np.minimum(np.maximum(values, low), high)
    values = np.where(values.real < low, low, values)
    return values if high is None else np.where(values.real > high, high, values)


def apply(matrix: sparse.sparray, vectors: Array) -> Array:
    """``matrix @ v`` for each vector in a stack."""
    if vectors.ndim == 1:
        return matrix @ vectors
    columns = vectors.reshape(-1, vectors.shape[-1]).T
    return np.asarray(matrix @ columns).T.reshape(*vectors.shape[:-1], matrix.shape[0])


def factorize(matrix: sparse.sparray) -> linalg.SuperLU:
    """The LU factors of a matrix whose diagonal makes good pivots, as an M-matrix's does.

    Without row exchanges an M-matrix's factors keep its signs, so a solve never subtracts, and
    non-negative data give a non-negative result even after rounding.
    """
    options = {"SymmetricMode": True, "Equil": False}
    return linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)


def per_cell(name: str, values: ArrayLike, size: int) -> Array:
    """One number or ``size`` of them, as a vector of that size."""
    array = np.asarray(values, dtype=float).ravel()
    if array.size not in (1, size):
        raise InputError(f"{name} has {array.size} values. Give one, or one for each of the {size} cells.")
    return np.broadcast_to(array, size)


def require_room(name: str, values: int) -> None:
    """Refuse an array of inputs before it is made, if it would be huge."""
    if values > MAX_INPUT_VALUES:
        raise InputError(
            f"{name} would take {values:,} values over time and surface cells, and the limit is "
            f"{MAX_INPUT_VALUES:,}. Give fewer times, or lower grid.cells."
        )


def require(name: str, values: ArrayLike, *, above: float | None = None, at_least: float = -np.inf) -> None:
    """Refuse values that are not finite or lie below a bound."""
    array = np.asarray(values, dtype=float)
    good = np.isfinite(array) & (array >= at_least if above is None else array > above)
    if not good.all():
        bound = f" and above {above:g}" if above is not None else f" and at least {at_least:g}"
        bound = bound.removesuffix(" and at least -inf")
        raise InputError(f"{name} must be finite{bound}, not {array[~good].flat[0]:g}.")
