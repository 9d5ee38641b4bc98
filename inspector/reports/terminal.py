"""Tables, sentences and progress for a terminal. Everything given is shown as plain text, never as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from inspector.reports.display import printable

_WIDEST = 1000
_LONGEST_WORD = 40


class _Console(Console):
    def on_broken_pipe(self) -> None:
        # Rich would exit with status 1, though a reader that leaves is no failure.
        raise BrokenPipeError


def _console() -> Console:
    return _Console(markup=False, emoji=False, highlight=False)


def print_heading(text: str) -> None:
    _console().print(Text(printable(text), style="bold"), soft_wrap=True)


def print_text(text: str = "", style: str = "") -> None:
    """One line, which is never broken, so that it can be copied or searched for."""
    _console().print(Text(printable(text), style=style), soft_wrap=True)


def print_warning(text: str) -> None:
    print_text(f"Warning: {text}", "yellow")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, title: str = "", left: int = 1) -> None:
    """A table and an empty line. The first `left` columns are set left and the rest, the numbers, right."""
    lines = [[printable(cell) for cell in line] for line in (headings, *rows)]
    columns = list(zip_longest(*lines, fillvalue=""))
    widths = [max(map(cell_len, column)) for column in columns]
    console = _console()
    # A file or a pipe has no right edge.
    room = console.width if console.is_terminal else _WIDEST
    gap = 3 if sum(widths) + 3 * (len(widths) - 1) <= room else 2
    # Cells break between words only, since half a number reads as another number. What is still too wide overflows.
    least = [min(_LONGEST_WORD, max(map(cell_len, " ".join(column).split()), default=0)) for column in columns]
    while sum(widths) + gap * (len(widths) - 1) > room and widths != least:
        widths[max(range(len(widths)), key=lambda position: widths[position] - least[position])] -= 1

    padding = (0, 0, 0, gap - 1)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=padding, show_header=any(headings))
    for position, (column, width) in enumerate(zip(columns, widths, strict=True)):
        table.add_column(Text(column[0]), justify="left" if position < left else "right", overflow="fold", width=width)
    for line in lines[1:]:
        table.add_row(*map(Text, line))
    if title:
        print_heading(title)
    console.size = (sum(widths) + 3 * len(widths), console.height)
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
