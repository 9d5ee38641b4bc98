"""A plain paho client, which shares no code with the daemon's."""

import json
import queue
import secrets
import socket
import threading
from collections import defaultdict

import paho.mqtt.client as mqtt

from tests.support.programs import wait_for


class Client:
    """It reconnects and subscribes again by itself. `prepare` may set up TLS or a password on the paho client."""

    def __init__(self, port, filters=("inspect/#",), durable=False, prepare=None, on_message=None):
        self._queues = defaultdict(queue.Queue)
        self._lock = threading.Lock()
        self.subscribed = threading.Event()
        self.paho = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, secrets.token_hex(6), clean_session=not durable)
        self.paho.max_inflight_messages = 500
        self.paho.reconnect_delay_set(0.05, 0.5)
        self.paho.on_socket_open = lambda _, __, sock: sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.paho.on_connect = lambda *_: self.paho.subscribe([(each, 1) for each in filters])
        self.paho.on_subscribe = lambda *_: self.subscribed.set()
        handle = on_message or (lambda topic, payload: self._queue(topic).put(payload))
        self.paho.on_message = lambda _, __, message: handle(message.topic, message.payload)
        if prepare:
            prepare(self.paho)
        self.paho.connect("127.0.0.1", port)
        self.paho.loop_start()
        assert self.subscribed.wait(30), "the test client could not subscribe"

    def publish(self, topic, payload, qos=1, retain=False, wait=True):
        """Anything but bytes or text is sent as JSON."""
        data = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        sent = self.paho.publish(topic, data, qos, retain)
        if wait:
            sent.wait_for_publish(30)

    def reading(self, part, seq, value, line="line1", **more):
        self.publish(f"inspect/{line}/reading", {"part": part, "seq": seq, "value": value, **more})

    def retained(self, topic):
        """NATS stores it a moment after it has passed it on, so a subscription made just then hears nothing."""

        def heard():
            try:
                return self._queue(topic).get(timeout=2)
            except queue.Empty:
                self.paho.subscribe(topic)

        return json.loads(wait_for(heard, f"a retained message on {topic}"))

    def raw(self, topic, timeout_s=30):
        try:
            return self._queue(topic).get(timeout=timeout_s)
        except queue.Empty:
            raise AssertionError(f"nothing came on {topic}") from None

    def next(self, leaf, line="line1"):
        return json.loads(self.raw(f"inspect/{line}/{leaf}"))

    def until(self, leaf, line="line1", **fields):
        """The next message with these fields, passing over others."""
        while True:
            message = self.next(leaf, line)
            if fields.items() <= message.items():
                return message

    def waiting(self, topic):
        """All that has come on a topic and was not yet taken."""
        held = self._queue(topic)
        return [held.get() for _ in range(held.qsize())]

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()

    def _queue(self, topic):
        with self._lock:
            return self._queues[topic]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
