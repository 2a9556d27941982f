"""Series that give a total for each row, as a rain gauge does, turned into rates."""

import numpy as np

from nitro_drake.units import AMOUNT, AMOUNT_RATE, LENGTH, VELOCITY

TOTAL_OF = {VELOCITY: LENGTH, AMOUNT_RATE: AMOUNT}


def interval(times: np.ndarray) -> float:
    """The usual time between two rows, also in a file that has rows for wet days only."""
    return float(np.quantile(np.diff(times), 0.1, method="lower"))


def before_gaps(times: np.ndarray) -> np.ndarray:
    """Which rows are followed by no other within their interval. The last is among them."""
    return np.diff(times, append=np.inf) > 1.5 * interval(times)


def as_rates(times: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each total spread over the interval from its time on, with 0 before, after and in the gaps."""
    usual, alone = interval(times), before_gaps(times)
    spans = np.where(alone, usual, np.diff(times, append=np.inf))
    changes = np.concatenate([times, times[alone] + usual, times[:1] - usual])
    order = changes.argsort()
    return changes[order], np.pad(totals / spans, (0, changes.size - times.size))[order]
