"""Find an ACL that denies in silence. It has no socket or clock.

Mosquitto grants a subscription whose messages it will withhold, and under MQTT 3.1.1 acknowledges a message that it
drops. The daemon may not publish a reading, so it listens for what it does publish: a line's recipe must come back,
which shows that it may read that line's topics, and now and then a verdict.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from inspector.formats.topics import LineTopics
from inspector.service.mqtt.traffic import Delivery, Publication

ECHO_S = 2.0
AGAIN_S = 20.0
CHECKS_AT_ONCE = 8


@dataclass
class _Check:
    line: str
    of_verdicts: bool
    listening: bool = False
    due_s: float = math.inf
    """When to subscribe next."""
    counts_from_s: float = -math.inf
    """A message that the broker takes before this may have been sent before we listened."""
    deadline_s: float = math.inf
    passed: bool | None = None
    echoed: bool = False
    """Ever, on this connection."""
    last: Publication | None = None
    resent: bool = False


class Echoes:
    """For one connection. `wake` is called when there is something to unsubscribe from, or to report."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self.checks: dict[str, _Check] = {}
        self.unheard: dict[str, _Check] = {}
        """By line, the checks of a recipe that a reading would settle too."""
        self._recipes: dict[str, _Check] = {}
        self._finished: list[str] = []
        self._wake = wake

    @property
    def pending(self) -> bool:
        return any(check.passed is None for check in self.unheard.values())

    @property
    def deaf(self) -> list[str]:
        return [topic for topic, check in self.checks.items() if check.passed is False and not check.of_verdicts]

    @property
    def mute(self) -> list[str]:
        """Where the recipe does not come back either, we may just not be allowed to read verdicts."""
        failed = ((topic, check) for topic, check in self.checks.items() if check.passed is False)
        return [topic for topic, check in failed if check.of_verdicts and self._recipes[check.line].echoed]

    @property
    def timed(self) -> bool:
        return any(check.deadline_s < math.inf for check in self.checks.values())

    def follow(self, lines: dict[str, LineTopics], verdicts: bool) -> list[str]:
        """Take up the lines. Gives the new topics, to subscribe to before anything is published there."""
        old, self.checks = self.checks, {}
        for line, where in lines.items():
            self.checks[where.recipe] = old.get(where.recipe) or _Check(line, False, listening=True)
            if verdicts:
                self.checks[where.verdict] = old.get(where.verdict) or _Check(line, True, listening=True)
        self._recipes = {check.line: check for check in self.checks.values() if not check.of_verdicts}
        self.unheard = {line: check for line, check in self._recipes.items() if not check.passed}
        return [topic for topic in self.checks if topic not in old]

    def waive(self, topics: Iterable[str]) -> None:
        """The broker said no, so it is not one that denies in silence; or we could not publish there."""
        for topic in topics:
            if check := self.checks.get(topic):
                self._pass(topic, check, math.inf)

    def hear(self, delivery: Delivery) -> None:
        if (check := self.checks.get(delivery.topic)) and check.listening:
            if check.of_verdicts and delivery.retained:
                return
            # Where no recipe is retained, each check would publish it again.
            again = delivery.retained or not (check.resent and check.echoed)
            check.echoed = True
            self._pass(delivery.topic, check, delivery.arrived_s + AGAIN_S if again else math.inf)

    def hear_line(self, line: str, now_s: float) -> None:
        """A reading came. If the recipe never does, the ACL is narrower than we can check."""
        if (check := self.unheard.pop(line, None)) is not None:
            check.passed, check.deadline_s = True, math.inf
            check.due_s = now_s + AGAIN_S if check.echoed else math.inf
            self._wake()

    def taken(self, publication: Publication, now_s: float) -> None:
        if check := self.checks.get(publication.topic):
            check.last = None if check.of_verdicts else publication
            awaited = check.of_verdicts or check.line in self.unheard
            if check.listening and awaited and now_s >= check.counts_from_s and check.deadline_s == math.inf:
                check.deadline_s = now_s + ECHO_S

    def finished(self) -> list[str]:
        """The topics to unsubscribe from."""
        finished, self._finished = self._finished, []
        return finished

    def due(self, now_s: float) -> list[str]:
        """The topics to subscribe to again, which brings a retained recipe once more."""
        topics = [topic for topic, check in self.checks.items() if check.due_s <= now_s][:CHECKS_AT_ONCE]
        for check in map(self.checks.__getitem__, topics):
            check.listening, check.due_s, check.counts_from_s = True, math.inf, math.inf
            if not check.of_verdicts:
                check.resent = check.passed is False
                self.unheard[check.line] = check
        return topics

    def subscribed(self, topics: Iterable[str], now_s: float, idle: bool) -> None:
        for check in filter(None, map(self.checks.get, topics)):
            check.counts_from_s = now_s if idle or not check.of_verdicts else now_s + ECHO_S
            if check.line in self.unheard and not check.of_verdicts:
                check.deadline_s = now_s + ECHO_S

    def judge(self, heard_s: float) -> list[Publication]:
        """`heard_s` is when the broker last sent anything. Gives the recipes to publish again."""
        again = []
        for check in self.checks.values():
            if check.deadline_s < heard_s:
                check.deadline_s = math.inf
                if check.passed and check.last and not check.resent:
                    # Somebody may have cleared the retained one.
                    check.resent = True
                    again.append(check.last)
                else:
                    check.passed = False
                    check.due_s = math.inf if check.of_verdicts else heard_s
        return again

    def _pass(self, topic: str, check: _Check, due_s: float) -> None:
        if check.listening:
            self._finished.append(topic)
        check.listening, check.passed, check.deadline_s, check.due_s = False, True, math.inf, due_s
        if not check.of_verdicts:
            self.unheard.pop(check.line, None)
        self._wake()
