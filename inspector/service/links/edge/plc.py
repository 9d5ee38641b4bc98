"""The handshake with a PLC, whichever protocol carries its two blocks.

The seq in the blocks counts what we asked of the PLC, so it also rises when a failed reading is asked for again.
"""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import msgspec
from msgspec import Struct

from inspector.engine.edge import Heard, Said
from inspector.engine.line import Line
from inspector.formats.devices.plc import VERDICT_CODES, Block, Head, PlcSettings
from inspector.service.links.edge.link import Link, Surroundings, links_of
from inspector.station.messages import SOLE, Answer, Changeover, Reading, Request, Verdict
from inspector.station.presence import NO_ID, Signal
from inspector.station.recipe import Recipe

BEATS_PER_TIMEOUT = 6
LONGEST_BEAT_S = 0.5
_COUNTER_ENDS = 1 << 15
"""Our counters fit a signed 16-bit word too."""


class Party(Protocol):
    """Whom a protocol reads and writes for."""

    poke: Callable[[], None]
    """Set by the protocol. It then asks for the block soon."""

    def names(self, head: Head | None = None) -> Sequence[str]:
        """The characteristics whose values follow the head. None of them, if this head needs no values."""

    def see(self, head: Head, values: dict[str, float | str], asked_s: float, words: Sequence[int] = ()) -> None:
        """`words` are the registers that all this was read from."""

    def block(self) -> Block | None:
        """What the PLC should have now. It changes at least at each of our heartbeats."""

    def trouble(self, why: str | None) -> None:
        """None once a read and a write have both worked."""


class _Showing(Struct):
    """One stay of a part in the PLC's block. It is kept in the journal, so that a restart gives the same verdict."""

    number: int
    attempt: int = 0
    taken: int = 0
    """The last seq whose values were handed in."""
    values: list[float | str] = []
    verdict: int = 0
    recipe_version: str = ""


