"""Rare causes that no noise level describes: a wild reading, an unrecorded dose, a sensor that drifts.

Each adds an unknown multiple of a known pattern s to the residuals r. Its best size is ``sᵀK⁻¹r / sᵀK⁻¹s``,
and that size in standard deviations is its score. Left to the levels, one such event would widen every band.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from nitro_drake.filtering.health import SURPRISE
from nitro_drake.filtering.levels import LevelSearch
from nitro_drake.filtering.likelihood import misfit
from nitro_drake.model.arrays import Array

_EVIDENCE = 8.0
"""The gain in log probability that each dose or drift has to bring: odds of 3,000 to 1."""
_CLEAR, _NEEDED = 4.5, 3.0
"""The score that it needs to be taken up, and to be kept beside the others."""


class Cause(NamedTuple):
    """One kind of event."""

    patterns: Array
    """(candidates, readings)."""
    most: int
    mimics: tuple[str, ...] = ()
    """The levels that grow to explain such an event, and so hide it."""
    positive: bool = False
    largest: float = np.inf
    """The most that one can add to a reading. More is a sign of a wrong model, and not of this cause."""


class Event(NamedTuple):
    cause: str
    chances: Array
    """How likely it is to be each of its cause's candidates."""
    pattern: Array
    size: float
    sd: float


def variance(events: Sequence[Event]) -> Array | float:
    """What to add to K, so that the events' sizes are all but free."""
    if not events:
        return 0.0
    root = np.array([3 * event.size * event.pattern for event in events])
    return root.T @ root


def explain(
    search: LevelSearch, levels: dict[str, float], causes: dict[str, Cause], accepted: Collection[str]
) -> tuple[dict[str, float], list[Event]]:
    """The levels and the events that explain the residuals best together.

    ``accepted`` are the causes that have given their evidence already, and which ``levels`` leave room for.
    """
    residual, events = search.residual, list[Event]()

    def pursue(name: str, cause: Cause, levels: dict[str, float], least: float = _CLEAR) -> list[Event]:
        precision = misfit(residual, search.covariance(levels) + variance(events))[1]
        return _pursue(name, cause, residual, precision, least)

    for name in filter(accepted.__contains__, causes):
        events += pursue(name, causes[name], levels)
    best = search.best(levels, variance(events))
    if outliers := pursue(
        "outlier", Cause(np.eye(residual.size), residual.size // 10), best.levels, SURPRISE
    ):
        events += outliers
        best = search.best(best.levels, variance(events))

    for name, cause in causes.items():
        learned = search.defaults.keys() & set(cause.mimics)
        quiet = best.levels | {n: min(best.levels[n], search.defaults[n] / 10) for n in learned}
        if name in accepted or not (suspects := pursue(name, cause, quiet)):
            continue
        tried = search.best(quiet, variance(events + suspects))
        if clear := pursue(name, cause, tried.levels):
            tried = search.best(tried.levels, variance(events + clear))
            if tried.cost < best.cost - _EVIDENCE * len(clear):
                best, events = tried, events + clear

    return best.levels, _needed(events, residual, search.covariance(best.levels))


def _pursue(name: str, cause: Cause, residual: Array, precision: Array, least: float) -> list[Event]:
    """The events whose score is at least ``least``, each given the clearer ones before it."""
    events: list[Event] = []
    weighted = cause.patterns @ precision
    while len(events) < cause.most and len(weighted):
        information = (weighted * cause.patterns).sum(axis=1).clip(1e-300)
        scores = weighted @ residual / np.sqrt(information)
        scores = scores.clip(0) if cause.positive else abs(scores)
        if scores.max() < least:
            break
        # Where several candidates fit alike, as doses do on the days of a dry spell, each takes its share.
        chances = np.exp((scores**2 - scores.max() ** 2) / 2) if cause.positive else scores == scores.max()
        chances = np.where(chances > 0.05, chances, 0) / chances[chances > 0.05].sum()
        pattern, pull = chances @ cause.patterns, chances @ weighted
        known = pull @ pattern
        if abs(size := float(pull @ residual / known)) * abs(pattern).max() > cause.largest:
            break
        events.append(Event(name, chances, pattern, size, known**-0.5))
        weighted = weighted - np.outer(weighted @ pattern, pull) / (known + (3 * size) ** -2)
    return events


def _needed(events: list[Event], residual: Array, K: Array) -> list[Event]:
    """Each at its size given the others, less those that the others have made needless, the weakest first."""
    while events:
        joint = misfit(residual, K + variance(events))[1]
        resized = [_resized(event, residual, joint) for event in events]
        margins = [
            np.sign(old.size) * new.size / (new.sd or 1e-300)
            for old, new in zip(events, resized, strict=True)
        ]
        if min(margins) > _NEEDED:
            return resized
        del events[np.argmin(margins)]
    return []


def _resized(event: Event, residual: Array, precision: Array) -> Event:
    """Its size given all the others."""
    prior, pull = (3 * event.size) ** 2, precision @ event.pattern
    sd = np.sqrt(max(prior - prior**2 * (pull @ event.pattern), 0))
    return event._replace(size=float(prior * (pull @ residual)), sd=sd)
