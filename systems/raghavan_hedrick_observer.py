"""The paper's second observer."""

from nitro_drake.systems.block import convertible
from nitro_drake.systems.fixed_gain_observer import FixedGainObserver


@convertible
class RaghavanHedrickObserver(FixedGainObserver):
    """The observer whose gain has ``FᵀP + PF + γ²PP + I ≺ 0``, where F = A − Ã − LC."""

    kind = "raghavan-hedrick"
