"""The paper's first observer."""

from nitro_drake.systems.block import convertible
from nitro_drake.systems.fixed_gain_observer import FixedGainObserver


@convertible
class ThauObserver(FixedGainObserver):
    """The observer whose gain has ``FᵀP + PF ⪯ −I`` and ``2γ λ_max(P) < 1``, where F = A − Ã − LC."""

    kind = "thau"
