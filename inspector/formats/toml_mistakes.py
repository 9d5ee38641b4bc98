"""Find the line of a TOML file that an error is about, and say what its writer probably meant."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator

from inspector.formats.numerals import meanings, split_unit

Keys = tuple[str | int, ...]
"""The way to a value: keys, and positions in lists of tables."""

MAX_QUOTED = 160
_MAX_EXAMINED = 2000

_STRING = r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_NAME = rf"(?:[A-Za-z0-9_-]++|{_STRING})"
_KEY = rf"{_NAME}(?:[ \t]*+\.[ \t]*+{_NAME})*"
_STATEMENT = re.compile(rf"[ \t]*+(?:(?P<open>\[\[?)[ \t]*+(?P<table>{_KEY})[ \t]*+\]|(?P<key>{_KEY})[ \t]*+=)")
_TOKEN = re.compile(rf'''"""(?:[^\\]|\\.)*?"{{3,5}}|\'\'\'.*?\'{{3,5}}|{_STRING}|\#[^\n]*|[\[\]{{}}\n]''', re.DOTALL)
_STRING_OR_COMMENT = re.compile(rf"{_STRING}|#.*")
# Errors end up in logs. A line that may hold a password is named, not shown.
_SECRET = re.compile(r"passw|kennw|pwd|\b(?:pass|pw|key)\s*[=:]|secret|token|credential|\burl\b|://|@", re.IGNORECASE)
_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)

# Each is tried on the line with its strings emptied and its comment gone. The first that fits is told.
_CAUSES = [
    (re.compile(pattern), cause)
    for pattern, cause in (
        (r"[\u2018-\u201e«»]", 'a word processor has curled the quotation marks; use straight ones, "like these"'),
        (r"[\u2212\u2013\u2014]", "that dash is not a minus sign; type -"),
        (r"[\uff01-\uff5e]", "it holds full-width characters; type them in half width"),
        (r"==|:=|=>", "write one = between a key and its value"),
        (r"[=\[,]\s*[+-]\s+\d", "write the sign with no space after it"),
        (r"^\s*(?:;|//)|\s(?:;|//)\s*\w", "a comment begins with #"),
        (r"^\s*```", "this line frames an example on a page, and is no part of the file; delete it"),
        (r"±|\+/?-", "write a tolerance as its two limits, `lower` and `upper`"),
        (r"=\s*[+-]?\d+,\d", "write a decimal point, not a comma, and no mark between thousands"),
        (r"[=\[,]\s*[+-]?[.,]\d", "a number needs a digit before its point, as in 0.0125"),
        (r"[=\[,]\s*[+-]?\d+\.(?![\w\"'])", "a number needs a digit after its point, as in 5.0"),
        (r"[=\[,]\s*[+-]?0\d+(?:\.\d+)?\s*(?:[,\]}]|$)", "a number cannot begin with 0; an id belongs in quotes"),
        (r"=\s*[\d.]+\s*%", "write a share as a fraction, such as 0.95"),
        (r"=\s*\d+[./]\d+[./]\d+\s*$", "a number has one point; write a date as 2027-03-31, and other text in quotes"),
        (r"=\s*[+-]?\d[\d.]*\s+\d", "write a number with no space in it"),
        (r"=\s*[+-]?\d[\d.]*+(?![eE][+-]?\d|[xob]\d)\s*(?:[^\W\d_]|°)", "write the number alone, with no unit"),
        (r"=\s*(?!true|false)(?i:true|false|yes|no)\s*$", "write true or false, in small letters"),
        (r"=\s*$", "the value is missing"),
        (r"^[^\[{]*=[^\[{]*[;,]\s*$", "a line ends with no comma or semicolon"),
        (r"^\s*[\w.-]+\s*:", "write = between a key and its value"),
        (r"=\s*(?!(?:true|false|inf|nan)\b)[^\W\d]|=\s*/", "text needs quotation marks"),
        (
            r"^\s*\[+[^\]=]*(?:\w\s+\w|[^\x00-\x7f]|/)",
            'a name with a space or an accent needs quotes: [a."b c"]',
        ),
        (r"^\s*\[[^\]=]*$|^\s*\[\[[^\]=]*\]\s*$", "a closing bracket is missing"),
        (r"^\s*\w+\s+\w+\s*=", "a key has no spaces; join its words with _"),
        (r"^\s*[\w.-]+(?:\s+[^=]*)?$", "a setting is written key = value, and a comment begins with #"),
        (r"\{[^}]*$", "a table in { } must close on the same line"),
    )
]
_BY_MESSAGE = {
    "Cannot overwrite": "this key is already set above",
    "Cannot declare": "this table is already begun above; a list of tables is written [[like.this]]",
    "Duplicate inline": "a key stands twice",
    "Unescaped": "a backslash begins an escape; put a path or a pattern in 'single quotes'",
    "Invalid hex": "a backslash begins an escape; put a path or a pattern in 'single quotes'",
}


