"""A table that reads the same in a terminal and on a page."""

from collections.abc import Sequence
from typing import NamedTuple

from inspector.reports.document import Page
from inspector.reports.terminal import print_table


class Sheet(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    """How many columns hold words, not numbers."""

    def print(self) -> None:
        print_table(self.headings, self.rows, title=self.title, left=self.left)

    def add_to(self, page: Page) -> None:
        if self.title:
            page.heading(self.title)
        page.table(self.headings, self.rows, left=self.left)