class Plc(Link):
    def __init__(self, settings: PlcSettings, line: Line, around: Surroundings) -> None:
        super().__init__(settings.url, line, around)
        self.settings = settings
        self.poke: Callable[[], None] = lambda: None
        self.closing = False
        self._journal = around.engine.journal
        self._saved: bytes = self._journal.state(line.name, "plc") or b"null"
        self._showing = msgspec.json.decode(self._saved, type=_Showing | None)
        self._elsewhere = {name for each in self.wiring.sources for name in each.values}
        self._elsewhere.update(
            *(each.values for each in self.wiring.devices), *(each.names for each in self.wiring.turns)
        )
        self._trouble: str | None = self.problem
        self._heartbeat: int | None = None
        self._beat_s = self._seen_s = -math.inf
        self._watched_from_s = math.inf
        self._in_sight = False
        self._last: Heard | None = None
        """The latest that we handed in."""
        self._arrival: Heard | None = None
        self._reading: Heard | None = None
        self._changeover: Heard | None = None
        self._recipe_number = 0
        self._stored_verdict = 0
        self._stage = 1
        """The station's seq."""
        self._seq_wanted = 0
        self._wanted: Sequence[str] | None = None
        """None for all, which is what a first reading is of."""
        self._zeroed = False

    def start(self) -> None:
        if self._showing is not None:
            self._last = self.lose_sight()

    def names(self, head: Head | None = None) -> Sequence[str]:
        showing = self._showing
        if head is not None:
            taken = showing is not None and (showing.number, showing.taken) == (head.part, head.seq)
            if not (head.part and head.seq) or (taken and self._in_sight and not self._zeroed):
                return ()
        names = self._recipe().names[: self.settings.room]
        return names if self._ours(names) else ()

    def trouble(self, why: str | None) -> None:
        self._trouble = why
        self._mind_sight()

    def see(self, head: Head, values: dict[str, float | str], asked_s: float, words: Sequence[int] = ()) -> None:
        self._mind_sight()
        if self._heartbeat not in (None, head.heartbeat):
            self._beat_s = asked_s
        self._heartbeat, self._seen_s = head.heartbeat, asked_s
        self._watched_from_s = min(self._watched_from_s, asked_s)
        if not self._in_sight and self._able() and not self._deciding():
            self._regain_sight(head, values)
        self._mind_sight()
        if not self._in_sight:
            return
        if (showing := self._showing) and (showing.number != head.part or self._shown_anew(showing, head)):
            self._showing = showing = None
            self._last = self.hand_in([Signal("off")])
        self._follow_recipe(head, new_part=showing is None and head.part != 0)
        if self._changeover is not None and not self._changeover.stored:
            return  # The values are in the new recipe's order.
        if showing is None and head.part:
            showing = self._begin(head)
        if showing is not None and self._seq_wanted and head.seq == self._seq_wanted != showing.taken:
            self._take(showing, head, values)

    def block(self) -> Block:
        self._mind_sight()
        beat_s = min(self.settings.heartbeat_timeout_s / BEATS_PER_TIMEOUT, LONGEST_BEAT_S)
        heartbeat, showing = int(self._now() / beat_s) % _COUNTER_ENDS, self._showing
        if not self._in_sight:
            return Block(heartbeat)
        ready = int(not self.closing and not self._stopped() and not self._gauge_down())
        if showing is None:
            return Block(heartbeat, ready)
        if self._stored_verdict:
            gone = self._zeroed and self._stored_verdict == VERDICT_CODES["accept"]
            return Block(heartbeat, ready, showing.number, 0, 0 if gone else self._stored_verdict)
        if self._is_read_reference(showing):
            return Block(heartbeat, ready, showing.number, 0, VERDICT_CODES["hold"])
        names = self._recipe().names[: self.settings.room]
        bits = sum(1 << names.index(name) for name in self._ours(self._wanted or names) if name in names)
        return Block(heartbeat, ready, showing.number, self._seq_wanted if bits else 0, 0, bits)

    def remember(self, answers: Sequence[Answer], cause: Heard | None) -> None:
        if (showing := self._showing) is not None:
            for answer in answers:
                if isinstance(answer, Request | Verdict) and answer.part == str(showing.number):
                    if cause is not None and cause is self._arrival:
                        showing.attempt = answer.attempt
                    if isinstance(answer, Verdict) and answer.attempt == showing.attempt:
                        showing.verdict, showing.recipe_version = VERDICT_CODES[answer.verdict], answer.recipe_version
        if (state := msgspec.json.encode(showing)) != self._saved:
            self._saved = state
            self._journal.keep_state(self.line.name, "plc", state)

    def tell(self, said: Said) -> None:
        showing = self._showing
        for answer in said.answers:
            if not isinstance(answer, Request | Verdict) or showing is None:
                continue
            if (answer.part, answer.attempt) != (str(showing.number), showing.attempt):
                continue
            if isinstance(answer, Verdict):
                self._stored_verdict, self._seq_wanted = VERDICT_CODES[answer.verdict], 0
            elif answer.seq > self._stage or (said.cause is not None and said.cause is self._reading):
                # Any other request is a reminder, and the block still holds what it says.
                self._stage, self._wanted = answer.seq, answer.characteristics
                if self._ours(answer.characteristics):
                    self._seq_wanted = showing.taken % (_COUNTER_ENDS - 1) + 1
        self.poke()

    def _able(self) -> bool:
        alive = self._now() - self._beat_s <= self.settings.heartbeat_timeout_s
        return alive and self._around.working() and self.attached

    def _deciding(self) -> bool:
        return self._last is not None and not self._last.stored

    def _stopped(self) -> bool:
        return self.line.station.watch.stops_accepts(self.line.station.recipe)

    def _gauge_down(self) -> bool:
        return any(each is not self and each.problem for each in links_of(self.line))

    def _mind_sight(self) -> None:
        now_s, timeout_s = self._now(), self.settings.heartbeat_timeout_s
        if self._in_sight and not self._able():
            self._in_sight, self._seq_wanted, self._recipe_number = False, 0, 0
            self._last = self.lose_sight()
        if now_s - self._seen_s > timeout_s:
            # Its heartbeat may have moved and then stopped while we were not looking.
            self._heartbeat, self._watched_from_s = None, math.inf
        if self._trouble or now_s - self._beat_s <= timeout_s:
            self.report(self._trouble)
        elif now_s - self._watched_from_s > timeout_s:
            self.report(f"its heartbeat has stood still for over {timeout_s:g} s (heartbeat_timeout_s)")
        else:
            self.report("waiting for its heartbeat to move", expected=True)

    def _regain_sight(self, head: Head, values: dict[str, float | str]) -> None:
        """The same part gets the verdict that it has. If anything speaks against that, it is inspected anew."""
        showing, self._in_sight, self._zeroed = self._showing, True, False
        if showing is None:
            return
        unchanged = head.seq == showing.taken and (not head.seq or self._readings(head, values) == showing.values)
        if showing.verdict == VERDICT_CODES["accept"]:
            trusted = showing.recipe_version == self.line.station.recipe.version and not self._stopped()
            asked_for = not head.recipe or self.settings.recipe_of(head.recipe) == self.line.station.recipe.name
            stands = unchanged and showing.taken > 0 and trusted and asked_for
        else:
            stands = unchanged or head.seq > showing.taken
        self._stored_verdict = showing.verdict
        if stands and showing.verdict and showing.number == head.part:
            showing.taken = head.seq
        else:
            self._showing = None
            self._last = self.hand_in([Signal("off")])

    def _shown_anew(self, showing: _Showing, head: Head) -> bool:
        """Whether the number is in use again, though we missed the 0; or the station has lost the part."""
        if head.seq == 0:
            self._zeroed = showing.taken > 0
        elif (self._zeroed and head.seq == showing.taken) or showing.taken > head.seq != self._seq_wanted:
            return True
        return not (showing.verdict or self._deciding() or self.line.presence.part == str(showing.number))

    def _follow_recipe(self, head: Head, new_part: bool) -> None:
        name = self.settings.recipe_of(head.recipe)
        settled = self._changeover is None or self._changeover.stored
        # Someone may have changed over by another way, and the PLC has the last word on its part.
        overruled = new_part and settled and name != self.line.station.recipe.name and self._is_recipe(name)
        if head.recipe and (head.recipe != self._recipe_number or overruled):
            self._last = self._changeover = self.hand_in([Changeover(name)], b"recipe %d" % head.recipe)
        self._recipe_number = head.recipe

    def _is_recipe(self, name: str) -> bool:
        return name in self._around.engine.config.recipes

    def _begin(self, head: Head) -> _Showing:
        showing = self._showing = _Showing(head.part)
        self._stored_verdict, self._stage, self._seq_wanted, self._wanted, self._zeroed = 0, 1, 1, None, False
        self._reading = None
        self._last = self._arrival = self.hand_in([Signal("on", str(head.part))])
        return showing

    def _take(self, showing: _Showing, head: Head, values: dict[str, float | str]) -> None:
        names = self._recipe().names[: self.settings.room]
        wanted = self._ours(self._wanted or names)
        if not wanted or tuple(values) != names:
            return  # They were read for another recipe, and are read again.
        showing.taken, showing.values, self._zeroed = head.seq, self._readings(head, values), False
        found = dict(zip(names, showing.values, strict=True))
        reading = Reading(NO_ID, {name: found[name] for name in wanted}, self._stage, self.stamp_for(str(head.part)))
        self._last = self._reading = self.hand_in([reading], repr((*head[1:], *values.values())).encode())

    def _readings(self, head: Head, values: dict[str, float | str]) -> list[float | str]:
        return [self.settings.reading(value, head.status) for value in values.values()]

    def _is_read_reference(self, showing: _Showing) -> bool:
        """A reference part gets no verdict, but the PLC must hear that it may take it away."""
        part, figures = str(showing.number), self.line.figures
        if part not in self.line.station.recipe.reference_ids or self._arrival is None or self._deciding():
            return False
        return bool(showing.taken) if self._ours(self._recipe().names) else figures.last_read_part == part

    def _recipe(self) -> Recipe:
        progress = self.line.station.open.get(str(self._showing.number)) if self._showing else None
        return progress.recipe if progress else self.line.station.recipe

    def _ours(self, names: Sequence[str]) -> list[str]:
        """Those that no other source of the line measures."""
        return [] if SOLE in self._elsewhere else [name for name in names if name not in self._elsewhere]
