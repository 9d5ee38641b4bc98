"""How a configuration understands a message, with the daemon's own decoders and no station behind them."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Literal

from msgspec import Struct

from inspector.formats import topics
from inspector.formats.config.lines import LineSettings
from inspector.formats.config.whole import Config
from inspector.formats.payloads import decode_changeover
from inspector.formats.sources.events import Event, Note
from inspector.formats.sources.records import Message
from inspector.formats.translator import Native, Translator
from inspector.formats.values import BadPayload
from inspector.formats.wiring import Wiring, is_native
from inspector.station.doubts import weighed
from inspector.station.inspection import measured
from inspector.station.instants import iso_time
from inspector.station.messages import Changeover, Reading, Refusal, SetTags
from inspector.station.presence import Signal
from inspector.station.stamps import unix_ms
from inspector.station.turns import Turns

Kind = Literal["reading", "failed", "arrival", "departure", "changeover", "tags", "refused", "ignored", "registers"]


class Meaning(Struct, omit_defaults=True):
    kind: Kind
    text: str
    line: str | None = None
    part: str | None = None
    characteristic: str | None = None
    value: float | None = None
    """In the gauge's unit."""
    unit: str | None = None
    time: str | None = None
    cause: str | None = None


class Explainer:
    def __init__(self, config: Config, line: LineSettings) -> None:
        self.translator = Translator(line.name, line.wiring or Wiring(), config.mqtt.prefix)
        self._config = config
        self._name = line.name
        self._topics = self.translator.topics
        self.recipe = config.recipes[line.recipe]
        self._scanned: str | None = None
        wiring = self.translator.wiring
        native = (self._topics.reading, self._topics.set_recipe, self._topics.set_tags, self._topics.recipe)
        self.filters = [*native, *wiring.kept_filters, *wiring.live_filters]

    def follow_recipe(self, message: Message) -> bool:
        """Whether the message is the daemon's word on the line's recipe, by which readings are then explained."""
        if message.topic != self._topics.recipe:
            return False
        with contextlib.suppress(BadPayload):
            self.recipe = self._config.recipes.get(decode_changeover(message.payload), self.recipe)
        return True

    def explain(self, message: Message, retained: bool) -> list[Meaning]:
        """Empty for a message that the line does not listen to."""
        if is_native(self._config.mqtt.prefix, message.topic):
            if message.topic not in (self._topics.reading, self._topics.set_recipe, self._topics.set_tags):
                return []
        elif not any(topics.matches(each, message.topic) for each in self.filters):
            return []
        if retained:
            return self.meanings([Note("retained: an old message that the broker replays to each subscriber")])
        if native := self.translator.read_native(message.topic, message.payload, False):
            return self.meanings(native[0] or [Note("an empty batch")])
        return self.meanings(self.translator.read(message, True) + self.translator.read(message, False))

    def meanings(self, events: Sequence[Event | Native]) -> list[Meaning]:
        """Of one message's events."""
        telling = [event for event in events if not isinstance(event, Note)]
        meanings = [meaning for event in telling or events for meaning in self._meanings(event)]
        for meaning in meanings:
            meaning.line = self._name
        return meanings

    def _meanings(self, event: Event | Native) -> Iterator[Meaning]:
        if isinstance(event, Note):
            yield Meaning("ignored", event.text)
        elif isinstance(event, Changeover) and isinstance(event.recipe, Refusal):
            yield from self._meanings(event.recipe)
        elif isinstance(event, Changeover) and event.recipe not in self._config.recipes:
            yield Meaning("refused", f"there is no recipe {event.recipe!r:.80}", cause="unknown_recipe")
        elif isinstance(event, Changeover):
            yield Meaning("changeover", f"to recipe {event.recipe}")
        elif isinstance(event, SetTags):
            tags = ", ".join(f"{name} {text}" for name, text in event.tags.items())
            yield Meaning("tags", f"later parts get {tags or 'no tags from the line'}")
        elif isinstance(event, Refusal):
            yield Meaning("refused", event.message, part=event.part, cause=event.cause)
        elif isinstance(event, Reading):
            reading = weighed(event, self.recipe)
            yield from (self._value(reading, name) for name in reading.values)
        else:
            yield self._signal(event)

    def _signal(self, signal: Signal) -> Meaning:
        arrivals = self.translator.wiring.arrivals
        if signal.kind == "on":
            self._scanned = signal.part
            return Meaning(
                "arrival", f"{f'part {signal.part}' if signal.part else 'a part'} is at the gauge", part=signal.part
            )
        if signal.kind == "off" and arrivals is not None and not arrivals.ends_at_off:
            return Meaning("ignored", "the signal is off, which does not end the part (ends_at_off)")
        self._scanned = None
        return Meaning(
            "departure", "no part is at the gauge" if signal.kind == "off" else "the part before is forgotten"
        )

    def _value(self, reading: Reading, sent_as: str) -> Meaning:
        recipe, part = self.recipe, reading.part or self._scanned
        turn = Turns(self.translator.wiring.turns, recipe).by_key.get(sent_as)
        position = turn[0] if turn else recipe.positions.get(sent_as)
        if position is None:
            bare = "the value does not name its characteristic, so it can only answer a request that names one"
            problem = f"{sent_as!r} is not a characteristic" if sent_as else bare
            text = f"{problem}: recipe {recipe.name} has {', '.join(recipe.names)}"
            return Meaning("refused", text, part=part, cause="unknown_characteristic")
        characteristic = recipe.characteristics[position]
        sent, sent_unit = reading.values[sent_as], (reading.units or {}).get(sent_as)
        value, unit = measured(characteristic.gauge, sent, sent_unit), characteristic.gauge.unit or sent_unit
        sent_ms = unix_ms(reading.ts)
        time = None if sent_ms is None else iso_time(round(sent_ms))
        facts = [f"part {part}" if part else self._unnamed()]
        facts += [f"seq {reading.seq}"] if reading.seq else []
        facts += [f"time {time or reading.ts}"] if reading.ts is not None else []
        facts += [f"{name} {text}" for name, text in (reading.tags or {}).items()]
        facts += ["for whichever is asked for"] if turn else []
        name, about = " or ".join(recipe.names[each] for each in turn or [position]), ", ".join(facts)
        if isinstance(value, str):
            return Meaning("failed", f"{name}: {value}; {about}", None, part, name, time=time)
        converted = f" (sent as {sent!r} {sent_unit})" if sent_unit not in (None, unit) else ""
        text = f"{name} = {value!r}{f' {unit}' if unit else ''}{converted}; {about}"
        return Meaning("reading", text, None, part, name, value, unit, time)

    def _unnamed(self) -> str:
        arrivals = self.translator.wiring.arrivals
        if arrivals is not None and arrivals.origin == "scanner":
            return "no scan heard yet, and without one it is refused"
        return "for the part at the gauge"
