"""A Modbus server for a simulated PLC: functions 3 and 16, over TCP or RTU."""

import struct
from collections.abc import Callable

from sim_line.devices.controller import Controller, Ours

_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS = 1, 2


def _crc_table() -> list[int]:
    table = list(range(256))
    for _ in range(8):
        table = [each >> 1 ^ (0xA001 if each & 1 else 0) for each in table]
    return table


_TABLE = _crc_table()


def crc(frame: bytes) -> bytes:
    value = 0xFFFF
    for byte in frame:
        value = value >> 8 ^ _TABLE[(value ^ byte) & 0xFF]
    return value.to_bytes(2, "little")


class Registers:
    """`scan` runs the PLC's program, before each read and after each write."""

    def __init__(self, plc: Controller, read_at: int, write_at: int, word_order: str, scan: Callable[[], None]) -> None:
        self._plc = plc
        self._read_at = read_at
        self._write_at = write_at
        self._high_first = word_order == "big"
        self._scan = scan

    def answer(self, request: bytes) -> bytes:
        function, address, count = struct.unpack(">BHH", request[:5].ljust(5, b"\0"))
        if function == 3:
            self._scan()
            start = 2 * (address - self._read_at)
            data = self._theirs(max(address - self._read_at + count - 5, 0) // 2)[start : start + 2 * count]
            if start >= 0 and len(data) == 2 * count <= 250:
                return bytes((3, len(data))) + data
        elif function == 16 and (address, count, len(request)) == (self._write_at, 10, 26):
            beat, ready, first, second, seq, verdict, *bits = struct.unpack(">10H", request[6:])
            echo = first << 16 | second if self._high_first else second << 16 | first
            self._plc.ours = Ours(beat, ready, echo, seq, verdict, sum(word << 16 * n for n, word in enumerate(bits)))
            self._scan()
            return request[:5]
        return bytes((function | 0x80, _ILLEGAL_ADDRESS if function in (3, 16) else _ILLEGAL_FUNCTION))

    def _theirs(self, values: int) -> bytes:
        plc = self._plc
        longs = [struct.pack(">I", plc.part), *(struct.pack(">f", each) for each in plc.values[:values])]
        part, *floats = (each if self._high_first else each[2:] + each[:2] for each in longs)
        return struct.pack(">HH4sHH", plc.heartbeat, plc.status, part, plc.seq, plc.recipe) + b"".join(floats)


class ModbusServer:
    """One connection's, or one serial line's."""

    def __init__(self, registers: Registers, unit: int, rtu: bool) -> None:
        self._registers = registers
        self._unit = unit
        self._rtu = rtu
        self._buffer = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The replies to the requests that are whole by now."""
        self._buffer += data
        replies = []
        while len(buffer := self._buffer) >= 8:
            if self._rtu:
                size = 9 + buffer[6] if buffer[1] == 16 and buffer[6] == 2 * buffer[5] else 8
            else:
                size = 6 + int.from_bytes(buffer[4:6])
            if len(buffer) < size:
                break
            frame, self._buffer = buffer[:size], buffer[size:]
            if not self._rtu:
                body = self._registers.answer(frame[7:])
                replies.append(frame[:4] + (len(body) + 1).to_bytes(2) + frame[6:7] + body)
            elif crc(frame[:-2]) != frame[-2:]:
                self._buffer = buffer[1:]
            elif frame[0] == self._unit:
                body = frame[:1] + self._registers.answer(frame[1:-2])
                replies.append(body + crc(body))
        return replies