def quote_line(text: str, number: int) -> str:
    line = text.split("\n")[number - 1].strip(" \t\r")
    if _SECRET.search(line):
        return f"line {number}"
    shown = "".join(
        each if each.isprintable() else " " if each == "\t" else f"<U+{ord(each):04X}>" for each in line[:MAX_QUOTED]
    )
    return f"line {number}: {shown}{'...' if len(line) > MAX_QUOTED else ''}"


def quote_key(text: str, keys: Keys) -> str | None:
    """The line that sets `keys` in a valid file, or else the one that begins the nearest table around it."""
    best, nearest = (0, False), None
    for number, found in _statements(text):
        # A lone table may stand for a list of one, and a list written inline shows no positions.
        wanted = [key for n, key in enumerate(keys) if isinstance(key, str) or _has_position(found, keys[:n])]
        shared = next((n for n, pair in enumerate(zip(found, wanted, strict=False)) if pair[0] != pair[1]), None)
        depth = min(len(found), len(wanted)) if shared is None else shared
        if (score := (depth, shared is None)) > best and depth:
            best, nearest = score, number
    return None if nearest is None else quote_line(text, nearest)


def syntax_problem(text: str, message: str) -> str:
    """tomllib's `message`, with the line and the likely cause."""
    place = _PLACE.fullmatch(message)
    if place is None:
        return message
    number = int(place[2]) if place[2] else text.rstrip("\n").count("\n") + 1
    cause = _syntax_cause(text.split("\n")[number - 1][:_MAX_EXAMINED], place[1])
    where = f" at column {place[3]}" if place[3] else " at the end of the file"
    return f"{place[1]}{where}{f': {cause}' if cause else ''} ({quote_line(text, number)})"


def value_cause(value: object, allowed: str) -> str | None:
    """Why a value is not what is `allowed`, where its form shows that."""
    if isinstance(value, str) and "number" in allowed and meanings(split_unit(value)[0]):
        return "write it with a decimal point, and with no quotes or unit"
    if isinstance(value, str) and allowed == "true or false":
        return "write it with no quotes"
    if isinstance(value, list) and len(value) > 2 and allowed.startswith("two numbers"):
        return "a decimal comma makes two numbers of one"
    return None


def _syntax_cause(line: str, message: str) -> str | None:
    for start, cause in _BY_MESSAGE.items():
        if message.startswith(start):
            return cause
    bare = _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else "§", line)
    for each in bare:
        if not each.isprintable() and each != "\t":
            name = unicodedata.name(each, "control character").lower()
            return f"it holds a hidden {name} (U+{ord(each):04X}), as text pasted from a document does; type it anew"
    if re.search("[\"']", bare) and not re.search(r"[\u201c-\u201e]", bare):
        return "a quotation mark is missing"
    unclosed = "a comma or the closing ] is missing, here or just above" if message == "Unclosed array" else None
    return next((cause for pattern, cause in _CAUSES if pattern.search(bare.replace("§", '""'))), unclosed)


def _has_position(found: Keys, before: Keys) -> bool:
    """Whether `found` has a position in a list right after the keys that `before` has."""
    names = sum(isinstance(key, str) for key in before)
    for key in found:
        if names == 0:
            return isinstance(key, int)
        names -= isinstance(key, str)
    return False


def _statements(text: str) -> Iterator[tuple[int, Keys]]:
    """Each table header and each assignment, with its line."""
    table: Keys = ()
    lengths: dict[Keys, int] = {}
    for number, start in _line_starts(text):
        if match := _STATEMENT.match(text, start):
            names = [_unquoted(name) for name in re.findall(_NAME, match["table"] or match["key"])]
            if match["key"]:
                yield number, (*table, *names)
                continue
            table = ()
            for n, name in enumerate(names, 1):
                table += (name,)
                if n == len(names) and match["open"] == "[[":
                    lengths[table] = lengths.get(table, 0) + 1
                if table in lengths:
                    table += (lengths[table] - 1,)
            yield number, table


def _line_starts(text: str) -> Iterator[tuple[int, int]]:
    """Of the lines that do not go on from the one before."""
    yield 1, 0
    number, depth = 1, 0
    for token in _TOKEN.finditer(text):
        number += token[0].count("\n")
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if token[0] == "\n" and depth == 0:
            yield number, token.end()


def _unquoted(name: str) -> str:
    return next(iter(tomllib.loads(f"{name} = 0"))) if name[0] in "\"'" else name
