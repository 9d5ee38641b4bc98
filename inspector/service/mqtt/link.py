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
import select
import socket
import time
from collections.abc import Callable, Container, Coroutine, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self, cast

import aiomqtt
from paho.mqtt.client import WebsocketConnectionError
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from inspector.errors import InspectorError
from inspector.formats.config.network import Address, MqttSettings
from inspector.service.mqtt import packets
from inspector.service.mqtt.bars import Bars
from inspector.service.mqtt.dots import Dots
from inspector.service.mqtt.tls import connection_problem, tls_context
from inspector.service.mqtt.traffic import Delivery, Publication
from inspector.service.mqtt.websocket import WebSocket
from inspector.service.mqtt.window import Window

FILTERS_AT_ONCE = 8
"""AWS IoT takes no more. And a NATS cluster holds an election for each new one, and answers nothing meanwhile."""
NO_QOS_1 = "the broker takes no QoS 1, without which readings and verdicts can be lost: on Mosquitto, see max_qos"
_FOREVER = 0xFFFFFFFF
_RECEIVE_MAXIMUM = 10_000
_TIMEOUT_S = 10
_REFUSED = "the broker refused the connection"
_CLOSED = "the connection was closed"
_CLOSED_BY_BROKER = "the broker closed the connection"
_HUNG_UP = (_CLOSED, _CLOSED_BY_BROKER, os.strerror(errno.ECONNRESET), os.strerror(errno.EPIPE))
_NOT_OVER_A_MESSAGE = ("session taken over", "server shutting down", "keep alive timeout", "administrative action")
_CLIENT_ID_HINT = ". It is made from mqtt.node, in which NATS takes no dot"

_quiet = logging.getLogger("inspector.aiomqtt")
_quiet.disabled = True


class LinkDown(InspectorError):
    """The broker cannot be reached, or would not have us, or has gone."""


class TurnedAway(LinkDown):
    """The broker was reached and would not have us, which may lie in what we asked for."""


