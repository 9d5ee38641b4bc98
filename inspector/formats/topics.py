"""Every topic of ours, built in one place."""

import re
from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

NAME = re.compile(r"\w[\w.-]{0,63}")
"""A line or a node: one topic level that every broker takes."""
NAME_RULE = "1 to 64 letters, digits, '_', '-' or '.'"
RESERVED_LINE = "nodes"

_Listener = TypeVar("_Listener")


class LineTopics(NamedTuple):
    reading: str
    request: str
    verdict: str
    error: str
    set_recipe: str
    recipe: str
    watch: str
    set_tags: str
    resolution: str


def line_topics(prefix: str, line: str) -> LineTopics:
    leaves = ("reading", "request", "verdict", "error", "recipe/set", "recipe", "watch", "tags/set", "resolution")
    return LineTopics(*(f"{prefix}/{line}/{leaf}" for leaf in leaves))


def node_topic(prefix: str, node: str) -> str:
    return f"{prefix}/{RESERVED_LINE}/{node}"


def claim_topic(prefix: str, node: str) -> str:
    return f"{node_topic(prefix, node)}/lines"


def pulse_topic(prefix: str, node: str) -> str:
    return f"{node_topic(prefix, node)}/pulse"


def matches(topic_filter: str, topic: str) -> bool:
    if topic_filter == topic or not ("+" in topic_filter or "#" in topic_filter):
        return topic_filter == topic
    wanted, levels = topic_filter.split("/"), topic.split("/")
    if topic.startswith("$") and wanted[0] in ("+", "#"):
        return False
    if wanted[-1] == "#":
        wanted, levels = wanted[:-1], levels[: len(wanted) - 1]
    return len(wanted) == len(levels) and all(want in ("+", level) for want, level in zip(wanted, levels, strict=True))


class Routes(Generic[_Listener]):
    """Who listens to a topic."""

    def __init__(self, listeners: Iterable[tuple[str, _Listener]]) -> None:
        self._exact: dict[str, tuple[_Listener, ...]] = {}
        self._wild: list[tuple[str, _Listener]] = []
        self.filters: list[str] = []
        for each, listener in dict.fromkeys(listeners):
            self.filters.append(each)
            if "+" in each or "#" in each:
                self._wild.append((each, listener))
            else:
                self._exact[each] = (*self._exact.get(each, ()), listener)

    def find(self, topic: str) -> tuple[_Listener, ...]:
        exact = self._exact.get(topic, ())
        if not self._wild:
            return exact
        return tuple(dict.fromkeys((*exact, *(listener for each, listener in self._wild if matches(each, topic)))))


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both filters."""
    ones, others = one.split("/"), other.split("/")
    for mine, theirs in zip(ones, others, strict=False):
        if "#" in (mine, theirs):
            return True
        if mine != theirs and "+" not in (mine, theirs):
            return False
    longer = max(ones, others, key=len)
    return longer[min(len(ones), len(others)) :] in ([], ["#"])


def cover(filters: Iterable[str]) -> list[str]:
    """Filters that match all that these do, no two of them the same topic: a broker may deliver once for each."""
    unique = list(dict.fromkeys(filters))
    exact = [each for each in unique if "+" not in each and "#" not in each]
    wild: list[str] = []
    for new in (each for each in unique if "+" in each or "#" in each):
        while (old := next((each for each in wild if overlap(each, new)), None)) is not None:
            wild.remove(old)
            new = _widen(old, new)
        wild.append(new)
    return wild + [topic for topic in exact if not any(matches(each, topic) for each in wild)]


def _widen(one: str, other: str) -> str:
    ones, others = one.split("/"), other.split("/")
    levels: list[str] = []
    for mine, theirs in zip(ones, others, strict=False):
        if "#" in (mine, theirs):
            return "/".join([*levels, "#"])
        levels.append(mine if mine == theirs else "+")
    return "/".join(levels if len(ones) == len(others) else [*levels, "#"])
