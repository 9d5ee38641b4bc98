"""Show what a line's devices send, for `inspector listen`. A gauge is asked, but a PLC is only read."""

import asyncio
import math
import re
import time
from collections.abc import Callable, Coroutine, Iterator, Sequence
from itertools import cycle
from typing import Any

from inspector.formats.config import Config
from inspector.formats.config.lines import LineSettings
from inspector.formats.devices.plc import HEAD_WORDS, Block, Head, Modbus, PlcSettings, head_of, values_of
from inspector.formats.devices.text import MAX_LINE_BYTES, TextDevice
from inspector.formats.explain import Explainer, Meaning
from inspector.formats.wiring import Wiring
from inspector.service.links.edge.link import Wire
from inspector.service.links.edge.sender import PRINTOUT_S, prints_several
from inspector.service.links.ports import OpenPort
from inspector.service.links.running import poll_plc
from inspector.station.messages import Reading

ASK_EVERY_S = 1.0
UNENDED_S = 0.5
"""Bytes with no line end are shown after this."""
_LINE_END_S = 0.02
"""For the LF that follows a CR."""

Show = Callable[[str, str, int, list[Meaning]], None]
"""Takes the device, its bytes as text, their number, and what they mean."""
Tell = Callable[[str, str | None], None]
"""Takes the device, and why it cannot be heard, or None once it can."""


def watchers(
    config: Config, line: LineSettings, beside_daemon: bool, show: Show, tell: Tell
) -> Iterator[Coroutine[Any, Any, None]]:
    """Each runs for ever."""
    wiring, explainer = line.wiring or Wiring(), Explainer(config, line)
    for device in wiring.text_devices:
        if beside_daemon:
            # It could take the answer to our command for the answer to its own.
            tell(device.port.name, "the running daemon has it; stop that to listen here")
        else:
            yield OpenPort(device.port, _Text(device, wiring, explainer, show, tell)).run()
    if wiring.plc is not None:
        yield poll_plc(wiring.plc, _Onlooker(wiring.plc, config, line, explainer, show, tell))


