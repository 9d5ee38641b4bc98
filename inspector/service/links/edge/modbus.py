"""A PLC's two blocks as holding registers, over TCP or RTU. pymodbus frames the messages.

One request is out at a time, and none is sent twice. After a fault a TCP connection is dropped. An RTU reply does not
say which request it answers, so there nothing counts until a read of an odd length, which no other has, is answered.
"""

import logging
import math
from collections.abc import Callable, Generator
from itertools import cycle

from pymodbus import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, WriteMultipleRegistersRequest

from inspector.formats.devices.plc import HEAD_WORDS, Block, Modbus, PlcSettings, head_of, values_of, words_of
from inspector.formats.devices.ports import SerialPort
from inspector.service.links.edge.link import Wire
from inspector.service.links.edge.plc import Party

MOST_WORDS = 124
"""Of one read. The protocol allows 125, which would cut a float in two."""
REFUSED_WAIT_S = 0.25
_EXCEPTIONS = {
    1: "it does not know the function",
    2: "it has no such registers",
    3: "it does not take that many, or those values",
    4: "it has failed",
    6: "it is busy",
    10: "the gateway has no way to it",
    11: "it does not answer the gateway",
}

Steps = Generator[ModbusPDU, list[int], None]
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class ModbusPoller:
    def __init__(self, settings: PlcSettings, party: Party, monotonic_s: Callable[[], float]) -> None:
        assert isinstance(settings.way, Modbus)
        self.port = settings.way.port
        self._settings = settings
        self._way = settings.way
        self._party = party
        self._now = monotonic_s
        self._rtu = isinstance(self.port, SerialPort)
        self._framer = (FramerRTU if self._rtu else FramerSocket)(DecodePDU(False))
        self._marks = cycle((1, 3, 5))
        self._transaction = 0
        self._wire: Wire | None = None
        self._start_over()

    def _start_over(self) -> None:
        self._steps: Steps | None = None
        self._next: ModbusPDU | None = None
        self._sent: ModbusPDU | None = None
        self._buffer = b""
        self._in_step = not self._rtu
        self._written: Block | None = None
        self._wrote_last = True
        """The first thing is to read, so that nothing is written on an old view."""
        self._has_read = False
        self._refused_write_s = self._due_s = self._poll_due_s = self._quiet_until_s = -math.inf

    def opened(self, wire: Wire) -> None:
        self._wire, self._party.poke = wire, wire.poke

    def closed(self, why: str) -> None:
        self._wire = None
        self._start_over()
        self._party.trouble(why)

    def tick(self) -> float:
        now_s = self._now()
        if self._wire is None:
            self._party.block()
            return now_s + self._settings.heartbeat_timeout_s / 4
        if self._sent is not None:
            if now_s < self._due_s:
                return self._due_s
            garbled = f", only {self._buffer[-16:].hex(' ')}" if self._buffer else ""
            self._fail(f"no reply within {self._settings.reply_timeout_s:g} s (reply_timeout_s){garbled}")
            return now_s
        if now_s < self._quiet_until_s:
            return self._quiet_until_s
        if self._next is None:
            if (steps := self._choose(now_s)) is None:
                return self._poll_due_s
            self._steps, self._next = steps, next(steps)
        self._send(self._next, now_s)
        return self._due_s

    def received(self, data: bytes) -> None:
        now_s, sent = self._now(), self._sent
        # RTU ends a frame with 3.5 bytes of silence, and at least 1.75 ms.
        self._quiet_until_s = now_s + max(3.5 * self.port.byte_s, 0.00175) * self._rtu
        if sent is None or now_s >= self._due_s:
            self._fail("a reply came late, or unasked")
            return
        self._buffer = (self._buffer + data)[-1024:]
        size = self._reply_size(sent)
        if not self._in_step:
            # Old replies and noise may come first.
            tails = (self._decode(self._buffer[-each:], sent) for each in (size, self._reply_size(None)))
            reply = next(filter(None, tails), None)
        else:
            function = self._buffer[1 if self._rtu else 7 :][:1]
            size = self._reply_size(None) if function >= b"\x80" else size
            if len(self._buffer) < size:
                return
            if len(self._buffer) > size or (reply := self._decode(self._buffer, sent)) is None:
                self._fail(f"a reply was garbled: {self._buffer[:16].hex(' ')}")
                return
        if reply is not None:
            self._answered(sent, reply, now_s)

    def _fail(self, why: str) -> None:
        quiet_until_s = self._quiet_until_s
        self._start_over()
        self._quiet_until_s = quiet_until_s
        self._party.trouble(why)
        if not self._rtu and (wire := self._wire) is not None:
            self._wire = None
            wire.drop(why)

    def _choose(self, now_s: float) -> Steps | None:
        if not self._in_step:
            return self._get_in_step()
        block = self._party.block() if self._has_read and now_s >= self._refused_write_s + REFUSED_WAIT_S else None
        read_due = now_s >= self._poll_due_s
        if block is not None and block != self._written and not (read_due and self._wrote_last):
            self._wrote_last = True
            return self._write(block)
        if not read_due:
            return None
        self._wrote_last = False
        # On a grid that all PLCs share, so that the daemon wakes once for all of them.
        self._poll_due_s = (now_s // self._settings.poll_s + 1) * self._settings.poll_s
        return self._poll(now_s)

    def _get_in_step(self) -> Steps:
        yield self._read(0, next(self._marks))
        self._in_step = True

    def _poll(self, now_s: float) -> Steps:
        order, names = self._way.word_order, self._party.names()
        size = HEAD_WORDS + 2 * len(names)
        words = yield self._read(0, min(size, MOST_WORDS))
        head = head_of(words, order)
        if size > MOST_WORDS and self._party.names(head):
            words += yield self._read(MOST_WORDS, size - MOST_WORDS)
            if not head.same_measurement(head_of((yield self._read(0, HEAD_WORDS)), order)):
                self._poll_due_s = now_s
                return
        self._has_read = True
        values = values_of(words[HEAD_WORDS:], order) if self._party.names(head) else []
        self._party.see(head, dict(zip(names, values, strict=False)), now_s, words)

    def _write(self, block: Block) -> Steps:
        words = words_of(block, self._way.word_order)
        yield WriteMultipleRegistersRequest(address=self._way.write_at, registers=words)
        self._written = block
        if self._has_read:
            self._party.trouble(None)

    def _read(self, offset: int, count: int) -> ModbusPDU:
        return ReadHoldingRegistersRequest(address=self._way.read_at + offset, count=count)

    def _send(self, request: ModbusPDU, now_s: float) -> None:
        assert self._wire is not None
        request.dev_id = self._way.unit_id
        request.transaction_id = self._transaction = self._framer.next_transaction_id(self._transaction)
        frame = self._framer.buildFrame(request)
        self._next, self._sent, self._buffer = None, request, b""
        on_wire_s = (len(frame) + self._reply_size(request)) * self.port.byte_s
        self._due_s = now_s + on_wire_s + self._settings.reply_timeout_s
        self._wire.write(frame)

    def _reply_size(self, request: ModbusPDU | None) -> int:
        """None stands for a request that is refused."""
        body = 2 if request is None else 5 if request.registers else 2 + 2 * request.count
        return body + (3 if self._rtu else 7)

    def _decode(self, frame: bytes, request: ModbusPDU) -> ModbusPDU | None:
        try:
            used, reply = self._framer.handleFrame(frame, request.dev_id, request.transaction_id)
        except ModbusException:
            return None
        if reply is None or used != len(frame) or reply.transaction_id != request.transaction_id:
            return None
        if reply.function_code == request.function_code | 0x80:
            return reply
        if request.registers:
            fits = (reply.address, reply.count) == (request.address, len(request.registers))
        else:
            fits = len(reply.registers) == request.count
        return reply if fits and reply.function_code == request.function_code else None

    def _answered(self, request: ModbusPDU, reply: ModbusPDU, now_s: float) -> None:
        assert self._steps is not None
        self._sent = None
        if not reply.isError():
            try:
                self._next = self._steps.send(list(reply.registers))
            except StopIteration:
                self._steps = None
            return
        code, count = reply.exception_code, len(request.registers) or request.count
        doing = (
            f"{'write' if request.registers else 'read'} registers {request.address} to {request.address + count - 1}"
        )
        self._party.trouble(f"it refuses to {doing}: {_EXCEPTIONS.get(code, 'an exception')} (code {code})")
        self._steps = None
        if request.registers:
            self._refused_write_s = now_s
        else:
            self._has_read, self._quiet_until_s = False, now_s + REFUSED_WAIT_S
