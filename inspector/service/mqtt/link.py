"""One connection to a broker. This is the only module that reaches into aiomqtt and the paho client inside it.

aiomqtt connects, subscribes, keeps alive and disconnects. Left to itself it would also acknowledge a message before
it is stored, and hide the redelivery flag, `session_present` and a refused publish. So PUBLISH and PUBACK pass through
`packets` instead.
"""

import asyncio
import contextlib
import errno
import logging
import os
import socket
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import aiomqtt
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from inspector.errors import InspectorError
from inspector.formats.config.network import Address, MqttSettings
from inspector.service.mqtt import packets
from inspector.service.mqtt.tls import connection_problem, tls_context
from inspector.service.mqtt.traffic import Delivery, Publication

_FOREVER = 0xFFFFFFFF
_RECEIVE_MAXIMUM = 10_000
_TIMEOUT_S = 10
_CLOSED = "the connection was closed"
_CLOSED_BY_BROKER = "the broker closed the connection"
_HUNG_UP = (_CLOSED, _CLOSED_BY_BROKER, os.strerror(errno.ECONNRESET))
_CLIENT_ID_HINT = ". It is made from mqtt.node, in which NATS takes no dot"

_quiet = logging.getLogger("inspector.aiomqtt")
_quiet.disabled = True


class LinkDown(InspectorError):
    """The broker cannot be reached, or would not have us, or has gone."""


@dataclass(frozen=True)
class Session:
    client_id: str
    durable: bool = False
    """The broker keeps our subscriptions, and queues for us while we are away."""
    will: Publication | None = None