class _Text:
    def __init__(self, device: TextDevice, wiring: Wiring, explainer: Explainer, show: Show, tell: Tell) -> None:
        self._name, self._wiring, self._explainer, self._show, self._tell = (
            device.port.name,
            wiring,
            explainer,
            show,
            tell,
        )
        self._sources = wiring.sources_on(self._name)
        self._asked = cycle(
            {each.device.ask: each.device for each in self._sources if each.device}.values() or [device]
        )
        self._device = device
        self._end = rb"[\r\n\x03]+" if device.line_end is None else re.escape(device.line_end)
        self._printout = prints_several(self._sources)
        self._wire: Wire | None = None
        self._bytes = b""
        self._since_s = self._ended_s = self._ask_s = math.inf

    def opened(self, wire: Wire) -> None:
        self._wire, self._ask_s = wire, time.monotonic() if self._device.ask else math.inf
        self._tell(self._name, None)

    def closed(self, why: str) -> None:
        self._wire, self._ask_s = None, math.inf
        self._tell(self._name, why)

    def received(self, data: bytes) -> None:
        now_s = time.monotonic()
        self._bytes, self._since_s = self._bytes + data, min(self._since_s, now_s)
        self._ask_s = min(self._ask_s, now_s + ASK_EVERY_S) if self._device.ask else math.inf
        if re.search(self._end, self._bytes):
            self._ended_s = min(self._ended_s, now_s + (PRINTOUT_S if self._printout else _LINE_END_S))

    def tick(self) -> float:
        now_s = time.monotonic()
        if now_s >= self._ended_s:
            lines = re.findall(rb"(?s).*?" + self._end, self._bytes)
            self._bytes = self._bytes[sum(map(len, lines)) :]
            self._ended_s, self._since_s = math.inf, now_s if self._bytes else math.inf
            for raw in [b"".join(lines)] if self._printout else lines:
                self._explain(raw)
        elif now_s >= self._since_s + UNENDED_S or len(self._bytes) > MAX_LINE_BYTES:
            problem = "no line end came: check `baud` and `framing`, or set `line_end`"
            self._say(self._bytes, [Meaning("refused", problem, cause="bad_payload")])
            self._bytes, self._since_s, self._ended_s = b"", math.inf, math.inf
        if self._wire is not None and now_s >= self._ask_s:
            device = self._device = next(self._asked)
            self._ask_s = now_s + max(device.reply_timeout_s, ASK_EVERY_S)
            self._wire.write(device.ask or b"")
        return min(self._ended_s, self._since_s + UNENDED_S, self._ask_s)

    def _explain(self, raw: bytes) -> None:
        text, ask = re.sub(self._end, b"\n", raw), self._device.ask
        if not text.strip(b"\0\x02\x06 \t\n"):
            return
        sources = [each for each in self._sources if each.device and each.device.ask == ask]
        events = self._wiring.read_device(self._name, text, time.time_ns() // 1_000_000, sources)
        echo = ask is not None and text.strip() == ask.strip()
        self._say(raw, [Meaning("ignored", "an echo of our command")] if echo else self._explainer.meanings(events))

    def _say(self, raw: bytes, meanings: list[Meaning]) -> None:
        self._show(
            self._name, raw[:MAX_LINE_BYTES].decode("latin-1").encode("unicode_escape").decode(), len(raw), meanings
        )


class _Onlooker:
    """Shows the PLC's block whenever more than its heartbeat has changed."""

    def __init__(
        self, plc: PlcSettings, config: Config, line: LineSettings, explainer: Explainer, show: Show, tell: Tell
    ) -> None:
        self.poke: Callable[[], None] = lambda: None
        self._plc, self._config, self._explainer, self._show, self._tell = plc, config, explainer, show, tell
        self._line = line.name
        self._recipe = config.recipes[line.recipe]
        self._shown = ""
        self._beat: tuple[int, float] | None = None

    def names(self, head: Head | None = None) -> Sequence[str]:
        return self._recipe.names[: self._plc.room]

    def block(self) -> Block | None:
        return None

    def trouble(self, why: str | None) -> None:
        if why is not None:
            self._tell(self._plc.url, why)

    def see(self, head: Head, values: dict[str, float | str], asked_s: float, words: Sequence[int] = ()) -> None:
        if self._beat is None or self._beat[0] != head.heartbeat:
            self._beat = head.heartbeat, asked_s
        still = asked_s - self._beat[1] > self._plc.heartbeat_timeout_s
        self._tell(self._plc.url, "its heartbeat stands still, so the daemon would not use it" if still else None)
        recipe = self._config.recipes.get(self._plc.recipe_of(head.recipe)) if head.recipe else None
        if recipe is not None and recipe is not self._recipe:
            self._recipe = self._explainer.recipe = recipe
            return
        if (state := repr((head[1:], values))) == self._shown:
            return
        self._shown, way = state, self._plc.way
        if head.part and head.seq:
            found = {name: self._plc.reading(value, head.status) for name, value in values.items()}
            meanings = self._explainer.meanings([Reading(str(head.part), found, head.seq)])
        elif head.part:
            meanings = [Meaning("arrival", f"part {head.part}, not yet measured", self._line, str(head.part))]
        else:
            meanings = [Meaning("departure", "no part is at the gauge", self._line)]
        if not isinstance(way, Modbus):
            self._show(self._plc.url, _fields(head, values), len(head) + len(values), meanings)
            return
        for order in ("big", "little"):
            fields = _fields(
                head_of(words, order), dict(zip(values, values_of(words[HEAD_WORDS:], order), strict=True))
            )
            chosen = " (configured)" if order == way.word_order else ""
            meanings.append(Meaning("registers", f'word_order = "{order}"{chosen}: {fields}', self._line))
        self._show(self._plc.url, " ".join(f"{word:04x}" for word in words), 2 * len(words), meanings)


def _fields(head: Head, values: dict[str, float | str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in (*head._asdict().items(), *values.items()))


async def watch_all(
    watching: Sequence[Coroutine[Any, Any, None]], enough: asyncio.Event, seconds: float | None
) -> None:
    """Until one of them ends or fails, or there has been enough."""
    tasks = [asyncio.create_task(each) for each in (*watching, enough.wait())]
    try:
        done, _ = await asyncio.wait(tasks, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
