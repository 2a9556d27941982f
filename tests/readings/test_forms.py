"""One table, saved in many forms, reads back the same."""

import csv
import io
from datetime import datetime, timedelta

import numpy as np
import openpyxl
from hypothesis import given, settings
from hypothesis import strategies as st

from nitro_drake.readings import load_readings
from nitro_drake.units import MG_N_PER_L

SENSORS = ["d30", "d60", "Süd 90"]
TIMES = [datetime(2024, 1, 11, 7, 30) + timedelta(hours=9 * k) for k in range(12)]
VALUES = np.random.default_rng(5).uniform(-0.5, 150, (12, 3)).round(2)
VALUES[[1, 4, 4, 9], [0, 1, 2, 2]] = np.nan
STAMPS = [
    ["%Y-%m-%dT%H:%M:%S"],
    ["%Y-%m-%d %H:%M+02:00"],
    ["%d.%m.%Y %H:%M"],
    ["%m/%d/%y %I:%M %p"],
    ["%d-%b-%Y %H:%M:%S.000"],
    ["%b %d, %Y %H:%M"],
    ["%Y%m%d%H%M"],
    ["%d/%m/%Y", "%H:%M"],
]
forms = st.fixed_dictionaries(
    {
        "container": st.sampled_from([",", ";", "\t", "|", "xlsx"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "decimal": st.sampled_from(".,"),
        "stamp": st.sampled_from(STAMPS),
        "missing": st.sampled_from(["", "NAN", "-9999", "-9999.0", "#N/A", "* * *", "flagged"]),
        "case": st.sampled_from([str, str.upper, str.lower]),
        "unit": st.sampled_from(["", " [mg N/L]", " (mg/L)", "row"]),
        "preamble": st.sampled_from([0, 1, 300]),
        "seed": st.integers(0, 99),
        **dict.fromkeys(["long", "time_last", "shuffled", "duplicate", "gaps", "footer"], st.booleans()),
    }
)


def make_rows(form):
    def cells(value):
        if form["missing"] == "flagged":
            return ["77", "3"] if np.isnan(value) else [str(value).replace(".", form["decimal"]), "0"]
        return [form["missing"] if np.isnan(value) else str(value).replace(".", form["decimal"])]

    def names(name):
        unit = form["unit"].replace("row", "")
        return [name + unit, f"{name}_flag"] if form["missing"] == "flagged" else [name + unit]

    stamps = [[time.strftime(part) for part in form["stamp"]] for time in TIMES]
    if form["long"]:
        header = ["Sensor", *names("Value")]
        rows = [
            (t, [s, *cells(v)])
            for t, vs in zip(stamps, VALUES, strict=True)
            for s, v in zip(SENSORS, vs, strict=True)
        ]
    else:
        header = [name for sensor in SENSORS for name in names(sensor)]
        rows = [(t, [cell for v in vs for cell in cells(v)]) for t, vs in zip(stamps, VALUES, strict=True)]
    if form["duplicate"]:
        rows += rows[2:5]
    if form["shuffled"]:
        np.random.default_rng(form["seed"]).shuffle(rows)
    if form["unit"] == "row":
        units = ["" if "flag" in name or name == "Sensor" else "mg/L" for name in header]
        rows.insert(0, ([""] * len(form["stamp"]), units))
    rows.insert(0, (["Date", "Time"][: len(form["stamp"])], [form["case"](name) for name in header]))
    rows = [rest + time if form["time_last"] else time + rest for time, rest in rows]
    if form["gaps"]:
        rows[6:6] = [[], [""] * len(rows[0])]
    details = [["Field report"], ["Exported", "2024-03-01"], ["Interval", "540"], ["Time zone", "local"]]
    return details * form["preamble"] + rows + [["End of data", "12"]] * form["footer"]


def write(path, rows, form):
    if form["container"] == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        text = io.StringIO(newline="")
        dialect = {"delimiter": form["container"], "lineterminator": form["line_end"]}
        csv.writer(text, quoting=form["quoting"], **dialect).writerows(rows)
        path.write_bytes(text.getvalue().encode(form["encoding"]))


@settings(max_examples=100)
@given(forms)
def test_every_form_reads_the_same(tmp_path_factory, form):
    path = tmp_path_factory.getbasetemp() / "form"
    write(path, make_rows(form), form)
    readings = load_readings(path, {name: name for name in SENSORS}, unit="mg N/L")
    assert readings.start.replace(tzinfo=None) == TIMES[0]
    assert readings.times.tolist() == [9 * 3600 * k for k in range(12)]
    np.testing.assert_allclose(readings.values, VALUES * MG_N_PER_L, rtol=1e-14)
