"""The two ways in which a request can fail, and the one way in which a result carries a caveat."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A scenario, a file or an argument is wrong. The command line exits with status 2."""


class CertificateError(RuntimeError):
    """No certified gain was found. The command line exits with status 3.

    ``gamma_max`` is the largest Lipschitz constant for which one was found, or 0.
    """

    def __init__(self, message: str, gamma_max: float = 0.0) -> None:
        super().__init__(message)
        self.gamma_max = gamma_max


class NitroDrakeWarning(UserWarning):
    """The work goes on, but its user should know something. Commands list these in ``summary.json``."""


def warn(message: str) -> None:
    warnings.warn(message, NitroDrakeWarning, stacklevel=3)


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a name that was not found: the nearest known one, or else the list."""
    names = {name.lower(): name for name in known}
    if nearest := difflib.get_close_matches(word.lower(), names, n=1):
        return f"Did you mean {names[nearest[0]]!r}?"
    listed = list(names.values())
    return f"Known are: {', '.join(listed[:30])}{', ...' if len(listed) > 30 else ''}."
