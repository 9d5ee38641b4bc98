"""A text device's end of a pty or a TCP connection."""

import contextlib
import os
import select
import socket
import threading
import tty

from tests.support.programs import free_port


class Pty:
    """`path` is a link to it, as /dev/serial/by-id has to a real port."""

    def __init__(self, path):
        self._master, self._slave = os.openpty()
        self._path = path
        tty.setraw(self._slave)
        path.symlink_to(os.ttyname(self._slave))

    def fileno(self):
        return self._master

    def recv(self, size):
        return os.read(self._master, size)

    def sendall(self, data):
        os.write(self._master, data)

    def close(self):
        self._path.unlink()
        os.close(self._master)
        os.close(self._slave)


class TextPeer:
    """On TCP, or on a pty at `path`. `reply` gives the bytes for each command that ends in CR or LF."""

    def __init__(self, path=None, reply=lambda command: b""):
        self.reply = reply
        self.commands = []
        self._path, self._port = path, None if path else free_port()
        self.device = str(path) if path else f"tcp://127.0.0.1:{self._port}"
        self.plug()

    def plug(self):
        self._listener = None if self._path else socket.create_server(("127.0.0.1", self._port))
        self.ends = [Pty(self._path)] if self._path else []
        self._running = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._running:
            self._running = False
            self._thread.join()
            for each in filter(None, (self._listener, *self.ends)):
                each.close()

    def send(self, data):
        for end in self.ends:
            end.sendall(data)

    def _serve(self):
        heard = b""
        while self._running:
            for end in select.select(list(filter(None, (self._listener, *self.ends))), [], [], 0.02)[0]:
                if end is self._listener:
                    self.ends.append(end.accept()[0])
                    continue
                data = b""
                with contextlib.suppress(OSError):
                    data = end.recv(4096)
                if not data:
                    self.ends.remove(end)
                    end.close()
                elif (heard := heard + data).endswith((b"\r", b"\n")):
                    self.commands.append(heard)
                    end.sendall(self.reply(heard))
                    heard = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()
