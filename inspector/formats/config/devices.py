"""The keys that attach a device: a source's or a scanner's `device`, and `[lines.NAME.plc]`."""

import math
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from urllib.parse import urlsplit

from msgspec.structs import replace

from inspector.formats.config.passwords import read_password_keys
from inspector.formats.config.scaling import read_error_values
from inspector.formats.devices.plc import (
    BLOCK_WORDS,
    HEAD_WORDS,
    MAX_CHARACTERISTICS,
    OUR_NODES,
    THEIR_NODES,
    Modbus,
    OpcUa,
    PlcSettings,
    WordOrder,
)
from inspector.formats.devices.ports import Port, SerialPort, TcpPort
from inspector.formats.devices.text import TextDevice
from inspector.formats.settings import Section
from inspector.formats.sources.frames import FRAME_FORMATS
from inspector.formats.wiring import Wiring
from inspector.station.presence import Arrivals
from inspector.station.recipe import Recipe

MAX_COMMAND_BYTES = 256
_FRAMINGS = [f"{bits}{parity}{stops}" for bits in "87" for parity in "NEO" for stops in "12"]
_ORDERS: tuple[WordOrder, ...] = ("big", "little")
_URLS = '"modbus://host:502", "modbus-rtu:///dev/ttyUSB0" or "opc.tcp://host:4840"'
_NODE = re.compile(r"(?:ns=[0-9]{1,5};|nsu=[^;]+;)?(?:i=[0-9]{1,10}|[sgb]=.+)")
_OPTIONAL_NODES = ("status", "recipe", "values", "wanted")
_POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
_CERTIFICATES = {
    "cert_file": "our certificate",
    "key_file": "the private key of our certificate",
    "server_cert_file": "the PLC's certificate, which alone is trusted",
}


def read_scanner(section: Section) -> TextDevice | None:
    """None where the table has a topic instead."""
    text = section.text("device")
    if text is None:
        return None
    for key in ("topic", "metric", "part_level"):
        if key in section:
            raise section.error(key, "cannot stand beside `device`")
    port: Port | None
    if "://" in text:
        port = _tcp(text, "tcp", None)
    elif re.fullmatch(r"(?i)COM[0-9]+|[\w.-]+:[0-9]+", text):
        port = None
    else:
        opto = section.raw("format") == "opto-rs" if "format" in section else False
        port = _serial(section, SerialPort(text, 4800, "7E2") if opto else SerialPort(text))
    if port is None:
        raise section.wrong("device", 'a serial port\'s path, such as "/dev/ttyUSB0", or "tcp://host:port"')
    return TextDevice(port, _bytes(section, "line_end"))


def read_gauge_device(section: Section) -> TextDevice | None:
    device = read_scanner(section)
    if device is None:
        for key in ("ask", "min_gap_s", "reply_timeout_s"):
            if key in section:
                raise section.error(key, "needs `device`; a gauge on a topic is asked with the line's `request`")
        return None
    ask = _command(section)
    if ask is None and "reply_timeout_s" in section:
        raise section.error("reply_timeout_s", "needs `ask`")
    return replace(
        device,
        ask=ask,
        min_gap_s=section.number_or("min_gap_s", 0, least=0, most=3600),
        reply_timeout_s=section.number_or("reply_timeout_s", device.reply_timeout_s, least=0.01, most=600),
    )


def read_plc(section: Section, recipe: Recipe, recipes: Mapping[str, Recipe]) -> PlcSettings:
    url = section.text("url")
    if url is None:
        raise section.missing("url", _URLS)
    if "@" in url:
        raise section.error("", "`url` must hold no credentials; use `username`, and `password_file` or `password_env`")
    numbered = _numbered(section.section("recipes"), recipes)
    counts = {name: len(recipes[name].names) for name in (recipe.name, *numbered.values())}
    for name, count in counts.items():
        if count > MAX_CHARACTERISTICS:
            raise section.error(
                "", f"recipe {name} has {count} characteristics; a PLC's limit is {MAX_CHARACTERISTICS}"
            )
    way: Modbus | OpcUa
    if url.startswith("opc.tcp://") and _tcp(url, "opc.tcp", 4840):
        way = _opc_ua(section, {name for each in recipes.values() for name in each.names})
    elif url.startswith("modbus-rtu://") and (path := url.removeprefix("modbus-rtu://")):
        way = _modbus(section, _serial(section, SerialPort(path, 19_200, "8E1")), max(counts.values()))
    elif port := _tcp(url, "modbus", 502):
        way = _modbus(section, port, max(counts.values()))
    else:
        raise section.wrong("url", _URLS)
    plc = PlcSettings(
        url,
        way,
        section.number_or("poll_s", 0.05 if isinstance(way, Modbus) else 0.15, least=0.001, most=10),
        section.number_or("reply_timeout_s", 1, least=0.01, most=60),
        section.number_or("heartbeat_timeout_s", 3, least=0.1, most=600),
        numbered,
        read_error_values(section),
    )
    if plc.heartbeat_timeout_s < 2 * plc.poll_s:
        raise section.error("poll_s", f"must be at most half of heartbeat_timeout_s, {plc.heartbeat_timeout_s:g}")
    section.close()
    return plc


