"""The durable session's subscriptions: those that the lines need, the optional ones, and the echoes."""

import math
import time

import msgspec
import structlog

from inspector.formats import topics
from inspector.formats.wiring import is_native
from inspector.journal.writer import NODE
from inspector.service.health import Health
from inspector.service.mqtt import spaces
from inspector.service.mqtt.bars import Bars
from inspector.service.mqtt.echoes import Echoes
from inspector.service.mqtt.edge.durable import DurableSession
from inspector.service.mqtt.link import Link

RESUBSCRIBE_S = 3.0
OPTIONAL_RESUBSCRIBE_S = 30.0

log = structlog.get_logger()


class Subscriptions:
    def __init__(self, session: DurableSession, health: Health, bars: Bars) -> None:
        self.echoes = Echoes(lambda: None)
        self._session = session
        self._engine = engine = session.engine
        self._settings = engine.config.mqtt
        self._health = health
        self._bars = bars
        saved = engine.journal.state(NODE, "subscriptions")
        self.saved: list[str] = msgspec.json.decode(saved, type=list[str]) if saved else []
        """All that the broker may hold for us."""
        self._refused: list[str] = []
        self._unmet: list[str] = []
        self._tried_s = -math.inf

    @property
    def due(self) -> bool:
        """Whether refused ones should be asked for again."""
        wait_s = RESUBSCRIBE_S if self._refused else OPTIONAL_RESUBSCRIBE_S if self._unmet else math.inf
        return time.monotonic() - self._tried_s > wait_s

    def is_echo(self, topic: str) -> bool:
        return topic.endswith(("/verdict", "/recipe")) and is_native(self._settings.prefix, topic)

    async def subscribe(self, link: Link, again: bool) -> None:
        """`again` asks also for those that the broker should have already."""
        needed, optional = self._filters()
        echoed = self.echoes.follow(self._checked(), verdicts=self._settings.protocol != "5")
        filters, had = [*needed, *optional, *self.echoes.checks], set(self.saved)
        await link.unsubscribe(sorted(had.difference(filters)))
        # An optional filter is not worth another hang-up, so a barred one waits for a reload or an outage.
        barred = {each for each in optional if self._bars.bars_filter(each)}
        known = had.difference(self._refused, self._unmet)
        granted = set() if again else known
        refused = await link.subscribe([each for each in needed if each not in granted], 1, known)
        unmet = await link.subscribe(
            [each for each in optional if each not in granted and each not in barred], 1, known
        )
        self._report(refused, [*barred, *unmet], len(needed))
        hangs_up = any(map(self._bars.bars_filter, filters))
        self.echoes.waive(echoed if hangs_up else await link.subscribe(echoed, 0, known))
        self._tried_s = time.monotonic()
        self._report_echoes()
        if filters != self.saved:
            self.saved, saved = filters, msgspec.json.encode(filters)
            self._engine.submit(lambda now, batch: self._engine.journal.keep_state(NODE, "subscriptions", saved))

    async def check_echoes(self, link: Link) -> None:
        echoes = self.echoes
        # While we read nothing, no echo can come.
        if echoes.timed and not link.paused:
            link.send(echoes.judge(link.heard_s), [])
            link.probe()
        self._report_echoes()
        await link.unsubscribe(echoes.finished())
        if due := echoes.due(time.monotonic()):
            idle = not link.waiting
            echoes.waive(await link.subscribe(due, 0, due))
            echoes.subscribed(due, time.monotonic(), idle)

    def _checked(self) -> dict[str, topics.LineTopics]:
        """The embedded broker has no ACL."""
        return {name: self._session.lines[name].topics for name in self._engine.lines if self._settings.addresses}

    def _filters(self) -> tuple[list[str], list[str]]:
        lines = [self._session.lines[name] for name in self._engine.lines]
        needed = [each for line in lines for each in line.kept_filters]
        optional = [each for line in lines for each in line.optional_filters]
        prefix = self._settings.prefix
        if not self._settings.addresses:
            # The embedded broker is ours alone. It keeps a costly consumer for each filter, and a reading for a
            # mistyped line should be reported and not vanish.
            anyone = topics.line_topics(prefix, "+")
            needed = [anyone.reading, anyone.set_recipe, *needed]
        if not self._settings.addresses or len(lines) > 1:
            # NATS limits a session's subscriptions, and the lines need those.
            optional = [
                each.replace(f"{prefix}/{line.line.name}/", f"{prefix}/+/", 1)
                for line in lines
                for each in line.optional_filters
            ]
        needed = topics.cover(needed)
        covered = topics.Routes((each, each) for each in needed)
        return needed, [each for each in topics.cover(optional) if not covered.find(each)]

    def _report(self, refused: list[str], unmet: list[str], needed: int) -> None:
        health = self._health
        health.problems.pop("subscribe", None)
        health.warnings.pop("subscribe", None)
        if refused:
            health.events["refused_subscriptions"] += len(refused)
            health.problems["subscribe"] = (
                f"the broker refuses {len(refused)} of {needed} QoS 1 subscriptions ({', '.join(refused[:5])}):"
                " check its ACL, and its limit on subscriptions, which on NATS is 65535 / max_ack_pending"
                f"{spaces.hint(refused)}"
            )
            if refused != self._refused:
                log.error("the broker refused a subscription; trying again", filters=refused[:20])
        if unmet := sorted(unmet):
            health.warnings["subscribe"] = (
                f"the broker refuses a subscription to {', '.join(unmet[:5])}, so nothing sent there is heard."
                " Parts are decided without it"
            )
            if unmet != self._unmet:
                health.events["refused_subscriptions"] += len(unmet)
                log.warning("the broker refused an optional subscription", filters=unmet[:20])
        self._refused, self._unmet = refused, unmet

    def _report_echoes(self) -> None:
        echoes, problems, found = self.echoes, self._health.problems, []
        if deaf := echoes.deaf:
            found.append(
                f"what we publish on {', '.join(deaf[:5])} does not come back, so readings may not reach us either:"
                f" the broker's ACL must let this user read {self._settings.prefix}/# and write that topic"
            )
        if mute := echoes.mute:
            found.append(
                f"the broker acknowledges verdicts on {', '.join(mute[:5])} and does not pass them on: its ACL must let"
                " this user write and read that topic, and its limit on the size of a message must fit them"
            )
        if found and problems.get("echo") != ". ".join(found):
            log.error(". ".join(found))
        if found or echoes.pending:
            problems["echo"] = ". ".join(found) or "it is not yet known whether the broker lets us read"
        else:
            problems.pop("echo", None)
