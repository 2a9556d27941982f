"""The one general reader: any logger file as a table of times and numbers."""

import csv
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from nitro_drake.errors import InputError
from nitro_drake.readings.dates import DATE_ORDERS
from nitro_drake.readings.flags import apply_flags, find_flags
from nitro_drake.readings.layout import Body, read_body
from nitro_drake.readings.log import Log, quote
from nitro_drake.readings.long import find_keys, only_unit, row_labels, widen
from nitro_drake.readings.names import Heading, fold, spreadsheet_safe
from nitro_drake.readings.numbers import to_measurements, to_numbers
from nitro_drake.readings.times import RowTimes, read_times
from nitro_drake.readings.zones import parse_offset, parse_zone, zone_offsets


@dataclass(frozen=True, eq=False)
class Table:
    """A file's numeric columns in time order. Rows that share a time but differ are all here."""

    path: Path
    times: np.ndarray
    """The file's clock times as ``datetime64``, or its plain numbers."""
    offsets: np.ndarray | None
    """Each time's UTC offset in seconds, if the file or the time zone gives it."""
    time_unit: str
    """The unit that the header gives to plain numbers, or ""."""
    values: pd.DataFrame
    headings: list[Heading]
    text_columns: dict[Heading, str]
    """The columns left out as text, each with an example."""
    skipped: dict[str, int]
    notes: list[str]
    """How the file was read, ending with the ``doubts``."""
    doubts: list[str]
    """The notes that a user should check."""

    @property
    def dated(self) -> bool:
        return self.times.dtype.kind == "M"

    def write_csv(self, stream: TextIO) -> None:
        names = ["time", *(spreadsheet_safe(heading.name) for heading in self.headings)]
        csv.writer(stream, lineterminator="\n").writerow(names)
        times = iso_8601(self.times, self.offsets) if self.dated else self.times
        self.values.set_axis(times).to_csv(stream, header=False, lineterminator="\n")


def read_table(path: str | Path, *, date_order: str | None = None, timezone: str | None = None) -> Table:
    """Read a text file or workbook. ``timezone`` is that of the clock times which carry no offset."""
    if date_order not in (None, *DATE_ORDERS):
        raise InputError(f"readings.date_order (--date-order) is {date_order!r}. Write dmy, mdy or ymd.")
    zone = parse_zone(timezone) if timezone else None
    log = Log(Path(path))
    body = read_body(log)
    times = read_times(body, date_order, log)
    cells = body.cells.loc[times.clock.index]
    columns = _named_columns(body, cells, times, log)

    flags = find_flags(cells, columns)
    others = {k: heading for k, heading in columns.items() if k not in flags}
    parsed = {k: to_measurements(cells[k], heading.name, body.decimal, log) for k, heading in others.items()}
    numbers = {k: column for k, column in parsed.items() if column is not None}
    apply_flags(numbers, cells, columns, flags, log)

    units = next((cells[k] for k in others if fold(others[k].name) in ("unit", "units")), None)
    keys = find_keys(cells, times.clock, others, {k for k in numbers if cells[k].notna().any()})
    text = {others[k]: _example(cells[k]) for k in others if k not in numbers and k not in keys}
    values = pd.DataFrame({k: column for k, column in numbers.items() if k not in keys})
    if keys and values.notna().any(axis=None):
        values = values.dropna(axis=1, how="all")
    if values.columns.empty:
        found = "".join(f" {heading.name!r} holds {example}." for heading, example in list(text.items())[:3])
        raise log.error(f"no column beside the time holds plain numbers.{found}")
    log.notes += [f"text, not read: {heading.name!r}" for heading in text]
    log.notes += [f"long table: sensors are named in {others[k].name!r}" for k in keys]

    labels = row_labels(cells[keys])
    offsets = _offsets(times, labels, zone, log)
    instants = times.clock if offsets is None else times.clock - pd.to_timedelta(offsets, unit="s")
    rows = _number_rows(instants, labels if keys else None, values, log)
    values, headings = values.loc[rows.index], [others[k] for k in values]
    if keys:
        values, headings = widen(values, headings, labels[rows.index], units, rows, log)
    elif units is not None and len(headings) == 1 and (unit := only_unit(units, headings[0].name, log)):
        headings = [replace(headings[0], unit=unit)]
    lines = rows.drop_duplicates().index
    return Table(
        path=log.path,
        times=times.clock[lines].to_numpy(),
        offsets=None if offsets is None else offsets[lines].to_numpy(),
        time_unit=times.unit,
        values=values.set_axis([heading.name for heading in headings], axis=1).reset_index(drop=True),
        headings=headings,
        text_columns=text,
        skipped=log.skipped,
        notes=log.notes + log.doubts,
        doubts=log.doubts,
    )