def with_devices(wiring: Wiring, line: Section, source_tables: Sequence[Section], plc: PlcSettings | None) -> Wiring:
    """The wiring with what its devices imply: a part that arrives is then asked for."""
    arrivals, first = wiring.arrivals, dict[str, TextDevice]()
    if plc is not None:
        if arrivals is not None:
            raise line.error("part" if "part" in line else "entry", "cannot stand beside `plc`, which names the part")
        arrivals = Arrivals("scanner", ask_first=True, valid_s=math.inf)
    for table, source in zip(source_tables, wiring.sources, strict=True):
        if (device := source.device) is None:
            continue
        if wiring.cue and wiring.cue.device and wiring.cue.device.port.name == source.topic:
            raise table.error("device", "is the scanner's too; a pattern with (?P<part>...) reads both from one line")
        same = first.setdefault(source.topic, device)
        if (same.port, same.line_end, same.ask is None) != (device.port, device.line_end, device.ask is None):
            raise table.error("device", "another source has it with other port settings, or only one of them has `ask`")
        if device.ask is None:
            continue
        if source.names_part:
            raise table.error("ask", "cannot stand beside a part id in the reply: it is of the part at the gauge")
        if arrivals is not None and arrivals.origin == "each":
            raise table.error("ask", 'nothing is asked for under from = "each"; use "scanner", "signal" or "reading"')
        if arrivals is not None and arrivals.origin != "reading":
            arrivals = replace(arrivals, ask_first=True)
    return replace(wiring, arrivals=arrivals, plc=plc)


def check_sharing(lines: Iterable[tuple[str | None, Section, Wiring]]) -> None:
    """Each line comes with its node. Two on one device would take each other's replies, or overwrite verdicts."""
    owners: dict[tuple[str | None, str], Section] = {}
    for node, section, wiring in lines:
        ports = [each.port.name for each in wiring.text_devices]
        for place in (*ports, *(_places_written(wiring.plc) if wiring.plc else ())):
            local = place.startswith("/") or "://127." in place or "://localhost" in place
            if owner := owners.get(key := (node if local else None, place)):
                raise section.error("", f"{place} is in use by {owner.name} already; a device serves one line")
            owners[key] = section


def _places_written(plc: PlcSettings) -> Iterator[str]:
    way = plc.way
    if isinstance(way, OpcUa):
        yield from (f"{way.nodes[field]} at {plc.url}" for field in OUR_NODES if field in way.nodes)
    elif isinstance(way.port, SerialPort):
        yield way.port.name
    else:
        yield from (f"register {way.write_at + n} of unit {way.unit_id} at {way.port.name}" for n in range(BLOCK_WORDS))


def _tcp(url: str, scheme: str, default_port: int | None) -> TcpPort | None:
    try:
        parts = urlsplit(url)
        port = default_port if parts.port is None else parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        return None
    extra = (parts.path.strip("/") and scheme != "opc.tcp") or parts.query or parts.fragment or re.search("[@ ]", url)
    return (
        TcpPort(parts.hostname, port, scheme)
        if parts.scheme == scheme and parts.hostname and port and not extra
        else None
    )


def _serial(section: Section, usual: SerialPort) -> SerialPort:
    return SerialPort(
        os.path.normpath(section.file.absolute().parent / usual.path),
        section.integer("baud", usual.baud, least=50, most=4_000_000),
        section.choice("framing", _FRAMINGS, usual.framing),
        section.choice("handshake", ("none", "rts-cts", "xon-xoff"), "none"),
        section.flag("dtr", True),
        section.flag("rts", True),
    )


def _bytes(section: Section, key: str) -> bytes | None:
    text = section.text(key)
    if text is not None and (len(text) > MAX_COMMAND_BYTES or max(text) > "\xff"):
        raise section.wrong(key, f"at most {MAX_COMMAND_BYTES} characters, each one byte (up to \\u00FF)")
    if text is not None and re.search(r"\\[rn]", text):
        raise section.error(key, r"holds a backslash; write it in double quotes, where \r and \n are CR and LF")
    return None if text is None else text.encode("latin-1")


