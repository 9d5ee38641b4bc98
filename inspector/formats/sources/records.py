"""A message as a list of records, in which paths find the fields."""

import re
from collections.abc import Hashable
from functools import cached_property
from itertools import islice
from typing import TypeVar

from msgspec import Struct

from inspector.formats.payloads import MAX_BATCH, MAX_TEXT, declares_rework, part_tags
from inspector.formats.sources.paths import JsonPath
from inspector.formats.values import BadPayload, clean_text, parse_json
from inspector.station.instants import iso_time
from inspector.station.presence import Stamp
from inspector.station.stamps import unix_ms

NO_VALUE = "no_value"
"""The cause where a message is sound, but not of the kind that a source reads."""
MAX_PATTERN_TEXT = 4096
"""Characters that a regular expression is tried on. Its time can grow much faster than the text."""


_Item = TypeVar("_Item")


class Message:
    """One delivery. It is parsed once, however many sources look at it."""

    def __init__(self, topic: str, payload: bytes, wall_ms: int, redelivered: bool = False) -> None:
        self.topic = topic
        self.payload = payload
        self.wall_ms = wall_ms
        self.redelivered = redelivered

    @cached_property
    def document(self) -> object:
        return parse_json(self.payload)

    @cached_property
    def text(self) -> str:
        return clean_text(self.payload)

    def lines(self) -> list[str]:
        lines = [line for each in re.split(r"[\r\n]+", self.text) if (line := each.strip("\0\x02\x03 \t"))]
        return _within_limit(lines) or [""]


class Record(Struct, frozen=True):
    fields: object
    top: object
    match: re.Match[str] | None = None

    def get(self, path: JsonPath) -> list[object]:
        """The one thing at `path`, in a list that is empty if there is none."""
        found = path.find(self.fields, self.top)
        if any(other != found[0] for other in found[1:]) or (len(found) > 1 and isinstance(found[0], float)):
            raise BadPayload(f"{path.text} is in the message {len(found)} times; name the list's items with `each`")
        return found[:1]

    def tags(self, paths: dict[str, JsonPath]) -> dict[str, str] | None:
        return part_tags({name: raws[0] for name, path in paths.items() if (raws := self.get(path))})

    def spot(self, path: JsonPath) -> Hashable:
        """Where in the message the thing at `path` is."""
        return self.match.end(path.text) if self.match else path.spot(self.fields, self.top)

    def says_rework(self, where: "JsonPath | bool") -> bool:
        return where if isinstance(where, bool) else any(map(declares_rework, self.get(where)))

    def require(self, path: JsonPath, what: str) -> object:
        found = self.get(path)
        if not found:
            raise self.lacks(path, what)
        return found[0]

    def lacks(self, path: JsonPath, what: str, cause: str = "bad_payload") -> BadPayload:
        fields = self.top if path.from_top else self.fields
        keys = (
            f" (it has {', '.join(f'{key!r:.40}' for key in islice(fields, 12))})" if isinstance(fields, dict) else ""
        )
        return BadPayload(f"the message has no {what} at {path.text}{keys}", cause)


class Layout(Struct, frozen=True):
    """Where a message's records are, and how old they may be."""

    each: JsonPath | None = None
    pattern: re.Pattern[str] | None = None
    time: JsonPath | None = None
    max_age_s: float | None = None

    @property
    def absence(self) -> str:
        """The cause where a record lacks its main field. One that was picked by name has no excuse."""
        return "bad_payload" if self.each and self.each.picks else NO_VALUE

    def records(self, message: Message, whole_list: bool) -> list[Record]:
        """A list at the top is a batch of messages, unless the paths lead into it (`whole_list`)."""
        if self.pattern is not None:
            return self._matches(self.pattern, message.text)
        document = message.document
        whole_list = self.each.starts_in_list if self.each else whole_list
        tops = _within_limit(document) if isinstance(document, list) and not whole_list else [document]
        if self.each is None:
            return [Record(top, top) for top in tops]
        records = []
        for top in tops:
            for found in self.each.find(top, top):
                records += [Record(item, top) for item in (found if isinstance(found, list) else [found])]
        if tops and not records and not self.each.picks and not self.each.find(tops[0], tops[0]):
            raise Record(tops[0], tops[0]).lacks(self.each, "list", NO_VALUE)
        return _within_limit(records)

    def stamp(self, record: Record, wall_ms: int) -> Stamp | None:
        if self.time is None:
            return None
        raw = record.require(self.time, "time")
        if isinstance(raw, bool) or not (
            (isinstance(raw, int | float) and abs(raw) < 2**63) or (isinstance(raw, str) and 0 < len(raw) <= MAX_TEXT)
        ):
            raise BadPayload(f"{raw!r:.40} at {self.time.text} is not a time")
        check_age(raw, self.max_age_s, wall_ms)
        return raw

    @staticmethod
    def _matches(pattern: re.Pattern[str], text: str) -> list[Record]:
        if len(text) > MAX_PATTERN_TEXT:
            raise BadPayload(f"the text is longer than the limit of {MAX_PATTERN_TEXT} characters", "too_large")
        records = []
        for match in pattern.finditer(text.replace("\r\n", "\n")):
            if match[0]:
                fields = {name: found for name, found in match.groupdict().items() if found is not None}
                records.append(Record(fields, fields, match))
        if not records:
            raise BadPayload(f"the pattern does not match {text!r:.80}", NO_VALUE)
        return records


def check_age(stamp: Stamp | None, max_age_s: float | None, wall_ms: int) -> None:
    if max_age_s is None:
        return
    sent_ms = unix_ms(stamp)
    if sent_ms is None:
        raise BadPayload(f"{stamp!r:.40} is neither Unix time nor ISO 8601, so max_age_s cannot be checked")
    # A clock that runs ahead would make old messages look new.
    if abs(wall_ms - sent_ms) > max_age_s * 1000:
        sent, ours = iso_time(round(sent_ms)), iso_time(wall_ms)
        raise BadPayload(f"its time {sent} is more than {max_age_s:g} s from ours, {ours} (max_age_s)", "too_old")


def _within_limit(items: list[_Item]) -> list[_Item]:
    if len(items) > MAX_BATCH:
        raise BadPayload(f"the message has {len(items)} items; the limit is {MAX_BATCH}", "too_large")
    return items
