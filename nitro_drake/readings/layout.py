"""Where the table is in a file: its sheet, separator, header rows and time column."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, islice

import pandas as pd

from nitro_drake.readings.dates import is_clock, is_date
from nitro_drake.readings.log import Log
from nitro_drake.readings.names import CONCENTRATION_UNIT, Heading, make_headings, time_likeness
from nitro_drake.readings.numbers import decimal_mark, is_number
from nitro_drake.readings.sheets import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, SEPARATORS, Sheet, read_sheets

HEAD_LINES = 5_000
_HEAD_CHARACTERS = 500_000
_HEADER_ROWS = 8

Row = list[str]


@dataclass(frozen=True)
class Body:
    """The cells under the header, indexed by line and by position, and what the top of the file says."""

    cells: pd.DataFrame
    header: Row
    headings: list[Heading]
    time_column: int
    clock_column: int | None
    dated: bool
    decimal: str | None


@dataclass
class _Block:
    """A row of names, and the rows below it that have a time in one column."""

    sheet: Sheet
    separator: str
    rows: dict[int, Row]
    column: int
    dated: bool
    header: int
    lines: list[int] = field(default_factory=list)

    @property
    def data(self) -> list[Row]:
        return [self.rows[line] for line in self.lines]

    @property
    def likeness(self) -> int:
        return time_likeness(_cell(self.rows[self.header], self.column))

    def is_table(self) -> bool:
        # Names may hold spaces too, so with that separator only equal counts show that they line up.
        if self.separator == " " and _filled(self.rows[self.header]) != _filled(self.data[0]):
            return False
        return self.likeness > 0 or (self.dated and any(any(map(is_number, row)) for row in self.data))


def read_body(log: Log) -> Body:
    block = _find_table(log)
    data, header = block.data, block.rows[block.header]
    width = max(map(len, (header, *data)))
    # The header ends at the first row with a time or, should that lack its time, with a number.
    below = [line for line in block.rows if block.header < line < block.lines[0]]
    first = next((line for line in below if any(map(is_number, block.rows[line]))), block.lines[0])
    above = [line for line in block.rows if line < block.header]
    mark = decimal_mark(cell for row in data for cell in row)
    log.notes += [f"separator: {SEPARATORS[block.separator]}"] if not block.sheet.name else []
    log.notes += [f"header: line {block.header}", f"decimal mark: {'comma' if mark == ',' else 'point'}"]
    log.skip("lines above the header", sum(any(block.rows[line]) for line in above))

    def padded(row: Row) -> Row:
        return [_cell(row, k) for k in range(width + 1)]

    headings = make_headings(
        padded(header),
        [_spread(padded(block.rows[line]), block.column) for line in above[-2:]],
        [padded(block.rows[line]) for line in below if line < first and any(block.rows[line])],
    )
    clocks = [
        k for k in range(width) if 2 * sum(is_clock(_cell(row, k)) for row in data[:20]) > len(data[:20])
    ]
    clock = min(clocks, key=lambda k: (-time_likeness(headings[k].name), abs(k - block.column)), default=None)
    cells = _read_cells(block, first, width, mark or ".", log)
    # Semicolons separate cells where commas mark decimals, which settles 1,234.
    decimal = mark or ("," if block.separator == ";" else None)
    return Body(cells, header, headings, block.column, clock, block.dated, decimal)


def _find_table(log: Log) -> _Block:
    blocks = [
        block
        for sheet in read_sheets(log)
        for separator in sheet.separators
        for block in _blocks(sheet, separator)
        if block.is_table()
    ]
    if not blocks:
        raise log.error(
            f"found no table of readings in the first {HEAD_LINES:,} lines. It needs a row of names, and "
            "below it rows with a date, or with a number in a column named 'time'."
        )
    longest = max(len(block.lines) for block in blocks)

    def rank(block: _Block) -> tuple[bool, bool, int, int]:
        dates = len({row[block.column] for row in block.data}) if block.dated else 0
        return 2 * len(block.lines) > longest, block.dated, block.likeness, dates

    best = max(blocks, key=rank)
    log.notes += [f"sheet: {best.sheet.name}"] if best.sheet.name else []
    for other in blocks:
        earlier = other.rows is best.rows and other.lines[-1] < best.header and len(other.lines) > 1
        if earlier or other.sheet is not best.sheet:
            place = f"on line {other.header}" if earlier else f"on the sheet {other.sheet.name!r}"
            log.doubts.append(f"Another table {place} is not read. To read it, save it as a file of its own.")
    return best


def _blocks(sheet: Sheet, separator: str) -> Iterator[_Block]:
    rows = _head(sheet.text, separator)
    cells = {(k, cell) for row in rows.values() if len(row) > 1 for k, cell in enumerate(row[:MAX_COLUMNS])}
    dated = {k for k, cell in cells if is_date(cell)}
    named = {k for k, cell in cells if not cell[:1].isdigit() and time_likeness(cell)}
    for column in sorted(dated)[:20]:
        yield from _blocks_in_column(sheet, separator, rows, column, dated=True)
    for column in sorted(named)[:20]:
        yield from _blocks_in_column(sheet, separator, rows, column, dated=False)


def _blocks_in_column(
    sheet: Sheet, separator: str, rows: dict[int, Row], column: int, *, dated: bool
) -> list[_Block]:
    def merit(line: int) -> tuple[int, int]:
        """How much a row looks like the names, as opposed to a title or the units."""
        names = [cell for cell in rows[line] if not (is_date(cell) or CONCENTRATION_UNIT.fullmatch(cell))]
        return time_likeness(_cell(rows[line], column)), _filled(names)

    is_time = is_date if dated else is_number
    blocks: list[_Block] = []
    untimed: list[int] = []
    for line, row in rows.items():
        if not (len(row) > 1 and is_time(_cell(row, column))):
            untimed += [line] if _filled(row) > 1 or (_filled(row) and not _cell(row, column)) else []
            continue
        if untimed:
            header = max(reversed(untimed[-_HEADER_ROWS:]), key=merit)
            # A logger's message or a repeat of the header does not end a table.
            if not blocks or (
                rows[header] != rows[blocks[-1].header]
                and (merit(header)[0] == 2 or merit(header) > merit(blocks[-1].header))
            ):
                blocks.append(_Block(sheet, separator, rows, column, dated, header))
            untimed = []
        if blocks:
            blocks[-1].lines.append(line)
    return blocks


def _head(text: str, separator: str) -> dict[int, Row]:
    """The first rows, by the line on which each starts."""
    lines = islice(io.StringIO(text[:_HEAD_CHARACTERS]), HEAD_LINES)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, line = {}, 1
    try:
        for row in reader:
            rows[line] = [cell.strip() for cell in row]
            line = reader.line_num + 1
    except csv.Error:  # A cell of this length means another separator, or no table.
        pass
    return rows


def _read_cells(block: _Block, first: int, width: int, decimal: str, log: Log) -> pd.DataFrame:
    """The rows from line ``first`` on, with one spare column that catches cells beyond the header."""
    text, separator = block.sheet.text, block.separator
    count = text.count("\n")
    if count > MAX_ROWS or width > MAX_COLUMNS or count * width > MAX_CELLS:
        raise log.error(
            f"{count:,} rows of {width:,} columns exceed the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} "
            f"columns or {MAX_CELLS:,} cells. Split or shorten the file."
        )
    *_, data = text.encode().split(b"\n", first - 1)
    last = text[text.rfind("\n") + 1 :]
    usual = min(map(len, block.data[:-1]), default=0)
    if last.strip() and (last.count('"') % 2 or last.count(separator) + 1 < usual):
        log.skip("incomplete last line", 1)
        data = data[: data.rfind(b"\n") + 1]
    try:
        cells = pd.read_csv(
            io.BytesIO(separator.join(map(str, range(width + 1))).encode() + b"\n" + data),
            sep=separator,
            usecols=range(width + 1),
            index_col=False,
            dtype={block.column: object} if block.dated else None,
            decimal=decimal,
            keep_default_na=False,
            na_values=[""],
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise log.error(
            f"a quotation mark below line {first} is never closed ({error}). Remove it."
        ) from None
    log.skip("lines inside a quoted cell", data.count(b"\n") + (not data.endswith(b"\n")) - len(cells))
    return cells.set_axis(range(width + 1), axis=1).set_axis(pd.RangeIndex(first, first + len(cells)))


def _spread(row: Row, time_column: int) -> Row:
    """A row of group names, each repeated over the empty cells that a merged cell leaves to its right."""
    cells = ["" if k <= time_column else cell for k, cell in enumerate(row)]
    return list(accumulate(cells, lambda left, cell: cell or left))


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _filled(row: Row) -> int:
    return sum(map(bool, row))
