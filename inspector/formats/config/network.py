"""`[mqtt]`, `[broker]` and `[http]`."""

import ipaddress
import os
import platform
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from inspector.formats import topics
from inspector.formats.config.passwords import read_password, read_password_keys
from inspector.formats.settings import Section

NODE_VARIABLE = "INSPECTOR_NODE"
_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_PREFIX = re.compile(r"[\w.-]{1,64}(/[\w.-]{1,64}){0,7}")


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool = False
    path: str | None = None
    """Given for MQTT over a WebSocket."""

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def scheme(self) -> str:
        return ("mqtt" if self.path is None else "ws") + "s" * self.tls

    @property
    def url(self) -> str:
        return f"{self.scheme}://{self}{self.path or ''}"

    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def reachable(self) -> "Address":
        """Where to connect to a server that listens here."""
        return Address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host), self.port, self.tls, self.path)


@dataclass(frozen=True)
class MqttSettings:
    addresses: tuple[Address, ...] = ()
    """Empty where the embedded broker is used."""
    prefix: str = "inspect"
    node: str = "inspector"
    protocol: str = "3.1.1"
    keepalive_s: int = 10
    window: int = 1000
    username: str | None = None
    password_file: Path | None = None
    password_env: str | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    sparkplug_host: str | None = None
    """Our id as a Sparkplug primary host."""

    def password(self) -> str | None:
        return read_password("mqtt", self.password_file, self.password_env)


@dataclass(frozen=True)
class BrokerSettings:
    listen: Address = Address("127.0.0.1", 1883)
    program: str | None = None
    store_mb: int = 1000
    session_days: float = 7.0


def read_mqtt(section: Section, node: str | None) -> MqttSettings:
    stated = section.text("node")
    settings = MqttSettings(
        _addresses(section),
        section.text("prefix") or MqttSettings.prefix,
        node or os.environ.get(NODE_VARIABLE) or stated or _host_node(),
        _protocol(section),
        section.integer("keepalive_s", MqttSettings.keepalive_s, least=1, most=3600),
        section.integer("window", MqttSettings.window, least=1, most=30_000),
        *read_password_keys(section),
        section.path("ca_file"),
        section.path("cert_file"),
        section.path("key_file"),
        section.text("sparkplug_host"),
    )
    section.close()
    if not _PREFIX.fullmatch(settings.prefix):
        raise section.wrong("prefix", f"up to 8 topic levels, each of {topics.NAME_RULE}")
    if not topics.NAME.fullmatch(settings.node):
        raise section.error("node", f"must be {topics.NAME_RULE}, not {settings.node!r}")
    if settings.sparkplug_host is not None and not topics.NAME.fullmatch(settings.sparkplug_host):
        raise section.wrong("sparkplug_host", topics.NAME_RULE)
    if settings.key_file and not settings.cert_file:
        raise section.missing("cert_file", "the certificate that `key_file` belongs to")
    for key in ("ca_file", "cert_file"):
        if key in section and not (settings.addresses and all(address.tls for address in settings.addresses)):
            raise section.error(key, "needs a `url` that starts with mqtts:// or wss://, or nothing would be encrypted")
    if settings.protocol == "5" and not settings.addresses:
        raise section.error("protocol", 'must be "3.1.1" with the embedded broker; give a `url` to use MQTT 5')
    return settings


def read_broker(section: Section, mqtt: MqttSettings) -> BrokerSettings:
    program = section.text("program")
    if program is not None and os.sep in program:
        program = str(section.path("program"))
    settings = BrokerSettings(
        read_listen(section, BrokerSettings.listen),
        program,
        section.integer("store_mb", BrokerSettings.store_mb, least=16, most=1_000_000),
        section.number("session_days", above=0, most=3650) or BrokerSettings.session_days,
    )
    section.close()
    if mqtt.addresses and ("listen" in section or program):
        problem = "is for the embedded broker, which does not start when `mqtt.url` is given; remove one of the two"
        raise section.error("", problem)
    if not settings.listen.is_loopback() and not (mqtt.password_file or mqtt.password_env):
        needed = "set `mqtt.username`, and `mqtt.password_file` or `mqtt.password_env`"
        raise section.error("listen", f"{settings.listen} is open to other machines, so it needs credentials: {needed}")
    return settings


def read_listen(section: Section, default: Address) -> Address:
    text = section.text("listen")
    if text is None:
        return default
    address = parse_address(f"mqtt://{text}", default_port=False)
    if "@" in text:
        raise section.error("listen", "must hold no credentials, only a host and a port")
    if address is None:
        raise section.wrong("listen", f'a host and a port, such as "{default}"')
    return address


def parse_address(url: str, *, default_port: bool = True) -> Address | None:
    try:
        parts = urlsplit(url)
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        return None
    websocket = parts.scheme in ("ws", "wss")
    extra = (parts.path.strip("/") and not websocket) or parts.query or parts.fragment or "@" in url or " " in url
    if parts.scheme not in _PORTS or not parts.hostname or extra or (port is None and not default_port):
        return None
    if not (parts.path.isascii() and parts.path.isprintable()):
        return None
    port, path = _PORTS[parts.scheme] if port is None else port, parts.path or "/mqtt"
    return Address(parts.hostname, port, parts.scheme in ("mqtts", "wss"), path if websocket else None)


def _addresses(section: Section) -> tuple[Address, ...]:
    stated = section.raw("url")
    if stated is None:
        return ()
    # No error here repeats the value, which may hold a password.
    if "@" in str(stated):
        raise section.error("url", "must hold no credentials; use `username`, and `password_file` or `password_env`")
    urls = stated if isinstance(stated, list) else [stated]
    addresses = tuple(
        address for url in urls if isinstance(url, str) and (address := parse_address(url)) and address.port
    )
    if not addresses or len(addresses) < len(urls):
        examples = '"mqtt://127.0.0.1:1883", "mqtts://broker:8883", "ws://broker:9001/mqtt" or "wss://broker/mqtt"'
        raise section.error("url", f"must be like {examples}, or a list of them")
    if len({address.tls for address in addresses}) > 1:
        problem = "must be all mqtt:// or all mqtts:// (ws:// counts as the first, wss:// as the second)"
        raise section.error("url", f"{problem}, or a failover would drop the encryption")
    return addresses


def _protocol(section: Section) -> str:
    stated = section.raw("protocol")
    if stated in (5, "5", "5.0"):
        return "5"
    if stated in (None, "3.1.1"):
        return "3.1.1"
    raise section.wrong("protocol", '"3.1.1" or "5"')


def _host_node() -> str:
    return re.sub(r"[^A-Za-z0-9-]", "-", platform.node().split(".")[0]).strip("-")[:64] or "inspector"
