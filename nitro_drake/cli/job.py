"""What the commands share: their common arguments, a progress bar, and warnings that reach the results."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from nitro_drake.errors import InputError, NitroDrakeWarning
from nitro_drake.units import Dimension, parse_quantity

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file.")]
OutFolder = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]


@dataclass(frozen=True)
class Job:
    progress: Callable[[str, float | None], None]
    warnings: list[str]
    """Each distinct warning so far."""


@contextmanager
def running() -> Iterator[Job]:
    """Show progress and warnings on standard error, which leaves standard output to the results."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True)
    task = bar.add_task("Reading", total=None)

    def progress(what: str, done: float | None) -> None:
        bar.update(task, description=what, completed=done or 0, total=1)

    job = Job(progress, [])

    def show(message: Warning | str, *where: object) -> None:
        if str(message) not in job.warnings:
            job.warnings.append(str(message))
            console.print(f"Warning: {message}")

    with bar if console.is_terminal else nullcontext(), warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("always", NitroDrakeWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield job


def quantity(option: str, text: str, dimension: Dimension) -> float:
    """The SI value of an option that is given with its unit."""
    try:
        value = parse_quantity(text, dimension)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    if value < 0:
        raise InputError(f"{option}: {text} is negative, and must not be.")
    return value


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*headings, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*row)
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = console.width if console.is_terminal else 200
    console.print(table)
