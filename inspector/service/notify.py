"""systemd's notify protocol. Without NOTIFY_SOCKET it does nothing."""

import contextlib
import os
import socket

PATIENCE_S = 5.0
"""systemd's queue can be full at boot, and a READY=1 that is dropped fails the start."""


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._interval_s = int(microseconds) / 3e6 if microseconds.isdigit() and ours else None
        self._due_s = 0.0

    def say(self, *lines: str, patience_s: float = PATIENCE_S) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.settimeout(patience_s)
                channel.connect(self._address)
                channel.send("\n".join(lines).encode())

    def round_done(self, monotonic_s: float) -> None:
        """Only the deciding loop feeds the watchdog, so a daemon that hangs there is restarted."""
        if self._interval_s is not None and monotonic_s >= self._due_s:
            self._due_s = monotonic_s + self._interval_s
            self.say("WATCHDOG=1", patience_s=0)
