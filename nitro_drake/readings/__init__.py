"""Logger files in, one tidy table out."""

from nitro_drake.readings.load import Readings, load_readings

__all__ = ["Readings", "load_readings"]
