"""How much of the state the sensors can see, to within rounding."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from nitro_drake.design.metric import EPS
from nitro_drake.design.system import Matrix, System
from nitro_drake.errors import InputError

_LARGEST = 700
_GRAMIAN_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Observability:
    """Transport is observable, if at all, only in exact arithmetic, so each verdict comes with its tolerance.

    Attributes:
        hautus: The least singular value of [λI − A; C] over A's eigenvalues λ, with A and C scaled to norm 1.
        gramian_rank: How many of the Gramian's eigenvalues exceed ``gramian_tolerance`` times the largest. An
            A that is not stable is shifted until it is.
        observable: Whether ``hautus`` exceeds ``hautus_tolerance``.
        detectable: Whether it does over the eigenvalues that are not stable. An observer needs only this.
    """

    states: int
    hautus: float
    hautus_tolerance: float
    gramian_rank: int
    gramian_tolerance: float
    observable: bool
    detectable: bool


def observability(A: Matrix, C: Matrix) -> Observability:
    """The Hautus test and the Gramian's rank, for up to 700 states."""
    system = System.of(A, C)
    if (n := system.size) > _LARGEST:
        raise InputError(
            f"A has {n:,} states, and the Hautus test takes at most {_LARGEST}. Use a coarser grid."
        )
    a, c = (matrix.toarray() for matrix in (system.A, system.C))
    a, c = (matrix / np.linalg.norm(matrix, 2) if matrix.any() else matrix for matrix in (a, c))
    poles = np.unique(linalg.eigvals(a))
    poles = poles[poles.imag >= 0]
    seen = np.array([linalg.svdvals(np.vstack([pole * np.eye(n) - a, c]))[-1] for pole in poles])
    tolerance = 100 * n * EPS
    lasting = poles.real > -tolerance
    shift = poles.real.max() + 0.1 if lasting.any() else 0.0
    energies = linalg.eigvalsh(linalg.solve_continuous_lyapunov(a.T - shift * np.eye(n), -c.T @ c))
    return Observability(
        states=n,
        hautus=float(seen.min()),
        hautus_tolerance=tolerance,
        gramian_rank=int((energies > _GRAMIAN_TOLERANCE * energies[-1]).sum()),
        gramian_tolerance=_GRAMIAN_TOLERANCE,
        observable=bool(seen.min() > tolerance),
        detectable=bool((seen[lasting] > tolerance).all()),
    )