def iso_8601(clock: np.ndarray, offsets: np.ndarray | None) -> np.ndarray:
    whole = (clock == clock.astype("datetime64[s]")).all()
    texts = np.datetime_as_string(clock, unit="s" if whole else "us").astype(object)
    if offsets is None:
        return texts
    distinct, codes = np.unique(offsets, return_inverse=True)
    suffixes = [str(timezone(timedelta(seconds=offset)))[3:] or "+00:00" for offset in distinct]
    return texts + np.array(suffixes, object)[codes]


def _named_columns(body: Body, cells: pd.DataFrame, times: RowTimes, log: Log) -> dict[int, Heading]:
    """The columns beside the time. A number just to the right of them means that its row is out of line."""
    named = {k: heading for k, heading in enumerate(body.headings) if heading.name}
    for k in cells.columns.difference([*named, *times.columns]):
        numbers = cells[k][to_numbers(cells[k], ".", log).notna()]
        if k == max(named, default=0) + 1:
            log.refuse(
                numbers,
                "stands beyond the header's last name. Name its column, or look for a stray separator "
                "such as a decimal comma between commas.",
            )
        log.skip("numbers in columns without a name", len(numbers))
    return {k: heading for k, heading in named.items() if k not in times.columns}


def _example(cells: pd.Series) -> str:
    line = cells.first_valid_index()
    return f"text such as {quote(cells[line])} on line {line}"


def _offsets(times: RowTimes, labels: pd.Series, zone: tzinfo | None, log: Log) -> pd.Series | None:
    if not isinstance(times.zones, pd.Series):
        return None
    known = {text: parse_offset(text) for text in times.zones.unique()}
    stated = times.zones.map(known).astype(float)
    bare = stated.isna()
    if not bare.any():
        return stated
    if zone is None and bare.all():
        for text in list(filter(None, known))[:1]:
            log.doubts.append(f"The zone {quote(text)} is not read. Set readings.timezone to allow for it.")
        return None
    if zone is None:
        problem = (
            f"'{times.clock[bare].iloc[0]}' has no UTC offset, as other times have. Set readings.timezone."
        )
        raise log.error(problem, bare.idxmax())
    log.notes.append(f"time zone: {zone}")
    return stated.fillna(zone_offsets(times.clock[bare], labels, zone, log))


def _number_rows(instants: pd.Series, labels: pd.Series | None, values: pd.DataFrame, log: Log) -> pd.Series:
    """The table's row for each line that is kept, in time order. Only a long table's lines share rows."""
    lines = pd.DataFrame({"instant": instants, "label": 0 if labels is None else labels})
    if not instants.is_monotonic_increasing:
        log.notes.append("rows sorted by time")
        lines = lines.sort_values("instant", kind="stable")
    if labels is not None:
        log.skip("rows without a sensor", (labels == "").sum())
        lines = lines[lines.label != ""]
    copies = lines[lines.duplicated(keep=False)].join(values).duplicated()
    log.skip("duplicate rows", copies.sum())
    lines = lines.drop(copies.index[copies])
    if clashes := lines.duplicated().sum():
        log.notes.append(f"rows that repeat a time with other values, all kept: {clashes}")
    if labels is None:
        return pd.Series(np.arange(len(lines)), lines.index)
    lines["turn"] = lines.groupby(["instant", "label"]).cumcount()
    return lines.groupby(["instant", "turn"]).ngroup().sort_values(kind="stable")
