"""The sharpest certificates for a given gain, by dense algebra. With F = A − LC:

    Thau:              FᵀP + PF ⪯ −I,  P ≻ 0             covers γ < 1 / (2 λ_max(P))
    Raghavan-Hedrick:  FᵀP + PF + γ²PP + I ≺ 0,  P ≻ 0   is solvable for γ < 1 / ‖(sI − F)⁻¹‖∞

However P was found, the figure that is returned comes from the inequality's own eigenvalues.
"""

import contextlib
import warnings
from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize, sparse

from nitro_drake.design.metric import EPS
from nitro_drake.design.system import Proof, System
from nitro_drake.model.arrays import Array

_SLACK = 2e-4
"""How far below the supremum the Riccati equation is solved. At the supremum it is singular."""


def prove(system: System, L: Array, kind: str) -> Proof:
    F = system.A.toarray() - L @ system.C
    poles = linalg.eigvals(F)
    if poles.real.max() >= -EPS * abs(F).max():
        return Proof("dense", 0.0)
    if kind == "thau":
        return _check(system, L, _lyapunov(F.T, np.eye(len(F))), _thau)
    return _check(system, L, _storage(F, poles), _raghavan_hedrick)


def prove_loosely(system: System, L: Array, kind: str) -> Proof:
    """A proof with less margin, that survives far larger changes in the flow. F must be stable.

    The flow shifts the balance between A and LC, so this one keeps its reserve along L.
    """
    F, along = system.A.toarray() - L @ system.C, L / (np.linalg.norm(L, 2) or 1.0)
    X = _lyapunov(F, np.eye(len(F)) + len(F) * along @ along.T)
    if kind == "thau":
        return _check(system, L, np.linalg.pinv(X), _thau)
    return _check(system, L, X, lambda F, X, top: _thau(F.T, X, top))  # The condition is the same for Fᵀ.


def _check(system: System, L: Array, P: Array, inequality: Callable[[Array, Array, float], float]) -> Proof:
    P, correction = (P + P.T) / 2, L @ system.C
    if not np.isfinite(P).all() or (spectrum := linalg.eigvalsh(P))[0] <= 0:
        return Proof("dense", 0.0)

    def gamma_max_at(A: sparse.csr_array) -> float:
        return float(inequality(A.toarray() - correction, P, spectrum[-1]))

    return Proof("dense", gamma_max_at(system.A), gamma_max_at)


def _thau(F: Array, P: Array, top: float) -> float:
    return _reserve(F, P) / (2 * top)


def _raghavan_hedrick(F: Array, X: Array, top: float) -> float:
    """In X ∝ P⁻¹, the inequality reads FX + XFᵀ + XX + γ²I ≺ 0."""
    return _reserve(F.T, X, X @ X) ** 0.5


def _reserve(F: Array, P: Array, spent: Array | float = 0.0) -> float:
    """The least eigenvalue of −(FᵀP + PF + spent), less what rounding could hide, or else 0."""
    half, sizes = P @ F, abs(P) @ abs(F)
    least = linalg.eigvalsh(-half - half.T - spent, subset_by_index=(0, 0))[0]
    return max(least - 8 * EPS * np.linalg.norm(sizes + sizes.T, 1), 0.0)


def _lyapunov(F: Array, Q: Array) -> Array:
    """X with FX + XFᵀ + Q = 0."""
    with warnings.catch_warnings(action="ignore"):  # Of conditioning, which the check will judge.
        return linalg.solve_continuous_lyapunov(F, -Q)


def riccati(A: Array, R: Array, Q: Array) -> tuple[Array | None, Array]:
    """The stabilizing X with AX + XAᵀ + XRX + Q = 0, if there is one, and the Hamiltonian's eigenvalues."""
    n = len(A)
    *_, stable, real, imaginary, vectors, _, failed = linalg.lapack.dgees(
        lambda real, _: real < 0, np.block([[A.T, R], [-Q, -A]]), sort_t=1
    )
    X = None
    if stable == n and not failed:
        with contextlib.suppress(np.linalg.LinAlgError):
            X = np.linalg.solve(vectors[:n, :n].T, vectors[n:, :n].T)
    return X, real + 1j * imaginary


def _storage(F: Array, poles: Array) -> Array:
    """X with FX + XFᵀ + XX + γ²I = 0, for γ just below the least singular value of iωI − F over all ω.

    Where γ is too large, the Hamiltonian's imaginary eigenvalues mark the frequencies that refute it.
    """
    identity = np.eye(len(F))

    def distance(frequency: float) -> float:
        return float(linalg.svdvals(1j * frequency * identity - F)[-1])

    def nearest(frequencies: Array) -> float:
        grid = np.unique(np.append(abs(frequencies), 0.0))
        best = int(np.argmin(values := [distance(frequency) for frequency in grid]))
        around = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
        if not best:
            return values[0]
        options = {"xatol": 3e-3 * grid[best], "maxiter": 12}
        return min(values[best], optimize.minimize_scalar(distance, bounds=around, options=options).fun)

    slowest = poles[np.argmax(poles.real)]
    gamma = nearest(np.append(distance(0.0) * np.geomspace(1, 64, 5), slowest.imag))
    for attempt in range(12):
        gamma *= 1 - _SLACK * 2**attempt
        X, eigenvalues = riccati(F, gamma * identity, gamma * identity)
        crossings = np.sort(
            eigenvalues.imag[abs(eigenvalues.real) < 1e-5 * gamma + 1e3 * EPS * abs(poles).max()]
        )
        if X is not None and not crossings.size:
            return gamma * X
        gamma = min(gamma, nearest(np.append(crossings, (crossings[1:] + crossings[:-1]) / 2)))
    return np.zeros_like(F)
