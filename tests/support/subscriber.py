"""A subscriber with a durable session that comes and goes, and what is needed to fill a broker's store."""

import contextlib
import threading

import paho.mqtt.client as mqtt


class Subscriber:
    """As clients commonly do, it subscribes only when the broker has no session for it."""

    def __init__(self, port, name, topic_filter, acknowledges=True, login=None):
        self.heard = []
        self.session_present = None
        self._port, self._filter = port, topic_filter
        self._settled = threading.Event()
        self._paho = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, name, False, manual_ack=not acknowledges)
        self._paho.on_connect = self._on_connect
        self._paho.on_subscribe = lambda *_: self._settled.set()
        self._paho.on_message = lambda _, __, message: self.heard.append(message.payload)
        if login:
            self._paho.username_pw_set(*login)

    def _on_connect(self, client, userdata, flags, code, properties):
        self.session_present = flags.session_present
        self._settled.set() if flags.session_present else client.subscribe(self._filter, 1)

    def leave(self):
        """Subscribe, and go away."""
        with self:
            return self

    def __enter__(self):
        self._settled.clear()
        self._paho.connect("127.0.0.1", self._port)
        self._paho.loop_start()
        assert self._settled.wait(30), "the subscriber could not connect"
        return self

    def __exit__(self, *_):
        self._paho.disconnect()
        self._paho.loop_stop()


def bulky_reading(number, size):
    """A good part's reading, padded with blanks."""
    return f'{{"part": "P{number}", "seq": 1, "value": 10.0{" " * size}}}'


def disk_bytes(folder):
    total = 0
    with contextlib.suppress(FileNotFoundError):
        for file in folder.rglob("*"):
            with contextlib.suppress(FileNotFoundError):
                total += file.stat().st_size
    return total
