"""Messages that cannot go are named, counted and kept in the journal, and the rest flows."""

import time

import structlog
from msgspec.structs import replace

from inspector.engine.edge import Batch, Heard
from inspector.engine.engine import Engine
from inspector.engine.rate_limit import RateLimit
from inspector.journal.writer import NODE
from inspector.service.health import Health
from inspector.service.mqtt.traffic import Publication
from inspector.station.messages import Now, Refusal

CAUSE = "set_aside"
_NAMED = 3

log = structlog.get_logger()


class SetAside:
    """`kind` is the name of its problem in `health`."""

    def __init__(self, engine: Engine, health: Health, kind: str) -> None:
        self.stuck: dict[str, tuple[Publication, str]] = {}
        """By topic, the last message and the cause, until one gets through there."""
        self._engine = engine
        self._health = health
        self._kind = kind
        self._kept: dict[str, str] = {}
        """By topic, why verdicts wait in the journal."""
        self._complaints = RateLimit(1 / 30, 10)

    def refused(self, publication: Publication, why: str) -> None:
        engine, topic = self._engine, publication.route or publication.topic
        engine.outbox.settled(publication.numbers, False)
        # An old verdict that fails again says nothing about the new ones.
        if publication.again and topic in (self._kept if publication.numbers else self.stuck):
            return
        if publication.numbers:
            self._kept[topic] = why
        self._health.events["refused_publishes"] += 1
        if topic not in self.stuck or self._complaints.allows(time.monotonic()):
            log.error("a message cannot be published, and is set aside", topic=publication.topic, cause=why)
        fresh, self.stuck[topic] = topic not in self.stuck, (publication, why)
        if not publication.again:
            engine.submit(lambda now, batch: self._record(publication, why, now, batch))
        if fresh:
            self.review()

    def taken(self, topic: str) -> None:
        if self.stuck.pop(topic, None):
            self.review()

    def states(self) -> list[Publication]:
        """The retained messages that have yet to get through. They are still true."""
        return [replace(each, again=True) for each, _ in self.stuck.values() if each.retain]

    def forget(self) -> None:
        """After a reload or an outage, what still cannot go will show again."""
        self.stuck.clear()
        self._kept.clear()
        self.review()

    def review(self) -> None:
        if not self._engine.outbox.refusing and self._kept:
            self.stuck = {topic: each for topic, each in self.stuck.items() if topic not in self._kept}
            self._kept.clear()
        problems, warnings = list[str](), list[str]()
        for topic, (publication, why) in self.stuck.items():
            if publication.numbers:
                problems.append(f"the broker refuses verdicts on {topic}, and they are kept: {why}")
            else:
                (problems if publication.vital else warnings).append(f"messages on {topic} are set aside: {why}")
        warnings += (
            f"some verdicts for {topic} are set aside and kept, while others leave: {why}"
            for topic, why in self._kept.items()
            if topic not in self.stuck
        )
        for notes, found in ((self._health.problems, problems), (self._health.warnings, warnings)):
            notes.pop(self._kind, None)
            if found:
                more = [f"So are those on {len(found) - _NAMED} more topics"] if len(found) > _NAMED else []
                notes[self._kind] = ". ".join(found[:_NAMED] + more)

    def _record(self, publication: Publication, why: str, now: Now, batch: Batch) -> None:
        engine, topic, prefix = self._engine, publication.topic, self._engine.config.mqtt.prefix
        line = engine.lines.get(publication.line or topic.removeprefix(f"{prefix}/").partition("/")[0])
        refusal = Refusal(CAUSE, f"a message on {topic} cannot be published: {why}")
        if line is None:
            engine.refused[CAUSE] += 1
            engine.journal.keep_refused(NODE, topic, publication.payload, refusal)
        elif not publication.vital:
            # It may be an error itself, so no error tells of it.
            line.figures.refused[CAUSE] += 1
            engine.journal.keep_refused(line.name, topic, publication.payload, refusal)
        else:
            line.say([refusal], now, batch, Heard(line.name, (), 0.0, origin=topic, payload=publication.payload))
