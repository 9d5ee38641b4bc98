"""NATS takes no space in a topic, and does not say so: it refuses the subscription, or hangs up."""

from collections.abc import Iterable

from inspector.errors import InputError
from inspector.formats.config import Config


def hint(filters: Iterable[str]) -> str:
    return ". NATS takes no spaces in topics" if any(" " in each for each in filters) else ""


def check_topics(config: Config) -> None:
    """Only of the embedded broker do we know that it is NATS."""
    for name, line in () if config.mqtt.addresses else config.served.items():
        if wiring := line.wiring:
            sent = [each.command_topic for each in wiring.devices] + [each.topic for each in wiring.outputs]
            for topic in (each for each in (*wiring.kept_filters, *wiring.live_filters, *sent) if " " in each):
                remedy = "rename it, or name another broker in mqtt.url"
                raise InputError(
                    f"lines.{name}: the embedded broker takes no spaces in topics, as in {topic!r}: {remedy}"
                )
