"""A short connection for a command, which leaves the daemon's session alone."""

import contextlib
import secrets
from collections.abc import AsyncIterator, Callable

from inspector.formats.config import Config
from inspector.service.mqtt.link import Link, LinkDown, Session
from inspector.service.mqtt.reconnect import broker_addresses
from inspector.service.mqtt.terms import Terms
from inspector.service.mqtt.traffic import Delivery, Publication


@contextlib.asynccontextmanager
async def visit(
    config: Config,
    on_deliveries: Callable[[list[Delivery]], None],
    on_settled: Callable[[Publication, bool], None] = lambda publication, taken: None,
) -> AsyncIterator[Link]:
    """Connect to the first of the configuration's brokers that answers."""
    session = Session(f"inspector-{secrets.token_hex(6)}")
    problems = []
    async with contextlib.AsyncExitStack() as stack:
        for address in broker_addresses(config):
            try:
                connection = Terms(config.mqtt).link(address, session, on_deliveries, on_settled)
                link = await stack.enter_async_context(connection)
            except LinkDown as error:
                problems.append(f"{address.url}: {error}")
            else:
                yield link
                return
    hint = "" if config.mqtt.addresses else " (the embedded broker runs only while `inspector run` does)"
    raise LinkDown(f"cannot connect to {'; '.join(problems)}{hint}")
