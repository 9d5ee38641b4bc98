"""RabbitMQ keeps topics with dots for slashes, so it delivers `inspect/hall.2/reading` as `inspect/hall/2/reading`."""

from collections.abc import Iterable

from inspector.formats import topics
from inspector.service.mqtt.traffic import Delivery


class Dots:
    """Puts back the dots of the filter that a message came for."""

    def __init__(self, filters: Iterable[str]) -> None:
        self.example: tuple[str, str] | None = None
        """A topic as it came and as it was meant, once that has happened."""
        self._filters: dict[str, None] = {}
        self._dotted: topics.Routes[str] | None = None
        self.expect(filters)

    def expect(self, filters: Iterable[str]) -> None:
        known = len(self._filters)
        self._filters |= dict.fromkeys(filters)
        if len(self._filters) > known and (dotted := [each for each in self._filters if "." in each]):
            self._dotted = topics.Routes((each.replace(".", "/"), each) for each in dotted)
            self._as_they_are = topics.Routes((each, each) for each in self._filters)

    def restore(self, deliveries: list[Delivery]) -> list[Delivery]:
        if self._dotted:
            for each in deliveries:
                if (meant := self._dotted.find(each.topic)) and not self._as_they_are.find(each.topic):
                    self.example = each.topic, _restored(each.topic, meant[0])
                    each.topic = self.example[1]
        return deliveries


def _restored(topic: str, topic_filter: str) -> str:
    pieces, levels = topic.split("/"), []
    for level in topic_filter.removesuffix("/#").split("/"):
        count = level.count(".") + 1
        levels.append(".".join(pieces[:count]))
        del pieces[:count]
    return "/".join(levels + pieces)
