"""Paths into a JSON document: `fields.bore`, `rows[0]`, `values[id=Line1.Bore].v`, `["a.b"]`, `vals[*]`, `$.time`."""

import re

from msgspec import Struct

_STEP = re.compile(
    r"""\.?(?P<key>[^.\[\]]+)
      | \.?\[(?: (?P<index>-?[0-9]{1,9})
               | (?P<every>\*)
               | (?P<quote>["'])(?P<quoted>.*?)(?P=quote)
               | (?P<field>[^=\[\]]+)=\s*(?: (?P<mark>["'])(?P<marked>.*?)(?P=mark) | (?P<bare>[^\[\]]*) )
            )\]""",
    re.VERBOSE,
)


class Where(Struct, frozen=True):
    """Picks from a list, or keeps a lone object, by one field. With no field it picks every item."""

    field: str | None = None
    text: str = ""


class JsonPath(Struct, frozen=True):
    text: str
    steps: tuple[str | int | Where, ...]
    from_top: bool = False

    @property
    def picks(self) -> bool:
        """Whether the path chooses among things, so that finding nothing is no fault of the message."""
        return any(isinstance(step, Where) for step in self.steps)

    @property
    def starts_in_list(self) -> bool:
        return bool(self.steps) and not isinstance(self.steps[0], str)

    def find(self, record: object, top: object) -> list[object]:
        """Everything that the path leads to, in the document's order."""
        return _follow(top if self.from_top else record, self.steps)

    def picked(self, record: object, top: object) -> list[object]:
        """The items that the path's last choice finds, whatever the rest of it then finds in them."""
        last = max(n for n, step in enumerate(self.steps, 1) if isinstance(step, Where))
        return _follow(top if self.from_top else record, self.steps[:last])

    def dead_ends(self, record: object, top: object) -> list[object]:
        """Where a path that finds nothing stops."""
        ways = (_follow(top if self.from_top else record, self.steps[:n]) for n in reversed(range(len(self.steps))))
        return next(filter(None, ways), [])

    def spot(self, record: object, top: object) -> tuple[int, object]:
        """Of the first thing found. It is the same for all paths that lead there in one parsed document."""
        start = top if self.from_top else record
        if not self.steps:
            return id(start), None
        step = self.steps[-1]
        parent = next(each for each in _follow(start, self.steps[:-1]) if _children(each, step))
        if isinstance(parent, list):
            return id(parent), step % len(parent) if isinstance(step, int) else 0
        return id(parent), step


def parse_path(text: str) -> JsonPath:
    """Raises ValueError, naming the place where `text` stops making sense."""
    from_top = text == "$" or text.startswith(("$.", "$["))
    at = int(from_top)
    steps: list[str | int | Where] = []
    while at < len(text):
        match = _STEP.match(text, at)
        if match is None or (match["field"] or "").startswith("?"):
            raise ValueError(f"cannot read {text[at:]!r:.40}")
        steps.append(_step(match))
        at = match.end()
    return JsonPath(text, tuple(steps), from_top)


def key_path(key: str) -> JsonPath:
    return JsonPath(key, (key,))


def spelled(value: object) -> str:
    """A scalar as it would be typed in a setting, so that `103` finds both 103 and "103"."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "null" if value is None else str(value).strip()


def _step(match: re.Match[str]) -> str | int | Where:
    if match["index"]:
        return int(match["index"])
    if match["every"]:
        return Where()
    if match["field"]:
        return Where(match["field"].strip(), match["marked"] if match["mark"] else match["bare"].strip())
    return match["key"] or match["quoted"]


def _follow(start: object, steps: tuple[str | int | Where, ...]) -> list[object]:
    found = [start]
    for step in steps:
        found = [child for node in found for child in _children(node, step)]
    return found


def _children(node: object, step: str | int | Where) -> list[object]:
    if isinstance(step, str):
        return [node[step]] if isinstance(node, dict) and step in node else []
    if isinstance(step, int):
        return [node[step]] if isinstance(node, list) and -len(node) <= step < len(node) else []
    items = node if isinstance(node, list) else [node]
    if step.field is None:
        return items
    field = step.field
    return [item for item in items if isinstance(item, dict) and field in item and spelled(item[field]) == step.text]
