"""Tables, sentences and progress for a terminal. Everything given is shown as plain text, never as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from inspector.reports.wording import printable


def _console() -> Console:
    return Console(markup=False, emoji=False, highlight=False)


def print_heading(text: str) -> None:
    _console().print(Text(printable(text), style="bold"), soft_wrap=True)


def print_text(text: str = "", style: str = "") -> None:
    """One line, which is never broken, so that it can be copied or searched for."""
    _console().print(Text(printable(text), style=style), soft_wrap=True)


def print_warning(text: str) -> None:
    print_text(f"Warning: {text}", "yellow")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, title: str = "", left: int = 1) -> None:
    """A table and an empty line. The first `left` columns are set left and the rest, the numbers, right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headings))
    for position, heading in enumerate(headings):
        table.add_column(Text(printable(heading)), justify="left" if position < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    if title:
        print_heading(title)
    console = _console()
    if not console.is_terminal:
        # A file or a pipe has no right edge at which to break a number.
        console.width = 1000
    console.print(table)
    console.print()


def print_facts(facts: Iterable[tuple[str, str]], *, title: str = "") -> None:
    """Names and values in two columns."""
    print_table(("", ""), facts, title=title, left=2)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """A bar on standard error, only where that is a terminal. Call what it yields with the share done, 0 to 1."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(label), total=1)
        yield lambda share: bar.update(task, completed=share)
