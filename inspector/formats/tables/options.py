"""What a user can say about a table where the file itself does not."""

from collections.abc import Callable

from msgspec import Struct

from inspector.errors import InputError
from inspector.formats.settings import Section

SEPARATORS = {"tab": "\t", "\\t": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}
ACROSS = ("operator", "characteristic", "part")


class TableOptions(Struct, frozen=True):
    """None leaves a choice to the reader."""

    columns: dict[str, str] = {}
    """Our name for a column, and its heading in the file."""
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    notify: Callable[[str], None] | None = None
    """Hears what the reader had to assume. Without a listener it assumes nothing and refuses."""
    ignore: tuple[str, ...] = ()
    """The headings of columns that say nothing about what was measured."""
    where: dict[str, str] = {}
    """A heading, and what a row must have under it to be read."""
    trials: tuple[str, ...] = ()
    """The headings of the columns that each hold a trial, where they are not plainly numbered."""
    across: str | None = None
    """What several columns of readings stand for: one of `ACROSS`."""

    def across_role(self) -> str | None:
        role = self.across and self.across.lower().removesuffix("s")
        if role is not None and role not in ACROSS:
            raise InputError(f"--across must be one of {', '.join(ACROSS)}, not {self.across!r:.40}")
        return role

    def separator_character(self) -> str | None:
        if self.separator is None:
            return None
        character = SEPARATORS.get(self.separator.lower(), self.separator)
        if len(character) != 1 or character in '"\r\n' or character.isalnum():
            raise InputError(f"the separator must be one character, or tab or space, not {self.separator!r:.40}")
        return character

    def decimal_mark(self) -> str | None:
        if self.decimal is not None and self.decimal.lower() not in DECIMAL_MARKS:
            raise InputError(f"the decimal mark must be point or comma, not {self.decimal!r:.40}")
        return None if self.decimal is None else DECIMAL_MARKS[self.decimal.lower()]


def read_table_options(section: Section) -> TableOptions:
    """The options of a table that a TOML file names."""
    return TableOptions(
        sheet=section.text("sheet"),
        encoding=section.text("encoding"),
        separator=section.text("separator"),
        decimal=section.text("decimal"),
    )
