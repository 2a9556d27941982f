"""An array of bare numbers, from NumPy's own file or from a table as spreadsheets save it."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from nitro_drake.errors import InputError
from nitro_drake.files import decode, read_bytes
from nitro_drake.model.arrays import Array

MAX_ARRAY_BYTES = 100_000_000

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|nan|inf", re.IGNORECASE)
_AS_TYPED = str.maketrans({'"': None, "\x1a": None, "\N{MINUS SIGN}": "-"})


def read_array(path: Path) -> Array:
    data = read_bytes(path, MAX_ARRAY_BYTES)
    if data.startswith(b"\x93NUMPY"):
        try:
            # Mapped, so that a header cannot ask for more memory than the file has bytes.
            return np.load(path, mmap_mode="r").astype(float, casting="same_kind", subok=False)
        except (ValueError, TypeError) as error:
            raise InputError(f"{path} is not an array of real numbers: {error}") from None
    return _read_table(path, unicodedata.normalize("NFKC", decode(data)).translate(_AS_TYPED)).squeeze()


def _read_table(path: Path, text: str) -> Array:
    """Lines of words above the numbers are a title or a header. Empty lines and comments do not count."""
    numbered = enumerate(text.split("\n"), start=1)
    lines = {k: line.strip(" ") for k, line in numbered if line.strip(",;|\t ") and not line.startswith("# ")}
    first = next((k for k, line in lines.items() if _is_data(line)), None)
    if first is None:
        raise InputError(f"{path} holds no numbers. Give a .npy file, or a table with a row for each depth.")
    lines = {k: line for k, line in lines.items() if k >= first}
    body = "\n".join(lines.values())
    # Beside any other separator, a comma is a decimal mark.
    separator = next((mark for mark in ";\t|," if mark in body), None)
    rows: list[list[float]] = []
    for k, line in lines.items():
        cells = line.rstrip(f"{separator or ''} ").split(separator)
        try:
            rows.append([float(cell.replace(",", ".")) for cell in cells])
        except ValueError:
            raise InputError(f"{path}, line {k}: each cell must hold a bare number: {line!r:.80}") from None
        if len(cells) != len(rows[0]):
            raise InputError(
                f"{path}, line {k} has {len(cells)} numbers, and line {first} has {len(rows[0])}."
            )
    return np.array(rows)


def _is_data(line: str) -> bool:
    cells = [bool(_NUMBER.fullmatch(cell)) for cell in re.findall(r"[^,;|\s]+", line)]
    return bool(cells) and 2 * sum(cells) >= len(cells)
