"""How old a message of the durable session is: no older than when the live session heard it too."""

from inspector.service.mqtt.traffic import Delivery

MESSAGES_REMEMBERED = 1024


class Witness:
    def __init__(self) -> None:
        self._heard: dict[int, float] = {}
        self._read: dict[int, float] = {}

    def heard_live(self, delivery: Delivery, since_s: float) -> None:
        _remember(self._heard, delivery, since_s)

    def read_kept(self, delivery: Delivery) -> None:
        _remember(self._read, delivery, 0.0)

    def forget(self) -> None:
        self._heard.clear()

    def dated_s(self, delivery: Delivery) -> float | None:
        """None too while the live session has heard a reading that the durable one has yet to bring."""
        return self._heard.get(_key(delivery)) if next(reversed(self._heard), None) in self._read else None


def _remember(messages: dict[int, float], delivery: Delivery, since_s: float) -> None:
    messages.pop(key := _key(delivery), None)
    messages[key] = since_s
    if len(messages) > MESSAGES_REMEMBERED:
        del messages[next(iter(messages))]


def _key(delivery: Delivery) -> int:
    return hash((delivery.topic, delivery.payload))
