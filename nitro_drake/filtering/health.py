"""Which readings to believe, and what that says about each sensor."""

from typing import NamedTuple

import numpy as np

from nitro_drake.model.arrays import Array

SURPRISE = 4.0
"""A reading further than this many standard deviations from its prediction is an outlier or a jump."""

_REPEATS = 10


class SensorHealth(NamedTuple):
    """``outliers`` counts the readings set aside. A flag stays up once it has been raised."""

    outliers: int
    stuck: bool
    drifting: bool


class Record(NamedTuple):
    """What is remembered of one sensor's readings."""

    last: float = np.nan
    surprise: int = 0
    """The side on which the last reading was a surprise, or 0."""
    doubted: bool = False
    """Whether the last reading was set aside as an outlier."""
    outliers: int = 0
    repeats: int = 0
    resolution: float = np.inf
    """The smallest change between two readings."""
    settled: float = np.nan
    """The estimate of the reading just after the last one."""
    missed: float = 0.0
    """The change that the model has predicted while the reading has repeated itself."""
    frozen: bool = False
    stuck: bool = False
    drifting: bool = False

    @property
    def believed(self) -> bool:
        return not (self.doubted or self.frozen)

    def after(self, reading: float, expected: float, sd: float, noise: float) -> "Record":
        """The record with one more reading, predicted as ``expected ± sd``, of which ``noise`` is its own."""
        first, repeated = np.isnan(self.last), reading == self.last
        repeats, missed = (self.repeats + 1, self.missed + expected - self.settled) if repeated else (0, 0.0)
        resolution = self.resolution if first or repeated else min(self.resolution, abs(reading - self.last))
        # A sensor that has never moved may be in a soil that never has, and 0 is a detection limit.
        frozen = repeats >= _REPEATS and reading != 0 and abs(missed) > 3 * max(noise, resolution)
        frozen = frozen or (repeated and self.frozen)

        # A second surprise on the same side shows that the first was the start of a real change.
        surprise = int(np.sign(reading - expected)) if abs(reading - expected) > SURPRISE * sd else 0
        confirmed = surprise != 0 and surprise == self.surprise
        doubted = surprise != 0 and not (confirmed or first or frozen)
        outliers = self.outliers + doubted - (confirmed and self.doubted)
        stuck = self.stuck or frozen
        return Record(
            reading,
            surprise,
            doubted,
            outliers,
            repeats,
            resolution,
            expected,
            missed,
            frozen,
            stuck,
            self.drifting,
        )


def without_repeats(readings: Array) -> Array:
    """(steps, sensors) readings, less all but the first of each long run of one value other than 0."""
    readings = readings.copy()
    for column in readings.T:
        rows = np.flatnonzero(np.isfinite(column))
        changed = np.diff(column[rows], prepend=np.nan) != 0
        run = changed.cumsum()
        column[rows[~changed & (np.bincount(run)[run] > _REPEATS) & (column[rows] != 0)]] = np.nan
    return readings
