"""Two forms of a covariance P with the same operations: the matrix itself, and an ensemble."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.linalg import blas

from nitro_drake.model.arrays import Array

Linear: TypeAlias = Callable[[Array], Array]
"""A linear map, applied to each row of a stack."""

MEMBERS = 200


@dataclass(frozen=True, eq=False)
class Exact:
    matrix: Array

    def times(self, rows: Array) -> Array:
        return rows @ self.matrix

    def diagonal(self) -> Array:
        return self.matrix.diagonal()

    def part(self, rows: slice) -> Array:
        return self.matrix[rows]

    def moved(self, transition: Linear) -> "Exact":
        return Exact(transition(transition(self.matrix).T))

    def plus(self, root: Array, diagonal: Array | float = 0.0) -> "Exact":
        """``P + RᵀR + diag(d²)``."""
        matrix = _updated(self.matrix.copy(), root, 1.0)
        matrix.flat[:: len(matrix) + 1] += diagonal**2
        return Exact(matrix)

    def conditioned(self, H: Array, noise: Array) -> tuple["Exact", Array, Array]:
        """P after readings with these noise variances, with ``S⁻¹`` and the transposed gain ``S⁻¹HP``."""
        cross = H @ self.matrix
        whiten = _whitener(cross @ H.T, noise)
        explained = whiten @ cross
        matrix = _updated(self.matrix + self.matrix.T, explained, -1.0, scale=0.5)
        return Exact(matrix), whiten.T @ whiten, whiten.T @ explained


@dataclass(frozen=True, eq=False)
class Ensemble:
    """``P = XᵀX`` for random rows X. The mean is kept apart, so only the covariance has sampling error."""

    rows: Array
    seed: int
    """Of the next draw. It is part of the value, so that the same belief always has the same future."""

    def times(self, rows: Array) -> Array:
        return rows @ self.rows.T @ self.rows

    def diagonal(self) -> Array:
        return np.einsum("ij,ij->j", self.rows, self.rows)

    def part(self, rows: slice) -> Array:
        return self.rows[:, rows].T @ self.rows

    def moved(self, transition: Linear) -> "Ensemble":
        return Ensemble(transition(self.rows), self.seed)

    def plus(self, root: Array, diagonal: Array | float = 0.0) -> "Ensemble":
        rng, count, (columns,) = (
            np.random.default_rng(self.seed),
            len(self.rows),
            np.atleast_1d(diagonal).nonzero(),
        )
        rows = self.rows + rng.normal(0, count**-0.5, (count, len(root))) @ root
        rows[:, columns] += rng.normal(0, count**-0.5, (count, columns.size)) * np.take(diagonal, columns)
        return Ensemble(rows, int(rng.integers(2**63)))

    def conditioned(self, H: Array, noise: Array) -> tuple["Ensemble", Array, Array]:
        """The symmetric square-root update, which needs no perturbed readings."""
        seen = self.rows @ H.T
        whiten = _whitener(seen.T @ seen, noise)
        basis, singular, _ = np.linalg.svd(seen / np.sqrt(noise), full_matrices=False)
        rows = self.rows - basis * (1 - 1 / np.hypot(1, singular)) @ (basis.T @ self.rows)
        precision = whiten.T @ whiten
        return Ensemble(rows, self.seed), precision, precision @ seen.T @ self.rows


def _updated(matrix: Array, root: Array, sign: float, scale: float = 1.0) -> Array:
    """``scale · matrix + sign · RᵀR``, in one pass over the matrix, which is used up."""
    return blas.dgemm(sign, root, root, scale, matrix.T, trans_a=True, overwrite_c=True).T


def _whitener(expected: Array, noise: Array) -> Array:
    """W with ``WᵀW = (HPHᵀ + R)⁻¹``. Relative to R no eigenvalue is below 1, whatever rounding did to P."""
    sd = np.sqrt(noise)
    values, vectors = np.linalg.eigh(expected / sd / sd[:, None])
    return vectors.T / sd / np.sqrt(1 + np.maximum(values, 1e-14 * abs(values[-1])))[:, None]