class Link:
    """`async with Link(...) as link`. It is used once: a message must never be acknowledged on a later connection.

    `on_deliveries` gets what each read brought. Those with a `mid` come again until `send` acknowledges them.
    `on_settled` hears of each QoS 1 publication that the broker took (True) or refused (False).
    """

    def __init__(
        self,
        address: Address,
        settings: MqttSettings,
        session: Session,
        on_deliveries: Callable[[list[Delivery]], None],
        on_settled: Callable[[Publication, bool], None] = lambda publication, taken: None,
    ) -> None:
        self.address = address
        self.session_present = False
        self.heard_s = time.monotonic()
        """When the broker last sent anything: until then the connection is known to have worked."""
        self.on_heard: Callable[[], None] = lambda: None
        self._on_deliveries = on_deliveries
        self._on_settled = on_settled
        self._v5 = settings.protocol == "5"
        self._window = settings.window
        self._unsent: deque[Publication] = deque()
        self._in_flight: dict[int, Publication] = {}
        self._reader = packets.Reader(self._v5)
        self._for_paho = bytearray()
        self._paused = False
        self._loop = asyncio.get_running_loop()
        self._lost: asyncio.Future[str] = self._loop.create_future()
        self._client = self._make_client(settings, session)
        self._paho = cast(Any, self._client._client)
        self._socket_recv = self._paho._sock_recv
        self._paho._sock_recv = self._recv_for_paho
        self._paho.on_connect = self._on_connect
        self._paho.on_disconnect = self._on_disconnect
        self._paho.on_socket_open = self._on_socket_open
        self._paho.on_socket_register_write = self._on_blocked_write

    async def __aenter__(self) -> Self:
        try:
            await self._unless_lost(self._client.__aenter__())
        except BaseException as error:
            self.abort("the connection was given up")
            if isinstance(error, LinkDown) and str(error).endswith(_HUNG_UP):
                # TLS to a plain port, plain MQTT to a TLS port and a port of another service all end like this.
                scheme = "with TLS, as mqtts://" if self.address.tls else "without TLS, as mqtt://"
                raise LinkDown(f"{error} before any answer: check that this port takes MQTT {scheme} says") from None
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        if not self._lost.done():
            self.pause(False)
            with contextlib.suppress(LinkDown, TimeoutError):
                async with asyncio.timeout(2):
                    await self._unless_lost(self._client.__aexit__(None, None, None))
        self.abort(_CLOSED)

    @property
    def waiting(self) -> int:
        """Publications that the broker has not yet answered."""
        return len(self._unsent) + len(self._in_flight)

    @property
    def longest_waiting(self) -> Publication | None:
        return next(iter(self._in_flight.values()), None)

    async def lost(self) -> str:
        """Wait until the connection ends, and say why it did."""
        return await asyncio.shield(self._lost)

    async def subscribe(self, filters: Sequence[str], qos: int) -> list[str]:
        """Returns the filters that the broker refused, or granted at a lower QoS."""
        refused = []
        for start in range(0, len(filters), 50):
            some = filters[start : start + 50]
            codes = await self._unless_lost(self._client.subscribe([(each, qos) for each in some]))
            refused += [each for each, code in zip(some, codes, strict=False) if not qos <= code.value <= 2]
        return refused

    async def unsubscribe(self, filters: Sequence[str]) -> None:
        if filters:
            await self._unless_lost(self._client.unsubscribe(list(filters)))

    def send(self, publications: list[Publication], acknowledged: list[int]) -> None:
        """Publish in order, and acknowledge, in one write. On a lost connection it does nothing."""
        if self._lost.done():
            return
        self._unsent.extend(publications)
        data = []
        # paho numbers its subscriptions from the same counter.
        mid = self._paho._last_mid
        while self._unsent and len(self._in_flight) < self._window:
            publication = self._unsent.popleft()
            if publication.qos:
                while (mid := mid % 0xFFFF + 1) in self._in_flight:
                    pass
                self._in_flight[mid] = publication
            data.append(packets.write_publish(publication, mid, self._v5))
        self._paho._last_mid = mid
        if data or acknowledged:
            joined = b"".join(data) + packets.write_pubacks(acknowledged)
            entry = {"command": packets.PUBACK, "mid": 0, "qos": 0, "pos": 0, "info": None}
            self._paho._out_packet.append(entry | {"to_process": len(joined), "packet": joined})
            self._paho.loop_write()

    async def flush(self, timeout_s: float) -> bool:
        """Wait until the broker has answered every publication. False if it did not in time."""
        deadline_s = time.monotonic() + timeout_s
        while self.waiting and not self._lost.done() and time.monotonic() < deadline_s:
            await asyncio.sleep(0.005)
        return not self.waiting

    def probe(self) -> None:
        """Make the broker say something, which moves `heard_s`."""
        if not self._lost.done() and not self._paho._ping_t:
            self._paho._send_pingreq()

    def give_up_after(self, seconds: float) -> None:
        """Have the system drop the connection, and what is unsent, if a write stays unacknowledged this long."""
        if hasattr(socket, "TCP_USER_TIMEOUT") and not self._lost.done():
            self._paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, round(seconds * 1000))

    def pause(self, paused: bool) -> None:
        """Stop or resume reading, which leaves further messages with the broker."""
        if paused != self._paused and not self._lost.done():
            self._paused = paused
            if paused:
                self._loop.remove_reader(self._paho.socket().fileno())
            else:
                self._watch_socket()

    def abort(self, why: str) -> None:
        """Drop the connection without a goodbye, so that the broker publishes the last will."""
        self._end(why)
        self._paho._sock_close()
        if self._client._disconnected.done() and not self._client._disconnected.cancelled():
            self._client._disconnected.exception()

    def _end(self, why: str) -> None:
        if not self._lost.done():
            self._lost.set_result(why)

    def _make_client(self, settings: MqttSettings, session: Session) -> aiomqtt.Client:
        properties = None
        if self._v5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = _FOREVER if session.durable else 0
            properties.ReceiveMaximum = _RECEIVE_MAXIMUM
        will = session.will
        return aiomqtt.Client(
            self.address.host,
            self.address.port,
            # The embedded broker takes no dot in a client id, and has no other daemon to confuse this one with.
            identifier=session.client_id if settings.addresses else session.client_id.replace(".", "_"),
            username=settings.username,
            password=settings.password(),
            tls_context=tls_context(settings) if self.address.tls else None,
            protocol=aiomqtt.ProtocolVersion.V5 if self._v5 else aiomqtt.ProtocolVersion.V311,
            clean_session=None if self._v5 else not session.durable,
            **({"clean_start": not session.durable} if self._v5 else {}),  # type: ignore[arg-type]
            properties=properties,
            will=aiomqtt.Will(will.topic, will.payload, will.qos, will.retain) if will else None,
            keepalive=settings.keepalive_s,
            timeout=_TIMEOUT_S,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_quiet,
        )

    async def _unless_lost(self, call: Any) -> Any:
        """aiomqtt would sit out its timeout on a connection that is already gone."""
        task = asyncio.ensure_future(call)
        try:
            await asyncio.wait([task, self._lost], return_when=asyncio.FIRST_COMPLETED)
            if not task.done():
                raise LinkDown(self._lost.result())
            return task.result()
        except (aiomqtt.MqttError, OSError, ValueError) as error:
            raise LinkDown(self._lost.result() if self._lost.done() else connection_problem(error)) from None
        finally:
            task.cancel()

    def _on_connect(self, client: Any, userdata: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            # Not `abort`: closing the socket takes a lock that paho holds during a callback. It closes it next.
            hint = _CLIENT_ID_HINT if reason == "Client identifier not valid" else ""
            self._end(f"the broker refused the connection: {reason}{hint}")
            return
        self.session_present = flags.session_present
        self._window = min(self._window, getattr(properties, "ReceiveMaximum", self._window))
        self._client._on_connect(client, userdata, flags, reason, properties)

    def _on_disconnect(self, client: Any, userdata: Any, flags: Any, reason: Any, properties: Any) -> None:
        said = flags.is_disconnect_packet_from_server or reason == "Keep alive timeout"
        self._end(str(reason).lower() if said else _CLOSED)

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        # paho connects in a thread, which may finish after we have given up, and even after the loop has closed.
        with contextlib.suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._start_reading)

    def _start_reading(self) -> None:
        if self._lost.done():
            self._paho._sock_close()
            return
        self._client._misc_task = self._loop.create_task(self._client._misc_loop())
        self._watch_socket()

    def _watch_socket(self) -> None:
        self._loop.add_reader(self._paho.socket().fileno(), self._read)

    def _on_blocked_write(self, client: Any, userdata: Any, sock: Any) -> None:
        def watch() -> None:
            # `send` may have emptied the queue meanwhile, and nothing would then take the writer off again.
            if self._paho.socket() is sock and self._paho._registered_write:
                self._loop.add_writer(sock.fileno(), self._paho.loop_write)

        with contextlib.suppress(RuntimeError):
            self._loop.call_soon_threadsafe(watch)

    def _read(self) -> None:
        try:
            # Larger than a TLS record, so none of one is left behind where the loop cannot see it.
            data = self._socket_recv(1 << 16)
        except BlockingIOError:
            return
        except OSError as error:
            self.abort(connection_problem(error))
            return
        if not data:
            self.abort(_CLOSED_BY_BROKER)
            return
        self.heard_s = time.monotonic()
        try:
            deliveries, answers, others = self._reader.feed(data, self.heard_s)
            for mid, taken in answers:
                if publication := self._in_flight.pop(mid, None):
                    self._on_settled(publication, taken)
            self._for_paho += others
            while self._for_paho and self._paho.loop_read() == MQTTErrorCode.MQTT_ERR_SUCCESS:
                pass
        except Exception as error:
            self.abort(f"the broker sent a packet that cannot be read: {error!r}")
            return
        if deliveries:
            self._on_deliveries(deliveries)
        if self._unsent:
            self.send([], [])
        self.on_heard()

    def _recv_for_paho(self, size: int) -> bytes:
        if not self._for_paho:
            raise BlockingIOError
        data = bytes(self._for_paho[:size])
        del self._for_paho[:size]
        return data
