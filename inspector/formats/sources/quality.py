"""A gateway's own word on whether a value is good."""

from msgspec import Struct

from inspector.formats.sources.paths import JsonPath
from inspector.formats.sources.records import Record
from inspector.formats.sources.scaling import GOOD_QUALITY, bad_quality


class Quality(Struct, frozen=True):
    path: JsonPath
    good: frozenset[str] = GOOD_QUALITY
    good_if_absent: bool = False

    def failure(self, record: Record) -> str | None:
        found = record.get(self.path)
        if not self.good_if_absent:
            return bad_quality(found[0], self.good) if found else f"it has no quality at {self.path.text}"
        if not found:
            # A bare "StatusCode": 2150694912, where the path is StatusCode.Code, is not an absent status.
            found = [
                each for each in self.path.dead_ends(record.fields, record.top) if not isinstance(each, dict | list)
            ]
        return bad_quality(found[0], self.good) if found and found[0] is not None else None
