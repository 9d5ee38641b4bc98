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
        if found:
            return None if found[0] is None else bad_quality(found[0], self.good)
        # A status that is there in another shape or spelling is not an absent one.
        steps = {step.lower() for step in self.path.steps if isinstance(step, str)}
        for end in self.path.dead_ends(record.fields, record.top):
            if isinstance(end, dict):
                if alike := [key for key in end if key.lower() in steps and key not in self.path.steps]:
                    return f"it has {alike[0]!r:.40}, and `quality` is {self.path.text}"
                # OPC UA may give a status's name without its number.
                if isinstance(symbol := end.get("Symbol"), str) and symbol.startswith(("Bad", "Uncertain")):
                    return bad_quality(symbol, self.good)
            elif end is not None and not isinstance(end, list):
                return bad_quality(end, self.good)
        return None
