"""Certificates for a given gain at any size, with no dense matrix of the state's size.

The metric D certifies L = 0, with N = −(AᵀD + DA) ⪰ νI. A gain changes that by a term of low rank, which a
term of low rank in P makes good. With F = A − LC and P = D + VSVᵀ,

    FᵀP + PF = −N + R,    R = FᵀVSVᵀ + VSVᵀF − DLC − (DLC)ᵀ.

V is a rational Krylov basis, grown until Galerkin's S leaves ‖R‖ small beside ν. Nothing is assumed of V and
S: ‖R‖, P ≻ 0 and ‖P‖ are bounded on the whole state, so a poor basis loses margin and never soundness.
"""

from functools import cached_property
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from nitro_drake.design.metric import EPS, Metric
from nitro_drake.design.system import Proof, System
from nitro_drake.model.arrays import Array

_TOLERANCE = 0.02
"""The share of the margin that the residual may cost."""
_MOST_VECTORS, _MOST_ENTRIES = 1200, 110_000_000


class _Projection(NamedTuple):
    """AᵀV = VH + W, with W orthogonal to V."""

    H: Array
    spill: Array
    """WᵀW."""
    floor: float


class LowRankProver:
    """Proves multiples of one gain. They share a basis, since feedback leaves Krylov spaces as they are."""

    def __init__(self, system: System, metric: Metric, L: Array, kind: str) -> None:
        self._system, self._metric, self._L, self._kind = system, metric, L, kind
        self._ends = np.hstack([system.C.T.toarray(), metric.weights[:, None] * L])
        self._V = self._newest = extend(np.empty((system.size, 0)), self._ends)
        self._most = min(_MOST_VECTORS, _MOST_ENTRIES // system.size)
        slow, fast = 2 / metric.weights.max(), np.median(abs(system.A.diagonal()))
        self._resolvents = cycle([system.resolvent(s) for s in np.geomspace(slow, max(fast, slow), 4)[1:]])

    def __call__(self, scale: float) -> Proof:
        while True:
            S = self._galerkin(scale)
            if self._residual(self._projection, S, scale) < _TOLERANCE or not self._grow():
                break
        V, D = self._V, self._metric.weights
        root = linalg.cholesky(V.T @ (V / D[:, None]))
        if linalg.eigvalsh(root @ S @ root.T).min(initial=0) <= -1 + 1e-9:  # D + VSVᵀ is not definite.
            return Proof("low-rank", 0.0)
        sizes, directions = linalg.eigh(S)

        def gamma_max_at(A: sparse.csr_array) -> float:
            projection = self._projection if A is self._system.A else self._project(A)
            floor, left = projection.floor, projection.floor - self._residual(projection, S, scale)
            if left <= 0:
                return 0.0
            size = D.max() + sizes.max(initial=0)
            if self._kind != "thau" and (large := abs(sizes) > 0.05 * D.max()).any():
                # With Q = −(FᵀP + PF) ⪰ (left/ν) N, ‖(sI − F)⁻¹‖∞ ≤ 2 ‖Q^-½‖ ‖Q^-½ P‖. P is largest on
                # narrow streaks above the sensors, where N is far larger than its floor.
                gram = self._metric.compliance(A, V @ (directions * sizes)[:, large])
                rest = D.max() + abs(sizes[~large]).max(initial=0)
                size = min(size, rest + np.sqrt(floor * linalg.eigvalsh(gram)[-1]))
            return float(left / (2 * size))

        return Proof("low-rank", gamma_max_at(self._system.A), gamma_max_at)

    def _grow(self) -> bool:
        """Add about half as many vectors again, unless the space or the memory is used up."""
        before = self._V.shape[1]
        while self._newest.size and self._V.shape[1] < min(1.4 * before + 20, self._most):
            self._newest = extend(self._V, next(self._resolvents)(self._newest, transposed=True))
            self._V = np.hstack([self._V, self._newest])
        del self._projection
        return self._V.shape[1] > before

    @cached_property
    def _projection(self) -> _Projection:
        return self._project(self._system.A)

    def _project(self, A: sparse.csr_array) -> _Projection:
        W = A.T @ self._V
        H = self._V.T @ W
        W -= self._V @ H
        return _Projection(H, W.T @ W, self._metric.floor(A))

    def _closed_loop(self, H: Array, scale: float) -> tuple[Array, Array]:
        """VᵀFᵀV and Vᵀ(DLC + CᵀLᵀD)V."""
        C, DL = np.hsplit(self._V.T @ self._ends, 2)
        return H - scale * C @ (self._L.T @ self._V), scale * (DL @ C.T + C @ DL.T)

    def _galerkin(self, scale: float) -> Array:
        S = linalg.solve_continuous_lyapunov(*self._closed_loop(self._projection.H, scale))
        return (S + S.T) / 2

    def _residual(self, projection: _Projection, S: Array, scale: float) -> float:
        """An upper bound on R's eigenvalues."""
        H, source = self._closed_loop(projection.H, scale)
        inside = linalg.eigvalsh(H @ S + S @ H.T - source).max(initial=0)
        size = np.linalg.norm(S)
        across = linalg.eigvalsh(S @ projection.spill @ S).max(initial=0)
        across += 8 * EPS * np.linalg.norm(abs(S) @ abs(projection.spill) @ abs(S))
        # V spans Cᵀ and DL but for rounding, or for columns that were dropped as dependent.
        C, DL = map(np.linalg.norm, np.hsplit(self._ends, 2))
        missed_C, missed_DL = map(
            np.linalg.norm, np.hsplit(self._ends - self._V @ (self._V.T @ self._ends), 2)
        )
        missed = 2 * scale * (missed_C * (DL + np.linalg.norm(self._L) * size) + C * missed_DL)
        rounding = 8 * EPS * len(S) * np.linalg.norm(H) * size
        return float(inside + np.sqrt(across) + missed + rounding)


def extend(V: Array, vectors: Array) -> Array:
    """An orthonormal basis of what the vectors add to the orthonormal V."""
    for tolerance in (1e-11, 0.5):  # The second pass removes what rounding left of V in the first.
        norms = np.linalg.norm(vectors, axis=0)
        vectors = vectors[:, norms > 0] / norms[norms > 0]
        vectors, sizes, _ = linalg.svd(vectors - V @ (V.T @ vectors), full_matrices=False)
        vectors = vectors[:, sizes > tolerance]
    return vectors
