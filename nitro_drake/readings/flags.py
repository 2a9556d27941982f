"""Quality flags: columns that say which values of other columns to leave out."""

import re
import unicodedata

import pandas as pd

from nitro_drake.readings.log import Log, quote
from nitro_drake.readings.names import Heading, fold, stems, words

_FLAG_WORDS = {"flag", "flags", "qc", "qa", "qf", "qaqc", "quality", "status", "valid", "ok"}
_FILLERS = {"code", "data", "is"}
_GOOD = {"", "nan", "na", "ok", "good", "g", "a", "valid", "pass", "passed", "normal", "accepted", "approved"}


def find_flags(cells: pd.DataFrame, headings: dict[int, Heading]) -> dict[int, list[int]]:
    """For each flag column, the columns that it judges."""
    subjects = {k: _subject(heading) for k, heading in headings.items() if not _has_fractions(cells[k])}
    subjects = {k: subject for k, subject in subjects.items() if subject is not None}
    values = [k for k in headings if k not in subjects]
    bare = [" ".join(words(_own_name(headings[k]))) for k, subject in subjects.items() if not subject]
    flags = {}
    for k, subject in subjects.items():
        own_words = words(_own_name(headings[k]))
        previous = [v for v in values if v < k][-1:]
        if not subject:  # One plain "flag" judges its row; several each judge their neighbour.
            flags[k] = previous if bare.count(" ".join(own_words)) > 1 else values
        elif named := [v for v in values if subject in {"".join(words(s)) for s in stems(headings[v].name)}]:
            flags[k] = previous if set(previous) <= set(named) else named
        elif {"flag", "qc"}.intersection(own_words):
            flags[k] = previous
    return flags


def rejected(flags: pd.Series, heading: Heading) -> pd.Series:
    """The rows whose flag is neither empty, zero nor a word for "good"."""
    true_is_good = {"valid", "ok"}.intersection(words(heading.name))
    good = _GOOD | ({"1", "true", "yes"} if true_is_good else {"0", "false", "no", "none", "-"})
    bad = [
        flag
        for flag in flags.dropna().unique()
        if re.sub(r"^0+(?=\d)|[.,]0*$", "", unicodedata.normalize("NFKC", str(flag)).strip().casefold())
        not in good
    ]
    return flags.isin(bad)


def apply_flags(
    values: dict[int, pd.Series],
    cells: pd.DataFrame,
    headings: dict[int, Heading],
    flags: dict[int, list[int]],
    log: Log,
) -> None:
    for flag, judged in flags.items():
        bad = rejected(cells[flag], headings[flag])
        log.notes.append(f"quality flag: {headings[flag].name!r}")
        if 2 * bad.sum() > len(bad):  # Some conventions mark good values with 1, 192 or "P".
            log.doubts.append(
                f"{headings[flag].name!r} flags most rows as bad, with {quote(cells[flag][bad].mode()[0])}. "
                "If that means good, replace it with 0, or rename the column to ignore its flags."
            )
        for k in values.keys() & judged:
            log.skip(f"values flagged by {headings[flag].name!r}", values[k][bad].count())
            values[k] = values[k].mask(bad)


def _own_name(heading: Heading) -> str:
    return re.sub(r" #\d+$", "", heading.name)


def _subject(heading: Heading) -> str | None:
    """What a flag's name says it judges ("" for nothing in particular), or None if it is no flag."""
    name = _own_name(heading)
    if bracketed := re.fullmatch(r"\[(.+?)(?:_[-\d.]+)*\]", name):
        return "".join(words(bracketed[1]))
    found = words(stems(name)[0])
    if not _FLAG_WORDS.intersection(found):
        return None
    return fold("".join(word for word in found if word not in _FLAG_WORDS | _FILLERS))


def _has_fractions(cells: pd.Series) -> bool:
    return cells.dtype.kind == "f" and bool((cells != cells.round())[cells.notna()].any())
