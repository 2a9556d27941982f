"""The observer for a field's speed, at which the paper's have no certificate."""

from nitro_drake.systems.block import convertible
from nitro_drake.systems.fixed_gain_observer import FixedGainObserver


@convertible
class MonotoneObserver(FixedGainObserver):
    """The observer that corrects all species alike, and so converges however fast the reaction is.

    Only its nitrate estimate means something.
    """

    kind = "monotone"
