"""A source's paths and patterns, run backwards: a message in which they find given things."""

import json
import re
from collections.abc import Iterable, Sequence
from re import _parser  # type: ignore[attr-defined]
from typing import Any

from inspector.formats.sources.paths import JsonPath, Where
from inspector.formats.sources.records import Layout

Fields = Iterable[tuple[JsonPath | None, object]]
_CANDIDATES = "1Aa x_-"
_CLASSES = {"DIGIT": r"\d", "SPACE": r"\s", "WORD": r"\w", "NOT_DIGIT": r"\D", "NOT_SPACE": r"\S", "NOT_WORD": r"\W"}


def document(layout: Layout, fields: Fields) -> bytes:
    """A field with no path is left out."""
    wanted = [(path, value) for path, value in fields if path is not None]
    if layout.pattern is not None:
        named = layout.pattern.groupindex
        groups = {named[path.text]: str(value) for path, value in wanted if path.text in named}
        return _text(_parser.parse(layout.pattern.pattern, layout.pattern.flags), groups).encode()
    item = layout.each.steps if layout.each else ()
    if layout.each and not (item and isinstance(item[-1], Where)):
        item = (*item, Where())
    top = None
    for path, value in wanted:
        top = _put(top, path.steps if path.from_top else (*item, *path.steps), value)
    return json.dumps(top).encode()


def _put(node: Any, steps: Sequence[str | int | Where], value: object) -> object:
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if isinstance(step, str):
        node = node if isinstance(node, dict) else {}
        return node | {step: _put(node.get(step), rest, value)}
    items: list[Any] = node if isinstance(node, list) else []
    if isinstance(step, Where) and step.field is not None:
        names = [item.get(step.field) if isinstance(item, dict) else None for item in items]
        index = names.index(step.text) if step.text in names else len(items)
        items += [{step.field: step.text}] * (index == len(items))
    else:
        index = step if isinstance(step, int) else 0
        items += [None] * (max(index + 1, -index) - len(items))
    items[index] = _put(items[index], rest, value)
    return items


def _text(nodes: Any, groups: dict[int, str]) -> str:
    """A short text that a parsed pattern matches. Whoever uses it reads it back, so a guess may be wrong."""
    text = ""
    for kind, what in nodes:
        match kind.name:
            case "SUBPATTERN":
                text += groups[what[0]] if what[0] in groups else _text(what[-1], groups)
            case "ATOMIC_GROUP":
                text += _text(what, groups)
            case "BRANCH":
                ways = [_text(way, groups) for way in what[1]]
                text += max(ways, key=lambda way: sum(each in way for each in groups.values()))
            case "MAX_REPEAT" | "MIN_REPEAT" | "POSSESSIVE_REPEAT":
                once = _text(what[2], groups)
                text += once * max(what[0], once == " " or once != _text(what[2], {}))
            case "LITERAL":
                text += chr(what)
            case "ANY":
                text += " "
            case "NOT_LITERAL":
                text += "x" if chr(what) == " " else " "
            case "IN":
                text += _one_of(what)
    return text


def _one_of(members: Any) -> str:
    negated, inner = False, ""
    for kind, what in members:
        negated |= kind.name == "NEGATE"
        if kind.name in ("LITERAL", "RANGE"):
            inner += "-".join(re.escape(chr(code)) for code in (what if kind.name == "RANGE" else [what]))
        elif kind.name == "CATEGORY":
            inner += _CLASSES[what.name.removeprefix("CATEGORY_")]
    allowed = re.compile(f"[{'^' * negated}{inner}]")
    return next((each for each in _CANDIDATES + inner if allowed.match(each)), "")
