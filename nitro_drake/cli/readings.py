import sys
from pathlib import Path
from typing import Annotated

import typer


def readings(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A logger file, as it was saved.")],
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="For dates that can be read in two ways.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The logger's clock, such as Europe/Berlin.")
    ] = None,
) -> None:
    """Show how a logger file is read: the table on standard output, and remarks on standard error."""
    from nitro_drake.readings.table import read_table

    table = read_table(file, date_order=date_order, timezone=timezone)
    table.write_csv(sys.stdout)
    sys.stdout.flush()
    skipped = [f"skipped {reason}: {count}" for reason, count in table.skipped.items()]
    print(f"{file}: {len(table.values):,} rows", *table.notes, *skipped, sep="\n  ", file=sys.stderr)
