"""All of one line's devices. Each is tried on the line's own readers first, so a run never rests on a wrong guess."""

import math
import random
from collections.abc import Iterable

from inspector.formats.config import Config
from inspector.formats.sources import records
from inspector.formats.sources.scaling import Scaling
from inspector.formats.topics import line_topics
from inspector.formats.wiring import Wiring
from inspector.station.messages import SOLE, Reading, Refusal
from inspector.station.presence import Signal
from inspector.station.recipe import Characteristic, Recipe
from sim_line.faults.plant.devices.sources import CueSender, NativeGauge, SourceGauge
from sim_line.faults.plant.devices.sparkplug import EdgeNode, SparkplugGauge
from sim_line.faults.plant.devices.speech import Announcer, CannotWrite, Display, Form, Speaker, Told
from sim_line.faults.plant.products import measured_in, spread_of
from sim_line.faults.rig.broker import Message
from sim_line.faults.rig.host import EPOCH_MS


class Voice:
    """`gauges` has the recipes that the line's sources can measure, with the gauges that each takes."""

    def __init__(self, config: Config, line: str, form: Form, rng: random.Random) -> None:
        settings = config.lines[line]
        self.form = form
        self.topics = line_topics(config.mqtt.prefix, line)
        self.wiring = wiring = settings.wiring or Wiring()
        if wiring.has_devices:
            raise CannotWrite("the daemon reads its devices itself, and the simulated plant speaks only MQTT")
        if wiring.turns:
            raise CannotWrite("its characteristics are measured in turn, or typed in")
        self.numbered = wiring.arrivals is not None and wiring.arrivals.origin != "scanner"
        """The daemon numbers the parts."""
        self.nodes: dict[tuple[str, str], EdgeNode] = {}
        for key in dict.fromkeys((device.group, device.node) for device in wiring.devices):
            devices = [each for each in wiring.devices if (each.group, each.node) == key]
            self.nodes[key] = EdgeNode(devices, None if self.nodes else wiring.cue)
        self.announcer = self._announcer()
        self.native: dict[str, Speaker] = {}
        """By recipe."""
        self.gauges: dict[str, list[Speaker]] = {}
        marks_seed = rng.random()
        for name, recipe in config.recipes.items():
            displays = {each.name: Display(each.gauge, Scaling()) for each in measured_in(recipe)}
            self.native[name] = NativeGauge(self.topics.reading, displays, form, random.Random(marks_seed))
            try:
                self.gauges[name] = self._gauges(recipe) if wiring.sources or wiring.devices else [self.native[name]]
            except CannotWrite:
                if name == settings.recipe:
                    raise

    @classmethod
    def drawn(cls, config: Config, line: str, rng: random.Random) -> "Voice":
        """In a form that the line can read. Raises `CannotWrite` if there is none."""
        forms = [Form("ms", "A"), Form("iso", "A"), Form("ms", ""), Form("iso", "")]
        wiring = config.lines[line].wiring or Wiring()
        # Scans and readings in whole seconds would not even be in order.
        forms += [] if wiring.arrivals else [Form("seconds", "A"), Form("seconds", "")]
        rng.shuffle(forms)
        refusals = {}
        for form in forms:
            try:
                return cls(config, line, form, rng)
            except CannotWrite as error:
                refusals[form] = error
        raise refusals[Form("ms", "A")]

    def _gauges(self, recipe: Recipe) -> list[Speaker]:
        gauges: list[Speaker] = []
        wanted = {each.name: each for each in measured_in(recipe)}
        for source in self.wiring.sources:
            if taken := _take(wanted, source.values, recipe):
                gauge = SourceGauge(
                    source, {each.name: Display(each.gauge, source.scaling) for each in taken}, self.form
                )
                self._try_gauge(gauge, taken, f"the source on {source.topic}")
                gauges.append(gauge)
        for device in self.wiring.devices:
            if taken := _take(wanted, device.values, recipe):
                displays = {each.name: Display(each.gauge, device.scaling) for each in taken}
                gauges.append(SparkplugGauge(self.nodes[device.group, device.node], device, displays))
        if wanted and self.numbered:
            raise CannotWrite(f"no source measures {', '.join(wanted)}")
        if wanted:
            displays = {name: Display(each.gauge, Scaling()) for name, each in wanted.items()}
            gauges.append(NativeGauge(self.topics.reading, displays, self.form, random.Random(0)))
        return gauges

    def _try_gauge(self, gauge: SourceGauge, characteristics: list[Characteristic], what: str) -> None:
        """Its displays get as many decimals as the source reads."""
        label = self.form.label(1)
        values = {each.name: spread_of(each).mean + spread_of(each).sd / math.pi for each in characteristics}
        while True:
            events = self._read(gauge.write(Told(label, {**values}, EPOCH_MS)), live=not gauge.names_part)
            readings = [each for each in events if isinstance(each, Reading)]
            found = [
                (name, value) for each in readings for name, value in each.values.items() if name in (*values, SOLE)
            ]
            meant = [gauge.displays[name].meant(value) for name, value in values.items()]
            right = len(found) == len(meant) and all(
                not isinstance(value, str) and math.isclose(value, expected, rel_tol=1e-11)
                for (_, value), expected in zip(
                    sorted(found, key=lambda f: (*values, SOLE).index(f[0])), meant, strict=True
                )
            )
            if right and all(each.part == label * gauge.names_part for each in readings):
                return
            if not any(display.decimals for display in gauge.displays.values()):
                message = gauge.write(Told(label, {**values}, EPOCH_MS))
                raise CannotWrite(f"{what} does not read its best try, {_misread(message, events)}")
            for display in gauge.displays.values():
                display.decimals = max(display.decimals - 1, 0)

    def _announcer(self) -> Announcer | None:
        if (cue := self.wiring.cue) is None:
            return None
        if cue.metric:
            return next(iter(self.nodes.values()))
        sender, label = CueSender(cue, self.form), self.form.label(1)
        events = self._read(message := sender.announce("on", label, EPOCH_MS), live=True)
        signals = [(each.kind, each.part) for each in events if isinstance(each, Signal)]
        if signals != [("on", label if cue.scans else None)]:
            raise CannotWrite(f"the part's {cue.topic} does not read its best try, {_misread(message, events)}")
        return sender

    def _read(self, message: Message, live: bool) -> list[object]:
        return [*self.wiring.understand(records.Message(message.topic, message.payload, EPOCH_MS), live)]


def _take(wanted: dict[str, Characteristic], names: Iterable[str], recipe: Recipe) -> list[Characteristic]:
    names = [recipe.names[0] if name == SOLE and len(recipe.names) == 1 else name for name in names]
    return [wanted.pop(name) for name in names if name in wanted]


def _misread(message: Message, events: list[object]) -> str:
    causes = [each.message for each in events if isinstance(each, Refusal)]
    causes += [v for each in events if isinstance(each, Reading) for v in each.values.values() if isinstance(v, str)]
    return f"{message.payload.decode()!r:.200}" + (f" ({causes[0]})" if causes else "")
