"""A network between the daemon and its broker that can fail without either end being told."""

import contextlib
import socket
import threading


class Proxy:
    """A fault strikes the connections that exist. Later ones work."""

    def __init__(self, broker_port):
        self.bytes_to_daemon = 0
        self._broker_port = broker_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self._pairs = []
        self._unheard = set()

    def mute_the_daemon(self):
        """What it sends is lost, and it goes on hearing the broker."""
        self._unheard.update(daemon for daemon, _ in self._pairs)

    def go_silent(self):
        self._unheard.update(end for pair in self._pairs for end in pair)

    def cut(self):
        for pair in self._pairs:
            for end in pair:
                _hang_up(end)

    def _accept(self):
        while True:
            try:
                daemon, _ = self._listener.accept()
                broker = socket.create_connection(("127.0.0.1", self._broker_port))
            except OSError:
                return
            self._pairs.append((daemon, broker))
            for ends in ((daemon, broker, False), (broker, daemon, True)):
                threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, target, to_daemon):
        with contextlib.suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 16):
                if source not in self._unheard:
                    target.sendall(data)
                    self.bytes_to_daemon += len(data) * to_daemon
        if source not in self._unheard:
            _hang_up(target)

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        for each in (self._listener, *(end for pair in self._pairs for end in pair)):
            _hang_up(each)
            each.close()


def _hang_up(end):
    with contextlib.suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
