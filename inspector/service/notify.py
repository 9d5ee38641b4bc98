"""systemd's notify protocol. Without NOTIFY_SOCKET it does nothing."""

import contextlib
import os
import socket


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._interval_s = int(microseconds) / 3e6 if microseconds.isdigit() and ours else None
        self._due_s = 0.0

    def say(self, *lines: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto("\n".join(lines).encode(), self._address)

    def round_done(self, monotonic_s: float) -> None:
        """Only the deciding loop feeds the watchdog, so a daemon that hangs there is restarted."""
        if self._interval_s is not None and monotonic_s >= self._due_s:
            self._due_s = monotonic_s + self._interval_s
            self.say("WATCHDOG=1")
