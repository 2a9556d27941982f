"""Logger files in, one tidy table out."""

from nitro_drake.readings.load import Readings, load_readings
from nitro_drake.readings.load import load_series as load_series
from nitro_drake.readings.names import spreadsheet_safe as spreadsheet_safe
from nitro_drake.readings.table import Table as Table
from nitro_drake.readings.table import read_table as read_table

__all__ = ["Readings", "load_readings"]
