"""Ask a running daemon for a changeover, and wait for its word."""

import asyncio
from typing import Any

import msgspec

from inspector.errors import InputError, InspectorError
from inspector.formats import topics
from inspector.formats.config import Config
from inspector.formats.values import BadPayload, parse_json
from inspector.service.mqtt.traffic import Delivery, Publication
from inspector.service.mqtt.visit import visit


async def change_over(config: Config, line: str, recipe: str, timeout_s: float) -> dict[str, Any]:
    """The line's `recipe` message, which the daemon publishes once the changeover is on disk."""
    where = topics.line_topics(config.mqtt.prefix, line)
    outcomes: asyncio.Queue[dict[str, Any] | InspectorError] = asyncio.Queue()

    def hear(deliveries: list[Delivery]) -> None:
        for delivery in deliveries:
            try:
                said = parse_json(delivery.payload)
            except BadPayload:
                continue
            # A retained message is from before we asked, and may be a dead daemon's.
            if delivery.retained or not isinstance(said, dict):
                continue
            if delivery.topic == where.recipe and said.get("recipe") == recipe:
                outcomes.put_nowait(said)
            elif said.get("cause") == "unknown_recipe" and repr(recipe) in str(said.get("message")):
                outcomes.put_nowait(
                    InputError(f"the daemon says: {said['message']}. SIGHUP makes it read the file again")
                )

    def settled(publication: Publication, taken: bool) -> None:
        if not taken:
            outcomes.put_nowait(InspectorError(f"the broker does not let this user publish on {publication.topic}"))

    async with visit(config, hear, settled) as link:
        if refused := await link.subscribe([where.recipe, where.error], 0):
            raise InspectorError(f"the broker does not let this user subscribe to {', '.join(refused)}")
        link.send([Publication(where.set_recipe, msgspec.json.encode({"recipe": recipe}))], [])
        try:
            outcome = await asyncio.wait_for(outcomes.get(), timeout_s)
        except TimeoutError:
            raise InspectorError(
                f"no daemon confirmed the changeover within {timeout_s:g} s. If the daemon is down, the broker may"
                f" still deliver it later: see the retained message on {where.recipe} before you run the line"
            ) from None
    if isinstance(outcome, InspectorError):
        raise outcome
    return outcome
