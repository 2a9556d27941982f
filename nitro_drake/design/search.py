"""From candidates to a gain that is certified on the whole system, or to the γ for which there is one."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from nitro_drake.design import candidates, dense
from nitro_drake.design.lowrank import LowRankProver
from nitro_drake.design.system import Proof, System
from nitro_drake.errors import CertificateError, InputError, warn
from nitro_drake.model.arrays import Array

QUICK_DENSE, LARGEST_DENSE = 300, 3000
"""Dense algebra is the choice up to the first size, and the last resort up to the second."""
_HEADROOM = 1.05


def prover(system: System, L: Array, kind: str) -> Callable[[float], Proof]:
    """A function that certifies a multiple of L, by the route that suits the system."""
    if system.size > QUICK_DENSE and system.metric:
        return LowRankProver(system, system.metric, L, kind)
    _require_dense(system)
    return lambda scale: dense.prove(system, scale * L, kind)


@dataclass(frozen=True, eq=False)
class Search:
    system: System
    kind: str
    shapes: Array
    response_time: float
    solver: str

    def run(self, gamma: float, remedy: str) -> tuple[Array, Proof]:
        if found := self._attempt(gamma, patient=True):
            L, proof, scale = found
            if scale < 0.1:
                warn(
                    f"To hold γ = {gamma:.3g} 1/s, the gain was cut to {scale:.1%} of its design, so the "
                    "observer may be little quicker than the open loop. A smaller γ allows a stronger gain."
                )
            return L, proof
        limit = self._limit(gamma)
        offer = f"One is certified for γ = {limit:.3g} 1/s." if limit else "Nor was one for any smaller γ."
        raise CertificateError(
            f"No {self.kind} gain was found for the Lipschitz constant γ = {gamma:.3g} 1/s. {offer} {remedy}",
            limit,
        )

    @cached_property
    def _open_loop(self) -> float:
        return prover(self.system, np.zeros(self.system.C.T.shape), self.kind)(1.0).gamma_max

    def _attempt(self, gamma: float, *, patient: bool = False) -> tuple[Array, Proof, float] | None:
        """A gain, its proof, and the share of the designed gain that it is."""
        system = self.system
        problem = system, self.shapes, self.response_time, gamma, self.kind, self.solver
        quick = system.size <= QUICK_DENSE
        projects = system.size > candidates.SMALL and system.metric and (quick or gamma < self._open_loop)
        if projects and (L := candidates.projected_gain(*problem)) is not None:
            prove = prover(system, L, self.kind)
            if (proof := prove(1.0)).gamma_max > _HEADROOM * gamma:
                return L, proof, 1.0
            if gamma < self._open_loop and (weaker := self._back_off(prove, gamma)):
                return weaker[0] * L, weaker[1], weaker[0]
        if quick or not system.metric:
            _require_dense(system)
            for L in candidates.whole_gains(*problem, patient=patient):
                if (proof := dense.prove(system, L, self.kind)).gamma_max > gamma:
                    return L, proof, 1.0
        return None

    def _back_off(self, prove: Callable[[float], Proof], gamma: float) -> tuple[float, Proof] | None:
        """The largest share of a gain that passes, to within a fifth. The open loop passes, so some does."""
        needed = min(_HEADROOM * gamma, (gamma + self._open_loop) / 2)
        failed, scale, best = 1.0, 0.25, None
        while scale > 1e-12 and (best is None or failed > 1.2 * best[0]):
            if (proof := prove(scale)).gamma_max > needed:
                best = scale, proof
            else:
                failed = scale
            scale = math.sqrt(failed * best[0]) if best else scale / 4
        return best

    def _limit(self, gamma: float) -> float:
        """A γ of three digits below the one that failed, for which a design succeeds."""
        system, passed = self.system, 0.0
        if system.metric and system.size > candidates.SMALL:
            passed = _round_down(0.9 * min(self._open_loop, gamma))  # Backing off reaches any such γ.
            if system.size > QUICK_DENSE:
                return passed
        elif not (gamma and self._attempt(0.0)):
            return 0.0
        # No gain changes what A does to a direction that the sensors miss.
        unseen = system.A @ linalg.null_space(system.C.toarray())
        failed = np.min(linalg.svdvals(unseen), initial=gamma)
        for _ in range(20):
            if failed < (1.03 if system.size <= candidates.SMALL else 1.3) * passed:
                break
            trial = _round_down(math.sqrt(passed * failed) if passed else failed / 8)
            passed, failed = (trial, failed) if self._attempt(trial) else (passed, trial)
        return passed


def _require_dense(system: System) -> None:
    if system.size > LARGEST_DENSE:
        raise InputError(
            f"A has {system.size:,} states. Above {LARGEST_DENSE:,}, it must stay stable when its "
            "off-diagonal entries are taken in absolute value, as transport does. Reduce the model."
        )


def _round_down(value: float) -> float:
    return float(f"{0.995 * value:.2e}")
