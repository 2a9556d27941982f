"""Files as real loggers saved them, against a plain reading that is told each file's form."""

import csv
import io
from datetime import datetime

import numpy as np
import pytest

from nitro_drake.errors import InputError
from nitro_drake.readings import load_readings
from nitro_drake.readings.table import read_table
from nitro_drake.units import MG_N_PER_L

# encoding, separator, header lines, time column, its format, date order, numeric columns, rows
FORMS = {
    "campbell_toa5.dat": ("ascii", ",", 4, 0, "%Y-%m-%d %H:%M:%S", None, [1, 2, *range(4, 23)], 60),
    "hobo.csv": ("utf-8", ",", 2, 1, "%m/%d/%y %H:%M:%S", "mdy", [0, 2], 12),
    "decagon.txt": ("latin-1", "\t", 1, 0, "%m/%d/%y %I:%M %p", None, range(1, 6), 399),
    "scan_nitrate.par": ("ascii", "\t", 1, 0, "%Y.%m.%d %H:%M:%S", None, range(2, 18, 2), 60),
    "ori_decimal_comma.csv": ("utf-8", ";", 1, 0, "%d.%m.%Y %H:%M:%S", "dmy", [*range(1, 9), 11, 12], 299),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_row_time_and_value(data, name):
    encoding, separator, header, time, time_format, order, columns, count = FORMS[name]
    path = data / "loggers" / name
    rows = list(csv.reader(path.read_text(encoding).splitlines()[header:], delimiter=separator))
    table = read_table(path, date_order=order)
    assert len(rows) == count
    assert table.times.tolist() == [datetime.strptime(row[time], time_format) for row in rows]
    expected = [[float(row[k].strip("* ").replace(",", ".") or "nan") for k in columns] for row in rows]
    np.testing.assert_array_equal(table.values, expected)


@pytest.mark.parametrize("name", ["hobo.csv", "ori_decimal_comma.csv"])
def test_ambiguous_dates_are_not_guessed(data, name):
    with pytest.raises(InputError, match=r"line \d.*ambiguous.*readings.date_order \(--date-order\)"):
        read_table(data / "loggers" / name)


def test_zone_in_a_column_name_is_printed(data):
    out = io.StringIO()
    read_table(data / "loggers" / "hobo.csv", date_order="mdy").write_csv(out)
    assert out.getvalue().splitlines()[1].startswith("2015-10-11T08:18:12-07:00,")


def test_nitrate_probe_needs_no_option(data):
    readings = load_readings(data / "loggers" / "scan_nitrate.par", {"probe": "NO3-Neq"})
    assert readings.times[:2].tolist() == [0, 120]
    assert readings.values[0, 0] == pytest.approx(0.057 * MG_N_PER_L)


def test_sand_column_and_lysimeter(data):
    sand = load_readings(data / "sand_column.csv", {"d11": "d11"}, unit="mol/m^3", time_unit="min")
    assert sand.clock(sand.times)[[0, -1]].tolist() == [27.37, 131.87]
    wheat = load_readings(data / "lysimeters" / "C11.csv", {"d60": "d60"}, unit="mg N/L")
    assert wheat.start == datetime(2015, 9, 2)
    np.testing.assert_allclose(wheat.values[:2, 0] / MG_N_PER_L, [98, np.nan])
