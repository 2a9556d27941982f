"""The water fluxes for which a proof holds, however the flux moves among them.

The inequalities are convex in A. So one Lyapunov function that serves two fluxes serves the straight line
between their matrices. Where A(q) bends away from that line, the bend counts as a further Lipschitz term.
"""

import math
from functools import cache

from nitro_drake.design.problem import Problem
from nitro_drake.design.system import Proof

_WIDEST, _FINEST = 128.0, 1.02
"""Ratios of two fluxes."""
_MOST_TRIALS = 40


def covered_flows(problem: Problem, proof: Proof, gamma: float) -> tuple[float, float]:
    """The least and the greatest flux in m/s, around the problem's own."""
    assert problem.water_flux is not None
    typical = problem.water_flux

    @cache
    def margin(ratio: float) -> float:
        return proof.gamma_max_at(problem.matrix(typical * ratio)) - gamma

    def holds(near: float, far: float) -> bool:
        least = min(margin(near), margin(far))
        return least > 0 and least > _bend(problem, typical * near, typical * far)

    def reach(farthest: float) -> float:
        reached, ahead = 1.0, [farthest]
        for _ in range(_MOST_TRIALS):
            if holds(reached, ahead[-1]):
                reached = ahead.pop()
            elif 1 / _FINEST < ahead[-1] / reached < _FINEST:
                break
            else:
                ahead.append(math.sqrt(reached * ahead[-1]))
            if not ahead:
                break
        return typical * reached

    low, high = sorted((reach(1 / _WIDEST), reach(_WIDEST)))
    return low, high


def _bend(problem: Problem, start: float, end: float) -> float:
    """A bound on ‖A(q) − the line‖₂ between two fluxes.

    An entry that bends one way strays at most twice as far as it does midway. The other two samples are for
    entries that bend both ways, as they can under a lateral flow.
    """
    first, last = problem.matrix(start), problem.matrix(end)
    stray = 0 * first
    for share in (0.1, 0.5, 0.9):
        line = (1 - share) * first + share * last
        here = abs(problem.matrix(start + share * (end - start)) - line)
        stray = stray.maximum(here / min(share, 1 - share))
    return math.sqrt(stray.sum(axis=0).max() * stray.sum(axis=1).max())
