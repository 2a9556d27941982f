"""The sharpest certificates for a given gain, by dense algebra. With F = A − LC:

    Thau:              FᵀP + PF ⪯ −I,  P ≻ 0             covers γ < 1 / (2 λ_max(P))
    Raghavan-Hedrick:  FᵀP + PF + γ²PP + I ≺ 0,  P ≻ 0   is solvable for γ < 1 / ‖(sI − F)⁻¹‖∞

However P was found, the figure that is returned comes from the inequality's own eigenvalues.
"""

import contextlib
import warnings

import numpy as np
from scipy import linalg, optimize, sparse

from nitro_drake.design.metric import EPS
from nitro_drake.design.system import Proof, System
from nitro_drake.model.arrays import Array

_SLACK = 2e-4
"""How far below the supremum the Riccati equation is solved. At the supremum it is singular."""


def prove(system: System, L: Array, kind: str) -> Proof:
    correction = L @ system.C
    F = system.A.toarray() - correction
    poles = linalg.eigvals(F)
    if poles.real.max() >= -EPS * abs(F).max():
        return Proof("dense", 0.0)
    with warnings.catch_warnings(action="ignore"):  # Of conditioning, which the check below will judge.
        P = linalg.solve_continuous_lyapunov(F.T, -np.eye(len(F))) if kind == "thau" else _storage(F, poles)
    P = (P + P.T) / 2
    if not np.isfinite(P).all() or (spectrum := linalg.eigvalsh(P))[0] <= 0:
        return Proof("dense", 0.0)

    def gamma_max_at(A: sparse.csr_array) -> float:
        F = A.toarray() - correction
        rounding = 8 * EPS * np.linalg.norm(abs(F.T) @ abs(P) + abs(P) @ abs(F), 1)
        if kind == "thau":
            return max(_least(-F.T @ P - P @ F) - rounding, 0.0) / (2 * spectrum[-1])
        # Here P stands for its inverse X, in which the inequality reads FX + XFᵀ + XX + γ²I ≺ 0.
        rounding = 8 * EPS * np.linalg.norm(abs(F) @ abs(P) + abs(P) @ abs(F.T), 1)
        return max(_least(-F @ P - P @ F.T - P @ P) - rounding, 0.0) ** 0.5

    return Proof("dense", float(gamma_max_at(system.A)), gamma_max_at)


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


def _least(matrix: Array) -> float:
    return float(linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0])
