"""One connection's publications, from the queue to the broker's answer. It has no socket or clock."""

import math
from collections import deque
from collections.abc import Callable

from msgspec.structs import replace

from inspector.service.mqtt import packets
from inspector.service.mqtt.bars import Bars, Way
from inspector.service.mqtt.traffic import Publication

OVERTAKEN_S = 5.0
"""Answers come in order, so one that is this far behind a later one will not come."""
_RECENT_S = 2.0
"""Nothing answers at QoS 0, so what was sent this shortly before a hang-up may have caused it."""
_RECENT_KEPT = 1000


class Window:
    """`on_settled` hears how each QoS 1 publication ended. Set `on_refused` to hear the failures, with the cause."""

    def __init__(self, size: int, v5: bool, bars: Bars, on_settled: Callable[[Publication, bool], None]) -> None:
        self.size = size
        self.largest_packet = math.inf
        self.retains = True
        self.unsent: deque[Publication] = deque()
        self.alone: Publication | None = None
        """Nothing follows it until the broker has answered it or, at QoS 0, a ping sent after it."""
        self.on_refused: Callable[[Publication, str], None] = lambda publication, why: on_settled(publication, False)
        self.on_doubtful: Callable[[Publication], None] = lambda publication: None
        """It gets what should be tried on a spare connection."""
        self._on_settled = on_settled
        self._v5 = v5
        self._bars = bars
        self._in_flight: dict[int, Publication] = {}
        self._recent: deque[tuple[float, Publication]] = deque(maxlen=_RECENT_KEPT)
        self._last_answered = 0
        self._overtaken: tuple[list[tuple[int, Publication]], float] = [], 0.0

    @property
    def waiting(self) -> int:
        """Publications that the broker has not yet answered."""
        return len(self.unsent) + (len(self._in_flight) or bool(self.alone))

    @property
    def longest_waiting(self) -> Publication | None:
        return next(iter(self._in_flight.values()), self.alone)

    @property
    def unanswered(self) -> list[Publication]:
        return [*self._in_flight.values(), *self.unsent]

    def room(self, topic: str) -> float:
        """The largest payload that the broker has said that it takes there."""
        return self.largest_packet - len(topic.encode()) - packets.PUBLISH_OVERHEAD

    def write(self, mid: int, now_s: float, may_ping: bool) -> tuple[list[bytes], int]:
        """The packets that may go now, and the last packet id used."""
        unsent, in_flight, bars, data = self.unsent, self._in_flight, self._bars, list[bytes]()
        while unsent and len(in_flight) < self.size and not self.alone:
            publication = unsent.popleft()
            while publication.qos and (mid := mid % 0xFFFF + 1) in in_flight:
                pass
            plain = replace(publication, retain=False) if publication.retain and not self.retains else publication
            packet = packets.write_publish(plain, mid, self._v5)
            if len(packet) > self.largest_packet:
                limit = f"the broker takes packets of up to {self.largest_packet} bytes"
                self.on_refused(publication, f"{limit}, and this one has {len(packet)}")
                continue
            if bars.routes and (way := bars.way(publication, now_s)) is not Way.GO:
                if way is not Way.ALONE:
                    self.on_doubtful(publication) if way is Way.TRY else self._set_aside(publication)
                    continue
                if in_flight or not (publication.qos or may_ping):
                    unsent.appendleft(publication)
                    break
                self.alone = publication
            if publication.qos:
                in_flight[mid] = publication
            elif not self.alone:
                self._recent.append((now_s, publication))
            data.append(packet)
        return data, mid

    def answered(self, mid: int, taken: bool) -> None:
        if publication := self._in_flight.pop(mid, None):
            self._last_answered = mid
            if publication is self.alone:
                self.survived()
            if taken:
                self._on_settled(publication, True)
            else:
                self.on_refused(publication, "the broker refuses it: check its ACL and its limits")

    def survived(self) -> None:
        if self.alone:
            self._bars.taken(self.alone)
            self._recent.clear()
            self.alone = None

    def hung_up(self, said: str, now_s: float) -> None:
        recent = [each for sent_s, each in self._recent if now_s - sent_s < _RECENT_S]
        others = [each for each in self._in_flight.values() if each is not self.alone]
        self._bars.hung_up(self.alone, recent + others, said, now_s)

    def give_up_overtaken(self, heard_s: float) -> None:
        """Some brokers never answer a message that they will not take."""
        overtaken, since_s = self._overtaken
        overtaken = [(mid, each) for mid, each in overtaken if self._in_flight.get(mid) is each]
        if overtaken and heard_s - since_s < OVERTAKEN_S:
            return
        for mid, each in overtaken:
            del self._in_flight[mid]
            self.on_refused(each, "the broker answers later messages, but not this one")
        # Packet ids rise and wrap, and fewer than half of them are in use.
        last = self._last_answered
        behind = [each for each in self._in_flight.items() if last and 0 < (last - each[0]) % 0xFFFF < 0x8000]
        self._overtaken = behind, heard_s

    def _set_aside(self, publication: Publication) -> None:
        self.on_refused(publication, self._bars.why(publication))
