"""Run a coroutine that must tidy up after itself however it is told to stop."""

import asyncio
import signal
from collections.abc import Callable, Coroutine
from typing import Any

GRACE_S = 2.0


def run_until_signal(work: Callable[[], Coroutine[Any, Any, None]], wind_down: Callable[[], None] | None = None) -> int:
    """Returns 0, or the shell's status for the signal. `wind_down` gets a moment to end the work by itself."""
    status = 0

    async def main() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.create_task(work())

        def on_signal(number: int) -> None:
            nonlocal status
            if status:
                return  # A second Ctrl-C must not cut the tidying short.
            status = 128 + number
            if wind_down is not None:
                wind_down()
            loop.call_later(GRACE_S if wind_down else 0, task.cancel)

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) is not signal.SIG_IGN or number != signal.SIGHUP:  # nohup means it
                loop.add_signal_handler(number, on_signal, number)
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()

    asyncio.run(main())
    return status
