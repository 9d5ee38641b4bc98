"""One simulated line facing a running daemon. No I/O: messages and the time come in, and `outbox` fills."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import msgspec
import numpy as np

from inspector.errors import InputError
from inspector.formats.config import Config
from inspector.formats.topics import line_topics
from inspector.station.messages import Refusal, Request, Verdict
from inspector.station.recipe import Recipe
from sim_line.live_part import LivePart
from sim_line.outcomes import Outcomes
from sim_line.parts import Production
from sim_line.process import assumptions
from sim_line.scenario import Scenario
from sim_line.scenario_file import rotation
from sim_line.tally import Tally

RESEND_S = 2.0
MOST_OPEN_PARTS = 64
_CATCH_UP_S = 0.25
_TALLY_PARTS = 1000


class _Running(msgspec.Struct):
    recipe: str
    recipe_version: str = ""


_REQUESTS = msgspec.json.Decoder(Request | list[Request])
_VERDICTS = msgspec.json.Decoder(Verdict | list[Verdict])
_REFUSALS = msgspec.json.Decoder(Refusal | list[Refusal])


@dataclass(frozen=True)
class Order:
    """What one line is to make."""

    line: str
    parts: int
    seed: int
    run: str
    """Goes into each part's id, so that a journal which holds an earlier run takes these for new parts."""
    scenario: Scenario
    rate: float | None = None
    open_parts: int = MOST_OPEN_PARTS


