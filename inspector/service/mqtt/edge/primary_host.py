"""The STATE of a Sparkplug primary host, which an edge node may wait for before it sends anything."""

import math

import msgspec

from inspector.formats.sparkplug.device import NAMESPACE
from inspector.service.mqtt.traffic import Publication

AGAIN_S = 3.0


class PrimaryHost:
    """For each connection: `will`, and then `due` at each beat and after `hear`."""

    def __init__(self, host_id: str) -> None:
        self.topic = f"{NAMESPACE}/STATE/{host_id}"
        self._stamp_ms = 0
        self._unechoed = 0
        self._due_s = -math.inf

    @property
    def unechoed(self) -> bool:
        return self._unechoed > 1

    def will(self, wall_ms: int) -> Publication:
        self._unechoed, self._due_s = 0, -math.inf
        return self.death(wall_ms)

    def death(self, wall_ms: int) -> Publication:
        # Edge nodes ignore a STATE that is older than the last one, also if our clock was set back.
        self._stamp_ms = max(wall_ms, self._stamp_ms + 1)
        return self._state(online=False)

    def due(self, now_s: float) -> list[Publication]:
        if now_s < self._due_s:
            return []
        self._unechoed, self._due_s = self._unechoed + 1, now_s + AGAIN_S
        return [self._state(online=True)]

    def hear(self, payload: bytes) -> None:
        try:
            online = msgspec.json.decode(payload, type=_State).online
        except (ValueError, RecursionError):
            return
        # An earlier connection's will may come after our birth.
        self._unechoed, self._due_s = 0, math.inf if online else -math.inf

    def _state(self, online: bool) -> Publication:
        return Publication(self.topic, msgspec.json.encode({"online": online, "timestamp": self._stamp_ms}), True)


class _State(msgspec.Struct):
    online: bool
