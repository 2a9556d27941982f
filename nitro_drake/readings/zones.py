"""Clock times as instants: UTC offsets, time zones and daylight saving."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from nitro_drake.errors import InputError
from nitro_drake.readings.log import Log

# Most other abbreviations, such as CST, BST and IST, each name several zones.
_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?")
_ZONE_IN_NAME = re.compile(r"(?<![A-Z])(?:UTC|GMT)(?![A-Z])(?: ?[-+][\d:]+)?")


def parse_offset(text: str) -> float | None:
    """Seconds east of Greenwich for text such as ``Z``, ``+01:00`` or ``GMT-7``."""
    text = text.strip().upper().replace("−", "-")
    if match := _OFFSET.fullmatch(text):
        return (3600 * int(match[2]) + 60 * int(match[3] or 0)) * (-1 if match[1] == "-" else 1)
    return 3600 * _HOURS[text] if text in _HOURS else None


def zone_in_name(name: str) -> str:
    match = _ZONE_IN_NAME.search(name.upper())
    return match[0] if match else ""


def parse_zone(name: str) -> tzinfo:
    if (offset := parse_offset(name)) is not None and name != "CET":  # As a zone, CET has a summer time.
        return timezone(timedelta(seconds=offset))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"readings.timezone: {name!r} is not a time zone. Write a name such as 'Europe/Berlin', or a "
            "fixed offset such as 'UTC+01:00'."
        ) from None


def zone_offsets(clock: pd.Series, series: pd.Series, zone: tzinfo, log: Log) -> pd.Series:
    """The UTC offset in seconds of each clock time. ``series`` tells apart the sensors of a long table."""

    def offsets(summer: bool) -> pd.Series:
        local = clock.dt.tz_localize(zone, ambiguous=np.full(len(clock), summer), nonexistent="NaT")
        return (clock - local.dt.tz_convert(None)).dt.total_seconds()

    one, other = offsets(True), offsets(False)
    log.refuse(
        clock[one.isna()],
        f"does not exist in {zone}, whose clocks skip it for daylight saving. If the logger keeps one time "
        "all year, set readings.timezone to its offset, such as 'UTC+01:00'.",
    )
    before, after = np.maximum(one, other), np.minimum(one, other)
    twice = clock[before != after]
    if (clock.diff().dt.total_seconds().pipe(np.sign)).sum() < 0:  # The newest row comes first.
        twice = twice[::-1]
    for _, hour in twice.groupby([twice.dt.date, series[twice.index]]):
        late = hour.index[_is_second_pass(hour, log)]
        before[late] = after[late]
    return before


def _is_second_pass(hour: pd.Series, log: Log) -> np.ndarray:
    """Which rows of the hour that daylight saving repeats come after the clocks went back."""
    steps = hour.diff().dt.total_seconds().to_numpy()
    for turns in (steps < 0, steps <= 0):
        if turns.sum() == 1:
            return turns.cumsum() > 0
    doubt = (
        f"The order of the rows does not show where daylight saving ends on {hour.iloc[0]:%Y-%m-%d}. "
        "The first row with each clock time is taken as summer time."
    )
    if doubt not in log.doubts:
        log.doubts.append(doubt)
    return hour.duplicated().to_numpy()


def ends_daylight_saving(repeated: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Those repeated clock times that lie alone in an hour when much of the world puts its clocks back."""
    week = ((repeated.month == 10) & (repeated.day > 24)) | (
        repeated.month.isin([4, 11]) & (repeated.day < 8)
    )
    night = week & (repeated.day_of_week == 6) & repeated.hour.isin([1, 2, 3])
    return repeated[night & ~repeated.normalize().isin(repeated[~night].normalize())]
