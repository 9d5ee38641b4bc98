"""Which broker to try next, and when."""

import random
from collections.abc import Sequence

from inspector.errors import InputError
from inspector.formats.config import Config
from inspector.formats.config.network import Address, parse_address
from inspector.journal.lock import read_holder

FIRST_DELAY_S = 0.05
LONGEST_DELAY_S = 3.0
STEADY_S = 5.0
"""A connection that lasted this long was a success."""


class Backoff:
    """Goes round the addresses, waiting longer after each round that failed. Jitter keeps nodes from moving as one."""

    def __init__(self, addresses: Sequence[Address]) -> None:
        self._addresses = addresses
        self._tries = 0
        self._failures = 0

    @property
    def address(self) -> Address:
        return self._addresses[self._tries % len(self._addresses)]

    def next_delay_s(self, lasted_s: float = 0.0) -> float:
        """Move on from `address`, whose connection lasted so long."""
        self._tries += 1
        self._failures = 0 if lasted_s >= STEADY_S else self._failures + 1
        rounds = min(self._failures // len(self._addresses), 10)
        return min(FIRST_DELAY_S * 2.0**rounds, LONGEST_DELAY_S) * random.uniform(0.5, 1.0)


def broker_addresses(config: Config) -> tuple[Address, ...]:
    """Where a client finds the broker of this configuration's daemon."""
    if config.mqtt.addresses:
        return config.mqtt.addresses
    if config.broker.listen.port:
        return (config.broker.listen.reachable(),)
    holder = read_holder(config.journal)
    address = parse_address(holder.broker) if holder and holder.broker else None
    if address is None:
        raise InputError(f"{config.file}: the embedded broker's port is 0, so it is known only once the daemon runs")
    return (address,)