class LiveLine:
    def __init__(self, config: Config, order: Order, total: Tally) -> None:
        """`total` is shared by all lines."""
        self.order = order
        self.topics = line_topics(config.mqtt.prefix, order.line)
        self.outbox: list[tuple[str, bytes]] = []
        self.wanted = order.parts
        self.decided = 0
        self.reasons: Counter[str] = Counter()
        self.notes: dict[str, None] = {}
        """Sentences for the user, each once."""
        self.last_error: str | None = None
        self.heard_s: float | None = None
        """When the daemon last moved things on, or when there was last nothing to wait for."""
        self.running: Recipe | None = None
        self._config = config
        self._open: dict[str, LivePart] = {}
        self._next: LivePart | None = None
        self._supply: Iterator[LivePart] = iter(())
        self._numbers = itertools.count(1)
        self._streams = itertools.count(list(config.lines).index(order.line), len(config.lines))
        self._start_s = self._changeover_s = -math.inf
        self._tally, self._total = Tally(), total
        self._untallied: defaultdict[str, list[tuple[bool, Verdict]]] = defaultdict(list)

    @property
    def done(self) -> bool:
        return self.decided >= self.wanted

    def start_no_more(self) -> None:
        self.wanted = self.decided + len(self._open)

    def receive(self, topic: str, payload: bytes, now_s: float) -> None:
        try:
            if topic == self.topics.verdict:
                verdicts = _VERDICTS.decode(payload)
                for verdict in verdicts if isinstance(verdicts, list) else (verdicts,):
                    self._count(verdict, now_s)
            elif topic == self.topics.request:
                requests = _REQUESTS.decode(payload)
                for request in requests if isinstance(requests, list) else (requests,):
                    self._answer(request, now_s)
            elif topic == self.topics.error:
                refusals = _REFUSALS.decode(payload)
                for refusal in refusals if isinstance(refusals, list) else (refusals,):
                    self._refused(refusal)
            elif topic == self.topics.recipe:
                self._follow(msgspec.json.decode(payload, type=_Running))
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return  # Anyone may publish here, and what the daemon did not write is none of our business.
        self.start_parts(now_s)

    def resend(self, now_s: float, *, everything: bool = False) -> None:
        """Whichever of reading, request or verdict was lost, a duplicate reading brings the standing answer."""
        for part in self._open.values():
            if everything or now_s - part.sent_s >= min(RESEND_S, part.recipe.timeout_s / 3):
                part.sent_s = now_s
                self.outbox.append((self.topics.reading, part.message))

    def start_parts(self, now_s: float) -> None:
        rate = self.order.rate
        while self.running is not None and len(self._open) < min(self.order.open_parts, self.wanted - self.decided):
            if now_s < self._start_s:
                if not self._open and self.heard_s is not None:
                    self.heard_s = now_s
                return
            part = self._next = self._next or next(self._supply, None) or self._restock(self.running)
            if part.recipe is not self.running:
                self._ask_for_changeover(part.recipe, now_s)
                return
            self._next = None
            self._open[part.name] = part
            self.outbox.append((self.topics.reading, part.measure(1, part.recipe.names, now_s)))
            if rate is not None:
                # After an outage the line goes on at its pace, and does not make up for the lost time.
                self._start_s = (now_s if now_s - self._start_s > _CATCH_UP_S else self._start_s) + 1 / rate

    def tally(self) -> Tally:
        """This line's, brought up to date along with the total."""
        for name, parts in self._untallied.items():
            good, verdicts = zip(*parts, strict=True)
            outcomes = Outcomes.of(verdicts)
            for tally in (self._tally, self._total):
                tally.add(self._config.recipes[name], np.array(good), outcomes)
        self._untallied.clear()
        return self._tally

    def _restock(self, running: Recipe) -> LivePart:
        order = self.order
        recipes = rotation(order.scenario, self._config.recipes, running)
        self.notes.update(dict.fromkeys(assumptions(recipes, order.scenario)))
        production = Production(recipes, order.scenario, order.parts, order.seed, next(self._streams))
        self._supply = (
            LivePart(f"sim-{order.run}-{next(self._numbers)}", batch.recipe, bool(good), readings.tolist())
            for batch in production.batches()
            for good, readings in zip(batch.good, batch.readings, strict=True)
        )
        return next(self._supply)

    def _ask_for_changeover(self, recipe: Recipe, now_s: float) -> None:
        # Only with the line empty: a first reading that had to be sent again would meet the wrong recipe.
        if not self._open and now_s - self._changeover_s >= RESEND_S:
            self._changeover_s = now_s
            self.outbox.append((self.topics.set_recipe, msgspec.json.encode({"recipe": recipe.name})))

    def _follow(self, running: _Running) -> None:
        line, file = self.order.line, self._config.file
        recipe = self._config.recipes.get(running.recipe)
        if recipe is None:
            raise InputError(f"line {line} is running the recipe {running.recipe!r:.80}, which {file} does not have")
        if running.recipe_version != recipe.version:
            self.notes[f"line {line} runs another version of {recipe.name} than {file}, which the parts follow"] = None
        if recipe is not self.running and (self._next is None or self._next.recipe is not recipe):
            # Somebody else changed over, so the line makes that product from now on.
            self._next, self._supply = None, iter(())
        self.running, self._changeover_s = recipe, -math.inf

    def _answer(self, request: Request, now_s: float) -> None:
        part = self._open.get(request.part)
        # A request that comes again is left to `resend`. Answering each would echo down the remaining stages.
        if part is None or not (wanted := part.not_given(request.seq, request.characteristics)):
            return
        self.heard_s = now_s
        if part.can_measure(wanted):
            self.outbox.append((self.topics.reading, part.measure(request.seq, wanted, now_s)))
        elif part.recipe is not self.running:
            del self._open[part.name]
        else:
            raise InputError(
                f"line {self.order.line} asked for a reading that {part.recipe.name} in {self._config.file} "
                "does not provide for; is the daemon running this configuration?"
            )

    def _refused(self, refusal: Refusal) -> None:
        part = self._open.get(refusal.part or "")
        if part is not None and part.recipe is not self.running and refusal.cause == "unknown_characteristic":
            del self._open[part.name]
        elif part is not None or refusal.part is None:
            self.last_error = refusal.message

    def _count(self, verdict: Verdict, now_s: float) -> None:
        part = self._open.pop(verdict.part, None)
        if part is None:
            return
        self.heard_s = now_s
        if verdict.recipe != part.recipe.name:
            return  # It crossed somebody's changeover and was judged as another product. Another takes its place.
        self.decided += 1
        self.reasons[verdict.reason] += 1
        self._untallied[verdict.recipe].append((part.good, verdict))
        if self.decided % _TALLY_PARTS == 0:
            self.tally()
