"""The diagonal Lyapunov function of a matrix that, like transport, is stable whatever its couplings' signs.

Let Ā be A with its off-diagonal entries in absolute value. If Ā is stable, then

    u = 1 + (−Ā)⁻¹ max(Ā1, 0),    D = diag((−Āᵀ)⁻¹u / u)    give    N = −(AᵀD + DA) ⪰ I.

For transport, D is the time that each cell's water has left in the soil.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from nitro_drake.model.arrays import Array, factorize

EPS = float(np.finfo(float).eps)


class BlockSolver:
    """Solves with a matrix that is block triangular in some order, as the species make it.

    Factoring the species together would take nine times the memory. Equal blocks share their factors.
    """

    def __init__(self, matrix: sparse.csr_array, blocks: Sequence[slice]) -> None:
        self._blocks = blocks
        parts = [[matrix[rows, columns] for columns in blocks] for rows in blocks]
        needs = {
            i: [j for j, part in enumerate(row) if j != i and part.count_nonzero()]
            for i, row in enumerate(parts)
        }
        self._couplings = {(i, j): parts[i][j] for i in needs for j in needs[i]}
        self._order = list(TopologicalSorter(needs).static_order())
        self._factors: list[SuperLU] = []
        for i in range(len(blocks)):
            twin = i and parts[i][i].shape == parts[i - 1][i - 1].shape
            twin = twin and not (parts[i][i] != parts[i - 1][i - 1]).nnz
            self._factors.append(self._factors[-1] if twin else factorize(parts[i][i]))

    def __call__(self, rhs: Array, *, transposed: bool = False) -> Array:
        result = np.array(rhs, dtype=float, order="F")
        for i in reversed(self._order) if transposed else self._order:
            part = result[self._blocks[i]]
            for (row, column), coupling in self._couplings.items():
                if (column if transposed else row) == i:
                    other = result[self._blocks[row if transposed else column]]
                    part -= (coupling.T if transposed else coupling) @ other
            if part.any():
                part[:] = self._factors[i].solve(part, "T" if transposed else "N")
        return result


@dataclass(frozen=True, eq=False)
class Metric:
    """D's diagonal, the vector u > 0 that shows N to be definite, and A's diagonal blocks."""

    weights: Array
    scaling: Array
    blocks: Sequence[slice]

    @classmethod
    def of(
        cls, A: sparse.csr_array, blocks: Sequence[slice], emphasis: Array | float = 1.0
    ) -> "Metric | None":
        """None unless Ā is stable. ``emphasis`` ≥ 1 adds weight on some states and all that feed them."""
        majorant = _majorant(A)
        try:
            solve = BlockSolver(-majorant, blocks)
        except RuntimeError:  # Singular.
            return None
        with np.errstate(all="ignore"):
            u = 1 + solve(majorant.sum(axis=1).clip(0))
            metric = cls(solve(emphasis * u, transposed=True) / u, u, blocks)
            return metric if u.min() > 0 and metric.weights.min() > 0 and metric.floor(A) > 0.5 else None

    def dissipation(self, A: sparse.csr_array) -> sparse.csr_array:
        """N."""
        half = sparse.diags_array(self.weights) @ A
        return sparse.csr_array(-half - half.T)

    def floor(self, A: sparse.csr_array) -> float:
        """A lower bound on N's eigenvalues: Gershgorin's, scaled by u, less what rounding could hide."""
        N, u = self.dissipation(A), self.scaling
        rounding = EPS * (2 + np.diff(N.indptr)) * (abs(N) @ u)
        return float(((-_majorant(-N) @ u - rounding) / u).min())

    def compliance(self, A: sparse.csr_array) -> Callable[[Array], Array]:
        """A function that bounds UᵀN⁻¹U from above, exactly for one block. ``floor(A)`` must be positive.

        The couplings between blocks move onto N's diagonal, which lowers N and keeps its floor.
        """
        N = self.dissipation(A)
        within = sparse.block_diag([N[block, block] for block in self.blocks], format="csr")
        lumped = sparse.diags_array(abs(N - within) @ self.scaling / self.scaling)
        solve = BlockSolver(sparse.csr_array(within - lumped), self.blocks)

        def bound(U: Array) -> Array:
            gram = U.T @ solve(U)
            return (gram + gram.T) / 2

        return bound


def _majorant(A: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(abs(A) + sparse.diags_array(2 * A.diagonal().clip(max=0)))
