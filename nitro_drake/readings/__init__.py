"""Logger files in, one tidy table out."""

from nitro_drake.readings.load import Readings, load_readings
from nitro_drake.readings.load import load_series as load_series

__all__ = ["Readings", "load_readings"]
