"""Read a TOML file key by key, so that each error names the file, the key and what is allowed."""

import codecs
import datetime
import difflib
import math
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, TypeVar

from inspector.errors import InputError
from inspector.formats.small_files import read_small
from inspector.formats.toml_mistakes import Keys, quote_key, quote_line, syntax_problem, value_cause

MAX_FILE_BYTES = 8 << 20

_Choice = TypeVar("_Choice", bound=str)


class Section:
    """One TOML table. A getter returns None for an absent key; `close` refuses the keys that nobody asked for."""

    def __init__(self, table: dict[str, Any], file: Path, text: str = "", keys: Keys = ()) -> None:
        """`text` is the whole file, and `keys` the way to this table in it."""
        self.file = file
        self.name = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)[1:]
        self._text = text
        self._keys = keys
        self._table = table
        self._known: list[str] = []

    def __contains__(self, key: str) -> bool:
        return key in self._table

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def error(self, key: str, problem: str, shown: str | None = None) -> InputError:
        """It quotes the line of `key`, or of the key `shown`."""
        place, key = self._place(key), shown or key
        line = quote_key(self._text, (*self._keys, key) if key else self._keys)
        return InputError(": ".join(filter(None, (str(self.file), place, problem))) + (f" ({line})" if line else ""))

    def wrong(self, key: str, allowed: str) -> InputError:
        value = self._table[key]
        cause = value_cause(value, allowed)
        return self.error(key, f"must be {allowed}, not {value!r:.80}" + (f"; {cause}" if cause else ""))

    def missing(self, key: str, allowed: str) -> InputError:
        unknown = [name for name in self._table if name not in self._known]
        near = difflib.get_close_matches(key, unknown, n=1)
        if near:
            return self.error(key, f"is required: {allowed} (found the unknown key {near[0]!r})", near[0])
        return self.error(key, f"is required: {allowed}")

    def raw(self, key: str) -> Any:
        if key not in self._known:
            self._known.append(key)
        return self._table.get(key)

    def text(self, key: str) -> str | None:
        value = self.raw(key)
        if value is None or (isinstance(value, str) and value and "\0" not in value):
            return value
        raise self.wrong(key, "text in quotes")

    def path(self, key: str) -> Path | None:
        """A path, relative to the file that names it."""
        value = self.text(key)
        return None if value is None else self.file.absolute().parent / value

    def flag(self, key: str, default: bool = False) -> bool:
        value = self.raw(key)
        if value is None or isinstance(value, bool):
            return default if value is None else value
        raise self.wrong(key, "true or false")

    def choice(self, key: str, allowed: Collection[_Choice], default: _Choice) -> _Choice:
        value = self.raw(key)
        if value is None:
            return default
        for choice in allowed:
            if choice == value:
                return choice
        raise self.wrong(key, "one of " + ", ".join(map(repr, allowed)))

    def number(
        self, key: str, *, least: float = -math.inf, most: float = math.inf, above: float = -math.inf
    ) -> float | None:
        value = self.raw(key)
        if value is None:
            return None
        if is_number(value) and least <= value <= most and value > above:
            return float(value)
        bounds = {"at least": least, "above": above, "at most": most}
        words = " and ".join(f"{word} {bound:g}" for word, bound in bounds.items() if math.isfinite(bound))
        raise self.wrong(key, f"a number {words}" if words else "a finite number")

    def number_or(self, key: str, default: float, **bounds: float) -> float:
        value = self.number(key, **bounds)
        return float(default) if value is None else value

    def required_number(self, key: str, meaning: str, **bounds: float) -> float:
        value = self.number(key, **bounds)
        if value is None:
            raise self.missing(key, meaning)
        return value

    def integer(self, key: str, default: int, *, least: int, most: int) -> int:
        value = self.raw(key)
        if value is None:
            return default
        if type(value) is int and least <= value <= most:
            return value
        raise self.wrong(key, f"a whole number from {least} to {most}")

    def date(self, key: str) -> datetime.date | None:
        value = self.raw(key)
        try:
            return None if value is None else datetime.date.fromisoformat(str(value))
        except ValueError:
            raise self.wrong(key, "a date such as 2027-03-31") from None

    def section(self, key: str) -> "Section":
        """The table under `key`, empty if absent."""
        value = self.raw(key)
        if value is not None and not isinstance(value, dict):
            raise self.error(key, "must be a table")
        return Section(value or {}, self.file, self._text, (*self._keys, key))

    def sections(self, key: str) -> Iterator[tuple[str, "Section"]]:
        """Each `[key.NAME]` with its name."""
        parent = self.section(key)
        for name in parent:
            yield name, parent.section(name)

    def array(self, key: str) -> list["Section"]:
        """Each `[[key]]`. A single `[key]` counts as one."""
        value = self.raw(key)
        tables = [value] if isinstance(value, dict) else [] if value is None else value
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise self.error(key, "must be a table or a list of tables")
        return [Section(table, self.file, self._text, (*self._keys, key, n)) for n, table in enumerate(tables)]

    def close(self) -> None:
        for key in self._table:
            if key not in self._known:
                near = difflib.get_close_matches(key.lower(), self._known, n=1)
                hint = f" (did you mean {near[0]!r}?)" if near else ""
                raise self.error(key, f"unknown key{hint}; allowed here: {', '.join(self._known)}")

    def _place(self, key: str) -> str:
        return ".".join(filter(None, (self.name, key)))


def is_number(value: object) -> bool:
    """A finite number that can be squared without overflow. A boolean is none."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= 1e100


def read_toml(file: Path) -> Section:
    """The file's top table. It may have a byte-order mark (UTF-8 or UTF-16) and any line ending."""
    data = read_small(file, MAX_FILE_BYTES)
    try:
        text = data.decode("utf-16" if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        return Section(tomllib.loads(text), file, text)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        shown = (
            quote_line(data.decode(errors="replace"), line) if error.encoding == "utf-8" and b"\0" not in data else ""
        )
        raise InputError(
            f"{file}: line {line} is not UTF-8; save the file as UTF-8" + (f" ({shown})" if shown else "")
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file}: not valid TOML: {syntax_problem(text, str(error))}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: not valid TOML: {error}") from None
