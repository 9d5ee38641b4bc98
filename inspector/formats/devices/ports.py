"""Where a device's bytes come from."""

from typing import ClassVar

from msgspec import Struct


class SerialPort(Struct, frozen=True):
    path: str
    baud: int = 9600
    framing: str = "8N1"
    """Data bits, parity and stop bits."""
    handshake: str = "none"
    dtr: bool = True
    rts: bool = True

    @property
    def name(self) -> str:
        return self.path

    @property
    def byte_s(self) -> float:
        """The time that a byte takes on the wire."""
        bits, parity, stops = tuple(self.framing)
        return (1 + int(bits) + (parity != "N") + int(stops)) / self.baud


class TcpPort(Struct, frozen=True):
    host: str
    port: int
    scheme: str = "tcp"
    byte_s: ClassVar[float] = 0.0

    @property
    def name(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


Port = SerialPort | TcpPort
