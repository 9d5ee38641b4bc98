"""A gauge that measures when it is asked. Its replies carry no number, so they are paired with commands by their order.

One command is out at a time. Once a reply is overdue, nothing counts until that reply has come, or until a trial
command has been answered in time and then followed by silence.
"""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from inspector.engine.line import Line
from inspector.formats.devices.text import TextDevice, TextLine
from inspector.formats.sources.gauges import Source
from inspector.service.links.edge.link import Surroundings, Wire
from inspector.service.links.edge.sender import Sender
from inspector.station.messages import SOLE, Reading, Refusal, Request, Verdict
from inspector.station.presence import NO_ID
from inspector.station.turns import Turn

OVERDUE_TIMEOUTS = 2
"""How many more `reply_timeout_s` an overdue reply is waited for."""
RETRY_GAP_S = 0.5
"""After a failed reading. A scale that is still moving would otherwise use up the part's retries at once."""
WARY_S = 60.0
"""For so long after a reply went missing, each reply waits to see whether a second one follows."""
FIRST_WAIT_S = 0.5
"""That wait, while the gauge's pace is unknown."""
_UNASKED = Refusal("no_part", "the gauge sent a reading that was not asked for")


@dataclass
class _Ask:
    visit: int
    seq: int
    device: TextDevice
    names: dict[str, str]
    """The characteristics that it is for, by the names that their sources give them."""
    due_s: float


@dataclass
class _Exchange:
    device: TextDevice
    ask: _Ask | None
    """None for a trial, and once the reply can no longer count."""
    sent_s: float
    ends_s: float
    texts: list[bytes] = field(default_factory=list)
    answered: bool = False
    overdue: bool = False
    garbled: str | None = None
    unread: str | None = None


