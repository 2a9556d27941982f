"""The time of each row, from whichever columns hold it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nitro_drake.readings.dates import to_dates
from nitro_drake.readings.layout import Body
from nitro_drake.readings.log import Log, quote
from nitro_drake.readings.names import fold, time_likeness, words
from nitro_drake.readings.numbers import is_number, to_numbers
from nitro_drake.readings.zones import offset_in_name

_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_COMPACT_FORMATS = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_UNIT_WORDS = {"s", "sec", "seconds", "min", "minutes", "h", "hr", "hour", "hours", "d", "day", "days"}
_UNIT_WORDS |= {"ms", "week", "weeks"}


@dataclass(frozen=True)
class RowTimes:
    """``clock`` (dates, or numbers in ``unit``) and UTC ``offset`` (s, or NaN) of the lines with a time."""

    clock: pd.Series
    offset: pd.Series
    columns: list[int]
    unit: str = ""


def read_times(body: Body, date_order: str | None, log: Log) -> RowTimes:
    times = _dated(body, date_order, log) if body.dated else _numeric(body, log)
    log.notes.append("time: " + " and ".join(repr(body.headings[k].name) for k in times.columns))
    _account_for_other_rows(body, times.clock.index, log)
    if (offset := offset_in_name(" ".join(body.headings[k].name for k in times.columns))) is not None:
        return RowTimes(times.clock, times.offset.fillna(offset), times.columns, times.unit)
    return times


def _dated(body: Body, date_order: str | None, log: Log) -> RowTimes:
    clocks = None if body.clock_column is None else body.cells[body.clock_column]
    dates = to_dates(body.cells[body.time_column], clocks, date_order, log)
    columns = [k for k in (body.time_column, body.clock_column) if k is not None]
    if (dates.clock == dates.clock.dt.normalize()).all() and not dates.clock.is_unique:
        for k, heading in enumerate(body.headings):
            if k not in columns and fold(heading.name) in ("time", "hour", "hhmm"):
                log.refuse(
                    body.cells[k].dropna(), f"in {heading.name!r} is no time of day. Write it like 14:30."
                )
    return RowTimes(dates.clock, dates.offset, columns)


def _numeric(body: Body, log: Log) -> RowTimes:
    def numbers(column: int) -> pd.Series:
        return to_numbers(body.cells[column], body.decimal, log).replace([np.inf, -np.inf], np.nan).dropna()

    heading = body.headings[body.time_column]
    clock, columns = numbers(body.time_column), [body.time_column]
    unit = heading.unit or next((word for word in words(heading.name) if word in _UNIT_WORDS), "")
    calendar = {fold(h.name): k for k, h in enumerate(body.headings) if fold(h.name) in _CALENDAR}
    if "year" in calendar and time_likeness(heading.name) < 2:
        if not {"month", "day"} <= calendar.keys():
            raise log.error("the time is spread over a year and other columns. Add a column of dates.")
        parts = pd.DataFrame({name: numbers(k) for name, k in calendar.items()}).dropna()
        dates, columns = pd.to_datetime(parts, errors="coerce"), list(calendar.values())
        log.refuse(clock[dates.index[dates.isna()]], "is not part of a valid date. Correct it.")
        clock, unit = dates, ""
    elif not unit and (compact := _compact_dates(clock)) is not None:
        clock = compact
    return RowTimes(clock, pd.Series(np.nan, clock.index), columns, unit)


def _compact_dates(numbers: pd.Series) -> pd.Series | None:
    """Dates, if every number is one such as 20240131 or 202401311430."""
    digits = f"{numbers.min():.0f}"
    if len(digits) not in _COMPACT_FORMATS or digits[:2] not in ("19", "20") or (numbers % 1).any():
        return None
    dates = pd.to_datetime(
        numbers.map("{:.0f}".format), format=_COMPACT_FORMATS[len(digits)], errors="coerce"
    )
    return dates if dates.notna().all() else None


def _account_for_other_rows(body: Body, timed: pd.Index, log: Log) -> None:
    """Count the rows without a time, and refuse a header that changes what the columns mean."""
    if timed.empty:
        raise log.error("no complete row has a time.")
    others = body.cells.drop(timed).dropna(how="all")
    log.skip("rows without a time", len(others))
    names = {fold(name) for name in body.header}
    inside = others[others.index < timed[-1]].astype("string").fillna("")
    for line, *cells in inside.drop_duplicates().head(1000).itertuples():
        if time_likeness(cells[body.time_column]) == 2 and fold(cells[body.time_column]) in names:
            if any(fold(new) != fold(old) for new, old in zip(cells, body.header, strict=False) if new):
                raise log.error("a second header names other columns. Give each table its own file.", line)
        elif any(map(is_number, cells)):
            doubt = f"Line {line} has numbers but is left out: {quote(cells[body.time_column])} is no time."
            log.doubts += [doubt] if len(log.doubts) < 5 else []
