"""When and how much to fertilize, and the random seasons on which that is tried."""

from nitro_drake.dosing.climate import Climate
from nitro_drake.dosing.rules import Limits

__all__ = ["Climate", "Limits"]