def _command(section: Section) -> bytes | None:
    stated, kind = section.raw("ask"), FRAME_FORMATS.get(str(section.raw("format")))
    if stated is None or stated is False:
        return None
    if stated is True:
        if kind is None or kind.ask is None:
            raise section.error("ask", r'this format has no command of its own; give the text, such as "READ\r\n"')
        channel = section.raw("channel") if "channel" in section else None
        return b"%d\r" % channel if kind is FRAME_FORMATS["mitutoyo"] and type(channel) is int else kind.ask
    if not isinstance(stated, str):
        raise section.wrong("ask", r'true, or the text of the command, such as "SI\r\n"')
    if re.match(r"(?i)\s*:?FETCH?\b", stated):
        raise section.error("ask", "FETCh? gives the last measurement again; READ? makes a new one")
    command = _bytes(section, "ask")
    if command and kind and kind.ask and not command.endswith((b"\r", b"\n")):
        return command + kind.ask[len(kind.ask.rstrip(b"\r\n")) :]
    return command


def _numbered(table: Section, recipes: Collection[str]) -> dict[int, str]:
    numbered = {}
    for key in table:
        if not (re.fullmatch("[1-9][0-9]{0,4}", key) and int(key) < 1 << 16):
            raise table.error(key, 'must be a number from 1 to 65535, as in recipes = { 1 = "shaft" }')
        numbered[int(key)] = table.choice(key, recipes, "")
    return numbered


def _modbus(section: Section, port: Port, values: int) -> Modbus:
    for key, block in (("read_at", "the PLC writes"), ("write_at", "we write")):
        if key not in section:
            raise section.missing(key, f"the first holding register, counted from 0, of the block that {block}")
    if "word_order" not in section:
        raise section.missing("word_order", '"big" (high word first) or "little"; `inspector listen` shows both')
    if isinstance(port, SerialPort) and (port.framing[0] != "8" or port.handshake == "xon-xoff"):
        raise section.error("", "Modbus RTU needs 8 data bits, and no xon-xoff")
    size, serial = HEAD_WORDS + 2 * values, isinstance(port, SerialPort)
    way = Modbus(
        port,
        section.integer("read_at", 0, least=0, most=(1 << 16) - size),
        section.integer("write_at", 0, least=0, most=(1 << 16) - BLOCK_WORDS),
        section.choice("word_order", _ORDERS, "big"),
        section.integer("unit_id", 1, least=int(serial), most=247 if serial else 255),
    )
    if way.read_at - BLOCK_WORDS < way.write_at < way.read_at + size:
        theirs = f"registers {way.read_at} to {way.read_at + size - 1}"
        raise section.error("write_at", f"our {BLOCK_WORDS} registers would overlap the PLC's block, {theirs}")
    return way


def _opc_ua(section: Section, characteristics: Collection[str]) -> OpcUa:
    nodes, value_nodes = _nodes(section, characteristics)
    way = OpcUa(
        nodes,
        value_nodes,
        *read_password_keys(section),
        section.path("cert_file"),
        section.path("key_file"),
        section.path("server_cert_file"),
        section.choice("security_policy", _POLICIES, _POLICIES[0]),
        section.choice("security_mode", ("SignAndEncrypt", "Sign"), "SignAndEncrypt"),
    )
    if any(key in section for key in (*_CERTIFICATES, "security_policy", "security_mode")):
        for key, meaning in _CERTIFICATES.items():
            if key not in section:
                raise section.missing(key, meaning)
    return way


def _nodes(section: Section, characteristics: Collection[str]) -> tuple[dict[str, str], dict[str, str]]:
    stated, fields = section.raw("nodes"), (*THEIR_NODES, *OUR_NODES)
    example = 'a node id in which {field} stands for each field, such as "ns=2;s=Line1.{field}"; or a table by field'
    if stated is None:
        raise section.missing("nodes", example)
    if not isinstance(stated, dict):
        if not (isinstance(stated, str) and "{field}" in stated and _NODE.fullmatch(stated)):
            raise section.wrong("nodes", example)
        return {field: stated.replace("{field}", field) for field in fields}, {}
    table, nodes, value_nodes = section.section("nodes"), {}, {}
    for field in fields:
        if field == "values" and isinstance(table.raw(field), dict):
            each = table.section(field)
            value_nodes = {name: _node(each, name) for name in characteristics if each.raw(name) is not None}
            each.close()
        elif table.raw(field) is not None:
            nodes[field] = _node(table, field)
        elif field not in _OPTIONAL_NODES:
            raise table.missing(field, 'a node id, such as "ns=2;s=Line1.Part" or "ns=4;i=17"')
    table.close()
    every = [*nodes.values(), *value_nodes.values()]
    if twice := [node for node in every if every.count(node) > 1]:
        raise table.error("", f"{twice[0]} is named twice")
    return nodes, value_nodes


def _node(table: Section, key: str) -> str:
    text = table.text(key)
    if text is None or not _NODE.fullmatch(text):
        raise table.wrong(key, 'a node id, such as "ns=2;s=Line1.Part" or "ns=4;i=17"')
    return text