@dataclass(frozen=True)
class Session:
    client_id: str
    durable: bool = False
    """The broker keeps our subscriptions, and queues for us while we are away."""
    will: Publication | None = None
    filters: tuple[str, ...] = ()
    """Those on which messages may come before we have subscribed."""
    keepalive_s: int | None = None
    """In place of the configuration's."""
    retains: bool = True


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
        bars: Bars | None = None,
    ) -> None:
        self.address = address
        self.session = session
        self.session_present = False
        self.session_kept_s: int | None = None
        """How long the broker keeps a durable session, where it says that this is not for ever."""
        self.hung_up = False
        """The broker ended the connection, and gave no reason that clears what we had sent."""
        self.heard_s = time.monotonic()
        """When the broker last sent anything: until then the connection is known to have worked."""
        self.on_heard: Callable[[], None] = lambda: None
        self._on_deliveries = on_deliveries
        self._v5 = settings.protocol == "5"
        self._bars = bars or Bars()
        self.window = Window(settings.window, self._v5, self._bars, on_settled)
        self.window.retains = session.retains
        self.dots = Dots(session.filters)
        self._keepalive_s = session.keepalive_s or settings.keepalive_s
        self._connected = False
        self._trouble = select.poll()
        self._reader = packets.Reader(self._v5)
        self._for_paho = bytearray()
        self._paused = False
        self._loop = asyncio.get_running_loop()
        self._lost: asyncio.Future[str] = self._loop.create_future()
        self._client = self._make_client(settings, session)
        self._paho = cast(Any, self._client._client)
        self._socket_recv = self._paho._sock_recv
        self._paho._sock_recv = self._recv_for_paho
        if address.path is not None:
            self._create_socket, self._paho._create_socket = self._paho._create_socket, self._create_websocket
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
                how = f"{'with' if self.address.tls else 'without'} TLS, as {self.address.scheme}:// says"
                raise TurnedAway(f"{error} before any answer: check that this port takes MQTT {how}") from None
            if isinstance(error, LinkDown) and str(error).startswith(_REFUSED):
                raise TurnedAway(str(error)) from None
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        if not self._lost.done():
            self.pause(False)
            self._connected = False
            with contextlib.suppress(LinkDown, TimeoutError):
                async with asyncio.timeout(2):
                    await self._unless_lost(self._client.__aexit__(None, None, None))
        self.abort(_CLOSED)

    @property
    def waiting(self) -> int:
        """Publications that the broker has not yet answered."""
        return self.window.waiting

    async def lost(self) -> str:
        """Wait until the connection ends, and say why it did."""
        return await asyncio.shield(self._lost)

    async def subscribe(self, filters: Sequence[str], qos: int, known: Container[str] = ()) -> list[str]:
        """Returns the filters that the broker refused, granted at a lower QoS, or is known to hang up on.

        Only those that it is `known` to take share a packet. aedes stores a whole packet's filters in the session
        even if it hangs up over one, and from then on turns that session away.
        """
        bars, now_s = self._bars, time.monotonic()
        self.dots.expect(filters)
        refused = {each for each in filters if bars.bars_filter(each, now_s)}
        for some in self._in_packets([each for each in filters if each not in refused]):
            groups = [some] if all(each in known for each in some) else [[each] for each in some]
            calls = [self._client.subscribe([(each, qos) for each in group]) for group in groups]
            try:
                codes = chain.from_iterable(await self._unless_lost(_together(calls)))
            except LinkDown:
                if self.hung_up:
                    bars.filters_failed(some, time.monotonic())
                raise
            bars.filters_answered(some)
            refused.update(each for each, code in zip(some, codes, strict=False) if not qos <= code.value <= 2)
        return [each for each in filters if each in refused]

    async def unsubscribe(self, filters: Sequence[str]) -> None:
        for some in self._in_packets([each for each in filters if not self._bars.bars_filter(each)]):
            await self._unless_lost(self._client.unsubscribe(some))

    def send(self, publications: list[Publication], acknowledged: list[int]) -> None:
        """Publish in order, and acknowledge, in one write. On a lost connection it does nothing."""
        if self._lost.done():
            return
        paho, window = self._paho, self.window
        window.unsent.extend(publications)
        # paho numbers its subscriptions from the same counter.
        data, paho._last_mid = window.write(paho._last_mid, time.monotonic(), not paho._ping_t)
        if data or acknowledged:
            # Answers first, unless the broker may hang up over one and never read on.
            data.insert(0 if window.alone else len(data), packets.write_pubacks(acknowledged))
            joined = b"".join(data)
            entry = {"command": packets.PUBACK, "mid": 0, "qos": 0, "pos": 0, "info": None}
            paho._out_packet.append(entry | {"to_process": len(joined), "packet": joined})
            if window.alone and not window.alone.qos:
                self.probe()
            paho.loop_write()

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

    @property
    def paused(self) -> bool:
        return self._paused

    def pause(self, paused: bool) -> None:
        """Stop or resume reading, which leaves further messages with the broker."""
        if paused != self._paused and not self._lost.done():
            self._paused = paused
            if paused:
                self._loop.remove_reader(self._paho.socket().fileno())
            else:
                self._watch_socket()

    def abort(self, why: str, hung_up: bool = False) -> None:
        """Drop the connection without a goodbye, so that the broker publishes the last will."""
        self._end(why, hung_up)
        self._paho._sock_close()
        if self._client._disconnected.done() and not self._client._disconnected.cancelled():
            self._client._disconnected.exception()

    def _end(self, why: str, hung_up: bool = False) -> None:
        if not self._lost.done():
            self._lost.set_result(why)
            self.hung_up = hung_up and self._connected
            if self.hung_up:
                self.window.hung_up(why, time.monotonic())

    def _in_packets(self, filters: list[str]) -> Iterator[list[str]]:
        some: list[str] = []
        for each in filters:
            if self._bars.suspects_filter(each):
                yield [each]
                continue
            size = 8 + sum(len(one.encode()) + 3 for one in (*some, each))
            if some and (len(some) == FILTERS_AT_ONCE or size > self.window.largest_packet):
                yield some
                some = []
            some.append(each)
        if some:
            yield some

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
            keepalive=self._keepalive_s,
            transport="tcp" if self.address.path is None else "websockets",
            websocket_path=self.address.path,
            timeout=_TIMEOUT_S,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_quiet,
        )

    def _create_websocket(self) -> WebSocket:
        try:
            return WebSocket(self._create_socket()._socket)
        except WebsocketConnectionError:
            problem = f"check the port and the path, and that the broker takes MQTT there as {self.address.scheme}://"
            raise OSError(f"the WebSocket handshake failed: {problem}") from None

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
            self._end(f"{_REFUSED}: {reason}{hint}")
            return
        if self.session.durable and getattr(properties, "MaximumQoS", 1) == 0:
            self._end(NO_QOS_1)
            return
        window, self._connected = self.window, True
        self.session_present = flags.session_present
        window.size = min(window.size, getattr(properties, "ReceiveMaximum", window.size))
        window.largest_packet = getattr(properties, "MaximumPacketSize", window.largest_packet)
        window.retains &= bool(getattr(properties, "RetainAvailable", 1))
        if self.session.durable and (kept_s := getattr(properties, "SessionExpiryInterval", _FOREVER)) < _FOREVER:
            self.session_kept_s = kept_s
        # paho has taken the broker's time, though a longer one, or none, would leave a dead link unnoticed.
        self._paho._keepalive = min(self._paho._keepalive or self._keepalive_s, self._keepalive_s)
        self._client._on_connect(client, userdata, flags, reason, properties)

    def _on_disconnect(self, client: Any, userdata: Any, flags: Any, reason: Any, properties: Any) -> None:
        said = flags.is_disconnect_packet_from_server or reason == "Keep alive timeout"
        why = str(reason).lower() if said else _CLOSED
        self._end(why, hung_up=why not in _NOT_OVER_A_MESSAGE)

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        # paho connects in a thread, which may finish after we have given up, and even after the loop has closed.
        with contextlib.suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._start_reading)

    def _start_reading(self) -> None:
        if self._lost.done():
            self._paho._sock_close()
            return
        self._client._misc_task = self._loop.create_task(self._client._misc_loop())
        self._trouble.register(self._paho.socket().fileno(), 0)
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
        # After a reset uvloop calls this once more and never again, so all that is left must be read now.
        while self._read_once() and not self._lost.done() and self._trouble.poll(0):
            pass

    def _read_once(self) -> bool:
        try:
            # Larger than a TLS record, so none of one is left behind where the loop cannot see it.
            data = self._socket_recv(1 << 16)
        except BlockingIOError:
            # It may have been a part of a frame, with the reset behind it.
            return any(event & select.POLLERR for _, event in self._trouble.poll(0))
        except OSError as error:
            self.abort(connection_problem(error), hung_up=error.errno != errno.ETIMEDOUT)
            return False
        if not data:
            self.abort(_CLOSED_BY_BROKER, hung_up=True)
            return False
        window, self.heard_s = self.window, time.monotonic()
        try:
            deliveries, answers, others = self._reader.feed(data, self.heard_s)
            for mid, taken in answers:
                window.answered(mid, taken)
            self._for_paho += others
            while self._for_paho and self._paho.loop_read() == MQTTErrorCode.MQTT_ERR_SUCCESS:
                pass
        except Exception as error:
            self.abort(f"the broker sent a packet that cannot be read: {error!r}")
            return False
        if window.alone and not window.alone.qos and not self._paho._ping_t and not self._lost.done():
            window.survived()
        if deliveries:
            self._on_deliveries(self.dots.restore(deliveries))
        if window.unsent:
            self.send([], [])
        self.on_heard()
        return True

    def _recv_for_paho(self, size: int) -> bytes:
        if not self._for_paho:
            raise BlockingIOError
        data = bytes(self._for_paho[:size])
        del self._for_paho[:size]
        return data


async def _together(calls: list[Coroutine[Any, Any, Any]]) -> list[Any]:
    results = await asyncio.gather(*calls, return_exceptions=True)
    for result in results:
        if isinstance(result, BaseException):
            raise result
    return results
