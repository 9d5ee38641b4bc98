"""Messages on their way in and out, apart from any MQTT client."""

from typing import Protocol

from msgspec import Struct


class Delivery(Struct, gc=False):
    topic: str
    payload: bytes
    """Cut one byte past the size limit, where it was larger."""
    mid: int = 0
    """What to acknowledge it by; 0 at QoS 0."""
    retained: bool = False
    redelivered: bool = False
    arrived_s: float = 0.0
    """Monotonic time."""


class Publication(Struct, gc=False):
    topic: str
    payload: bytes
    retain: bool = False
    qos: int = 1
    numbers: tuple[int, ...] = ()
    """The journal's places of the verdicts in it that the broker has yet to confirm."""
    vital: bool = False
    """Its line cannot work without it. Any other is optional: if it cannot go, that is only a warning."""
    again: bool = False
    """It was set aside before."""
    line: str = ""
    """Given where the topic does not tell."""
    route: str = ""
    """Where each part has a topic of its own, the filter that matches them all."""
    resolves: str = ""
    """Of a resolution, its verdict's id. The journal keeps it until the broker has answered."""


class Transport(Protocol):
    def send(self, publications: list[Publication], acknowledged: list[int]) -> None: ...
