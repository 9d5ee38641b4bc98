"""What a broker hangs up over. It seldom says, and one such message, sent again and again, would stop every line.

After a hang-up, messages like those that were on their way go one at a time. One that ends the connection while it is
alone has a strike. After two, messages of its topic and about its size are barred, and only tried now and then.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from enum import Enum

from inspector.service.mqtt.traffic import Publication

STRIKES = 2
WAITS_S = (1.0, 4.0)
"""The first and the longest wait before a barred message is tried on a spare connection."""
COSTLY_WAITS_S = (30.0, 600.0)
"""The same where trying it puts the lines' own connection at stake."""
FORGIVEN_S = 3600.0
_SAME_TROUBLE_S = 10.0
_ALIKE = 0.8
"""A message this much of the size of one that failed would most likely fail too."""
_CULPRITS_KEPT = 64


class Way(Enum):
    GO = "with the others"
    ALONE = "with nothing else on its way"
    TRY = "on a spare connection"
    ASIDE = "not at all"


@dataclass
class _Route:
    """Sizes are of payloads."""

    since_s: float
    strikes: int = 0
    taken: int = -1
    failed: float = math.inf
    why: str = ""
    wait_s: float = 0.0
    due_s: float = -math.inf
    culprits: dict[int, float] = field(default_factory=dict)
    """Each message that failed, and when it may be tried again: it must not take every turn of the others."""


class Bars:
    """It outlives the connections. `spare` says whether there is a spare connection to try things on."""

    def __init__(self, spare: bool = False) -> None:
        self.spare = spare
        self.routes: dict[tuple[str, bool], _Route] = {}
        self.struck = False
        """The last hang-up was traced to a message or a filter."""
        self._untraced = 0
        self._untraced_s = -math.inf
        self._suspects: set[int] = set()
        self._filter_strikes: dict[str, int] = {}
        self._filters_due_s: dict[str, float] = {}

    def bars(self, topic: str) -> bool:
        return any(route.culprits for retain in (False, True) if (route := self.routes.get((topic, retain))))

    def way(self, publication: Publication, now_s: float) -> Way:
        route = self.routes.get(_key(publication))
        if route is None:
            return Way.GO
        size, mark = len(publication.payload), _mark(publication)
        if mark not in route.culprits:
            if size <= route.taken:
                return Way.ALONE if mark in self._suspects else Way.GO
            if not route.culprits or (size < route.failed * _ALIKE and not publication.retain):
                return Way.ALONE
        if now_s < max(route.due_s, route.culprits.get(mark, -math.inf)):
            return Way.ASIDE
        return Way.TRY if self.spare else Way.ALONE

    def why(self, publication: Publication) -> str:
        return self.routes[_key(publication)].why

    def room(self, topic: str) -> float:
        """The largest payload that is worth gathering for a topic."""
        route = self.routes.get((topic, False))
        return route.taken if route and route.culprits else math.inf

    def taken(self, publication: Publication) -> None:
        """The broker answered a message that went alone."""
        if route := self.routes.get(_key(publication)):
            size, mark = len(publication.payload), _mark(publication)
            self._suspects.discard(mark)
            route.taken, route.wait_s, route.due_s = max(route.taken, size), 0.0, -math.inf
            if route.culprits.pop(mark, None) is not None or publication.retain or not publication.qos:
                route.culprits.clear()
                route.strikes = 0
            if size >= route.failed:
                route.failed = math.inf

    def failed(self, publication: Publication, said: str, now_s: float) -> None:
        """The broker hung up on a message that went alone."""
        # A broker that is known to do this needs no second proof.
        known = bool(self._filters_due_s) or any(route.culprits for route in self.routes.values())
        route = self.routes.setdefault(_key(publication), _Route(now_s))
        size, mark = len(publication.payload), _mark(publication)
        route.strikes += 1
        if route.strikes < STRIKES and not known:
            return
        if size > route.taken:
            route.failed = min(route.failed, size)
        first_s, longest_s = WAITS_S if self.spare else COSTLY_WAITS_S
        route.wait_s = min(max(2 * route.wait_s, first_s), longest_s)
        # The first time, the fault may lie in this message alone, so the next one gets its chance at once.
        route.due_s = now_s + route.wait_s if route.culprits else now_s
        route.culprits[mark] = now_s + 2.5 * route.wait_s
        if len(route.culprits) > _CULPRITS_KEPT:
            del route.culprits[next(iter(route.culprits))]
        kind = "a retained message" if publication.retain else "a message"
        route.why = (
            f"the broker hangs up on {kind} of {size} bytes there ({said}). Check its limit on the size of a packet,"
            " its ACL, and whether it takes the topic's characters"
        )

    def hung_up(self, alone: Publication | None, others: Collection[Publication], said: str, now_s: float) -> None:
        """The broker ended the lines' own connection with these on their way."""
        if alone:
            self.struck, self._untraced = True, 0
            self.failed(alone, said, now_s)
        elif others:
            self._untraced = self._untraced + 1 if now_s - self._untraced_s < _SAME_TROUBLE_S else 1
            self._untraced_s = now_s
        for each in others:
            route = self.routes.setdefault(_key(each), _Route(now_s))
            if not route.culprits or self._untraced >= STRIKES:
                route.since_s, route.taken = now_s, -1
        if self._untraced >= STRIKES:
            # Neither topic nor size explains it, so it lies in what some message says.
            self._suspects = set(map(_mark, others))

    def forgive(self, now_s: float) -> None:
        """Most hang-ups are the network's or a restart's."""
        for key, route in list(self.routes.items()):
            if not route.culprits and now_s - route.since_s > FORGIVEN_S:
                del self.routes[key]

    def try_again(self) -> None:
        """The broker or the configuration may have changed."""
        self._filters_due_s = dict.fromkeys(self._filters_due_s, -math.inf)
        for route in self.routes.values():
            route.wait_s, route.due_s, route.culprits = 0.0, -math.inf, dict.fromkeys(route.culprits, -math.inf)

    def suspects_filter(self, topic_filter: str) -> bool:
        return topic_filter in self._filter_strikes

    def bars_filter(self, topic_filter: str, now_s: float = -math.inf) -> bool:
        return now_s < self._filters_due_s.get(topic_filter, -math.inf)

    def filters_answered(self, filters: Iterable[str]) -> None:
        for each in filters:
            self._filter_strikes.pop(each, None)
            self._filters_due_s.pop(each, None)

    def filters_failed(self, filters: Collection[str], now_s: float) -> None:
        """The broker hung up on a subscription to these."""
        for each in filters:
            self._filter_strikes[each] = self._filter_strikes.get(each, -1) + 1
            if self._filter_strikes[each] and len(filters) == 1:
                self.struck = True
                if self._filter_strikes[each] >= STRIKES or self._filters_due_s:
                    self._filters_due_s[each] = now_s + COSTLY_WAITS_S[0]


def _key(publication: Publication) -> tuple[str, bool]:
    return publication.route or publication.topic, publication.retain


def _mark(publication: Publication) -> int:
    return hash((publication.topic, publication.payload))
