"""Holding registers served by libmodbus, the C library that Debian's mbpoll brings."""

import ctypes
import select
import socket
import struct
import threading

from tests.support.devices.cables import Pty
from tests.support.programs import free_port, program


class _Mapping(ctypes.Structure):
    _fields_ = (
        ("sizes", ctypes.c_int * 8),
        ("other_tables", ctypes.c_void_p * 3),
        ("registers", ctypes.POINTER(ctypes.c_uint16)),
    )


class ModbusPlc:
    """On TCP, or with `pty_path` as unit 1 of RTU. Its block is at 100 and ours at 300."""

    def __init__(self, order="big", pty_path=None):
        program("mbpoll")
        self._lib = lib = ctypes.CDLL("libmodbus.so.5")
        lib.modbus_new_tcp.restype = lib.modbus_new_rtu.restype = ctypes.c_void_p
        lib.modbus_mapping_new.restype = ctypes.POINTER(_Mapping)
        self._mapping = lib.modbus_mapping_new(0, 0, 400, 0)
        self._registers = self._mapping.contents.registers
        self._step = 1 if order == "big" else -1
        self._lock = threading.Lock()
        self._running = self.beating = True
        self._pty = self._listener = None
        if pty_path:
            self._pty, url = Pty(pty_path), f"modbus-rtu://{pty_path}"
            self._context = ctypes.c_void_p(lib.modbus_new_rtu(bytes(pty_path), 19200, ord("E"), 8, 1))
            lib.modbus_set_slave(self._context, 1)
        else:
            self.port = free_port()
            self._listener, url = socket.create_server(("127.0.0.1", self.port)), f"modbus://127.0.0.1:{self.port}"
            self._context = ctypes.c_void_p(lib.modbus_new_tcp(b"127.0.0.1", self.port))
        self.settings = f'url = "{url}"\nread_at = 100\nwrite_at = 300\nword_order = "{order}"\n'
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def set(self, **fields):
        with self._lock:
            for field, value in fields.items():
                at = {"status": 101, "part": 102, "seq": 104, "recipe": 105, "values": 106}[field]
                longs = [struct.pack(">f", each) for each in value] if field == "values" else [value.to_bytes(4)]
                words = [word for each in longs for word in struct.unpack(">HH", each)[:: self._step]]
                for offset, word in enumerate(words if field in ("part", "values") else [value]):
                    self._registers[at + offset] = word

    def get(self):
        with self._lock:
            heartbeat, ready, *echo, seq_wanted, verdict = self._registers[300:306]
            wanted = self._registers[306:310]
        high, low = echo[:: self._step]
        return {
            "heartbeat": heartbeat,
            "ready": ready,
            "echo": high << 16 | low,
            "seq_wanted": seq_wanted,
            "verdict": verdict,
            "wanted": wanted,
        }

    def _serve(self):
        request, clients = (ctypes.c_uint8 * 300)(), []
        while self._running:
            for source in select.select([self._pty or self._listener, *clients], [], [], 0.05)[0]:
                if source is self._listener:
                    clients.append(source.accept()[0])
                    continue
                self._lib.modbus_set_socket(self._context, source.fileno())
                if (size := self._lib.modbus_receive(self._context, request)) > 0:
                    with self._lock:
                        self._registers[100] += self.beating
                        self._lib.modbus_reply(self._context, request, size, self._mapping)
                elif source in clients:
                    clients.remove(source)
                    source.close()
        for each in (self._pty or self._listener, *clients):
            each.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
