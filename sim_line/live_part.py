"""One simulated part at a live gauge: it gives a reading only when asked, and never another one for the same seq."""

from collections.abc import Sequence

import msgspec

from inspector.station.recipe import Recipe


class LivePart:
    __slots__ = ("_given", "_unused", "good", "message", "name", "recipe", "sent_s", "seq")

    def __init__(self, name: str, recipe: Recipe, good: bool, readings: list[list[float]]) -> None:
        self.name = name
        self.recipe = recipe
        self.good = good
        self.seq = 0
        self.message = b""
        """The latest, kept to be sent again."""
        self.sent_s = 0.0
        self._given: Sequence[str] = ()
        """Under this seq. A line that measures in turn asks for them one by one."""
        self._unused = {each: values[::-1] for each, values in zip(recipe.names, readings, strict=True)}

    def not_given(self, seq: int, characteristics: Sequence[str]) -> Sequence[str]:
        if seq != self.seq:
            return characteristics if seq > self.seq else ()
        given = set(self._given)
        return [name for name in characteristics if name not in given]

    def can_measure(self, characteristics: Sequence[str]) -> bool:
        return all(self._unused.get(name) for name in characteristics)

    def measure(self, seq: int, characteristics: Sequence[str], now_s: float) -> bytes:
        values = {name: self._unused[name].pop() for name in characteristics}
        self._given = (*self._given, *characteristics) if seq == self.seq else characteristics
        self.seq, self.sent_s = seq, now_s
        # With a `ts`, a message sent again is known for a duplicate however long the outage was.
        self.message = msgspec.json.encode({"part": self.name, "seq": seq, "values": values, "ts": round(now_s, 3)})
        return self.message