class AskedGauge(Sender):
    def __init__(self, device: TextDevice, line: Line, around: Surroundings) -> None:
        super().__init__(device, line, around)
        self._asks: deque[_Ask] = deque()
        self._out: _Exchange | None = None
        self._in_step = True
        self._silent = False
        """It has not even answered a trial."""
        self._wary_until_s = math.inf
        """A reply to the process before this one may still be on its way."""
        self._pace_s: float | None = None
        self._last: dict[bytes | None, tuple[int, float]] = {}
        """By command, the visit of its last reading and the earliest time for the next."""

    def takes_blind(self, answer: Request | Verdict) -> bool:
        return isinstance(answer, Request)

    def tell_gauge(self, answer: Request | Verdict) -> None:
        if isinstance(answer, Verdict):
            return
        visit, arrivals = self.line.presence.visit, self.wiring.arrivals
        settle_s = arrivals.settle_s * 1.02 if arrivals and answer.part not in self.line.station.open else 0.0
        waiting = [*self._asks, *([self._out.ask] if self._out and self._out.ask else [])]
        asked = {name for ask in waiting if (ask.visit, ask.seq) == (visit, answer.seq) for name in ask.names.values()}
        new: list[_Ask] = []
        for source in self._sources:
            assert source.device is not None
            for sent_as, name in _wanted(source, self.wiring.turns, answer):
                if name in asked:
                    continue
                same = (ask for ask in new if ask.device.ask == source.device.ask and sent_as not in ask.names)
                if (ask := next(same, None)) is None:
                    new.append(ask := _Ask(visit, answer.seq, source.device, {}, self._now() + settle_s))
                ask.names[sent_as] = name
        self._asks += new
        if self._wire is not None:
            self._wire.poke()

    def opened(self, wire: Wire) -> None:
        super().opened(wire)
        self._wary_until_s = math.inf

    def received(self, data: bytes) -> None:
        self._mind_exchange(self._look())
        super().received(data)

    def tick(self) -> float:
        due_s, now_s, presence = super().tick(), self._now(), self.line.presence
        self._mind_exchange(now_s)
        while self._asks and (self._asks[0].visit != presence.visit or presence.open_part is None):
            self._asks.popleft()
        if self._asks and (self._wire is None or self._silent):
            due_s = min(due_s, self._give_up(now_s))
        if self._out is None and now_s >= self._trusted_s:
            due_s = min(due_s, self._send_next(now_s))
        return min(due_s, self._out.ends_s if self._out else math.inf)

    def _drained(self) -> None:
        if self._in_step:
            self.report(None)

    def _missed(self, why: str) -> None:
        if out := self._out:
            self._out, self._in_step = None, False
            self._fail(out, why)
        if self.line.presence.by_hand:
            super()._missed(why)

    def _give_up(self, now_s: float) -> float:
        ask = self._asks[0]
        if now_s < (ends_s := ask.due_s + ask.device.reply_timeout_s):
            return ends_s
        self._asks.popleft()
        self._answer(ask, Reading(NO_ID, dict.fromkeys(ask.names, f"{self.name}: {self.problem}")), b"")
        return now_s

    def _send_next(self, now_s: float) -> float:
        ask = self._asks[0] if self._asks else None
        if self._in_step and (began_s := self._splitter.began_s) is not None and ask:
            # The rest of this line would be taken for the start of the reply.
            if now_s < (ends_s := began_s + ask.device.reply_timeout_s):
                return ends_s
            self._in_step = False
        if not self._in_step or (ask is None and self.problem):
            self._send(ask.device if ask else self._device, None, now_s)
        elif ask is not None:
            visit, free_s = self._last.get(ask.device.ask, (None, 0.0))
            if now_s < (due_s := max(ask.due_s, free_s if visit == ask.visit else 0.0)):
                return due_s
            self._send(ask.device, self._asks.popleft(), now_s)
        return math.inf

    def _send(self, device: TextDevice, ask: _Ask | None, now_s: float) -> None:
        assert self._wire is not None and device.ask is not None
        self._pass_on()
        self._out = _Exchange(device, ask, now_s, now_s + device.reply_timeout_s)
        self._wire.write(device.ask)

    def _take(self, lines: list[TextLine], now_s: float) -> None:
        if (out := self._out) is None:
            self._take_unasked(lines, now_s)
            return
        assert out.device.ask is not None
        for line in lines:
            # A converter for RS-485, or a gauge in terminal mode, repeats the command.
            if line.text.strip() == out.device.ask.strip():
                continue
            if line.began_s < out.sent_s:
                out.garbled = "the reply ran into other bytes"
            elif len(out.texts) >= 256:
                out.garbled = "the gauge keeps sending"
            elif failure := self._garbled(line.text, out.device):
                out.garbled = failure
            else:
                out.texts.append(line.text)
        readings = self._readings(out)
        if not self._names(out.device) <= {name for each in readings for name in each.values}:
            return
        took_s, timeout_s = now_s - out.sent_s, out.device.reply_timeout_s
        if out.overdue:
            out.ends_s = now_s + self._gather_s
        elif not self._in_step:
            out.ends_s = now_s + timeout_s
        elif not out.answered:
            usual_s = FIRST_WAIT_S if self._pace_s is None else 2 * max(self._pace_s, took_s) + 0.05
            wait_s = min(timeout_s, usual_s) if now_s < self._wary_until_s else 0.0
            out.ends_s = now_s + max(wait_s, self._gather_s)
        if not out.answered and not out.overdue:
            self._pace_s = max(took_s, 0.9 * (self._pace_s or 0.0))
        out.answered = True

    def _take_unasked(self, lines: list[TextLine], now_s: float) -> None:
        if self.line.presence.by_hand and self._in_step and not self._asks:
            super()._take(lines, now_s)
            return
        for line in lines:
            if any(isinstance(event, Reading) for event in self._read([line.text])):
                self._wary_until_s = now_s + WARY_S
                self.hand_in([_UNASKED], line.text)

    def _mind_exchange(self, now_s: float) -> None:
        out = self._out
        if out is None or now_s < out.ends_s:
            return
        if out.answered:
            self._out = None
            self._conclude(out, now_s)
        elif out.overdue or out.garbled:
            self._out, self._in_step = None, False
            self._fail(out, out.garbled or "")
            if self._silent and self._wire is not None:
                # The connection may be half open, or the port another one by now.
                self._wire.drop(self.problem or "no reply")
        else:
            timeout_s = out.device.reply_timeout_s
            why = f"no reply to {out.device.ask!r} within {timeout_s:g} s (reply_timeout_s)"
            why += f"; {out.unread}" if out.unread else ""
            why += f"; {self._splitter.rest[:40]!r} came with no line end" if self._splitter.began_s else ""
            self._silent = not self._in_step
            self._fail(out, why)
            self.report(why)
            out.overdue, out.ends_s = True, now_s + OVERDUE_TIMEOUTS * timeout_s

    def _conclude(self, out: _Exchange, now_s: float) -> None:
        readings = self._readings(out)
        if out.overdue:
            # A garbled line may have been this reply, and then the one that came answers something else.
            self._in_step &= not out.garbled
        elif not self._in_step:
            self._in_step, self._silent, self._wary_until_s = True, False, now_s + WARY_S
            self.report(None)
        elif max(Counter(name for each in readings for name in each.values).values()) > 1:
            self._in_step = False
            self._fail(out, "two replies came to one command; set the gauge to send only when it is asked")
        elif out.garbled:
            self._in_step = False
            self._fail(out, out.garbled)
        else:
            if self._wary_until_s == math.inf:
                self._wary_until_s = now_s
            self.report(None)
            if out.ask is not None:
                self._answer(out.ask, _as_one(readings), b"\n".join(out.texts))

    def _fail(self, out: _Exchange, why: str) -> None:
        if (ask := out.ask) is not None:
            out.ask = None
            self._answer(ask, Reading(NO_ID, dict.fromkeys(ask.names, why)), b"\n".join(out.texts))

    def _answer(self, ask: _Ask, reading: Reading, payload: bytes) -> None:
        names = ask.names
        reading = replace(
            reading,
            values={names[each]: value for each, value in reading.values.items() if each in names},
            units={names[each]: unit for each, unit in (reading.units or {}).items() if each in names} or None,
            doubts=tuple(replace(each, name=names[each.name]) for each in reading.doubts if each.name in names),
            seq=ask.seq,
            ts=reading.ts or self.stamp_for(self.line.presence.part),
        )
        failed = any(isinstance(value, str) for value in reading.values.values())
        self._last[ask.device.ask] = ask.visit, self._now() + max(ask.device.min_gap_s, RETRY_GAP_S * failed)
        self.hand_in([reading], payload, ask.visit)

    def _asked_by(self, device: TextDevice) -> list[Source]:
        return [each for each in self._sources if each.device and each.device.ask == device.ask]

    def _names(self, device: TextDevice) -> set[str]:
        return {name for each in self._asked_by(device) for name in each.values}

    def _garbled(self, text: bytes, device: TextDevice) -> str | None:
        return next(filter(None, (each.garbled(text) for each in self._asked_by(device))), None)

    def _readings(self, out: _Exchange) -> list[Reading]:
        sources, wall_ms, readings = self._asked_by(out.device), self._around.wall_ms(), []
        for text in [b"\n".join(out.texts)] if self._gather_s and out.texts else out.texts:
            for event in self.wiring.read_device(self.name, text, wall_ms, sources):
                if isinstance(event, Reading):
                    readings.append(event)
                elif isinstance(event, Refusal):
                    out.unread = event.message
        return readings


def _wanted(source: Source, turns: Sequence[Turn], request: Request) -> list[tuple[str, str]]:
    """Each as the source names it, and as the recipe does."""
    if SOLE in source.values:
        return [(SOLE, request.characteristics[0])] if len(request.characteristics) == 1 else []
    names = {turn.key: turn.names for turn in turns}
    return [(key, name) for key in source.values for name in names.get(key, (key,)) if name in request.characteristics]


def _as_one(readings: list[Reading]) -> Reading:
    return replace(
        readings[0],
        values={name: value for each in readings for name, value in each.values.items()},
        units={name: unit for each in readings for name, unit in (each.units or {}).items()},
        doubts=tuple(doubt for each in readings for doubt in each.doubts),
    )
