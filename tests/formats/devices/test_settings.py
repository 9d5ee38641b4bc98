"""Mistakes in a device's settings are refused with their place."""

import pytest

from inspector.errors import InputError
from inspector.formats.config.warnings import config_warnings
from inspector.formats.devices.ports import SerialPort, TcpPort
from tests.support.programs import inspector
from tests.support.wired import RECIPES, configured

SCANNER = 'part = { from = "scanner", device = "/dev/scanner" }\n'
GAUGE = f'{SCANNER}[[lines.line1.sources]]\nformat = "scpi"\n'
PORT = f'{GAUGE}device = "/dev/gauge"\n'
PLC = '[lines.line1.plc]\nurl = "modbus://plc"\nread_at = 0\nwrite_at = 100\nword_order = "big"\n'
OPC = '[lines.line1.plc]\nurl = "opc.tcp://plc"\nnodes = "ns=2;s={field}"\n'
SECOND = '[lines.two]\nrecipe = "bush"\n'

MISTAKES = {
    "sources[1].device: must be a serial port's path": f'{GAUGE}device = "COM3"',
    'or "tcp://host:port"': f'{GAUGE}device = "tcp://host"',
    "topic: cannot stand beside `device`": f'{PORT}topic = "a"',
    "ask: needs `device`": f'{GAUGE}topic = "a"\nask = true',
    "reply_timeout_s: needs `ask`": f"{PORT}reply_timeout_s = 1",
    "FETCh? gives the last measurement again": f'{PORT}ask = ":fetc?\\n"',
    "write it in double quotes": f"{PORT}ask = 'READ?\\n'",
    "has no command of its own": PORT.replace("scpi", "number") + "ask = true",
    "framing: must be": f'{PORT}framing = "9X1"',
    'nothing is asked for under from = "each"': PORT.replace(SCANNER, 'part.from = "each"\n') + "ask = true",
    "is the scanner's too": f'{GAUGE}device = "/dev/scanner"',
    "other port settings": f"{PORT}{PORT.removeprefix(SCANNER)}baud = 1200",
    "/dev/gauge is in use by lines.line1": f'{PORT}{SECOND}part = {{ from = "scanner", device = "/dev/gauge" }}',
    "word_order: is required": PLC.replace('word_order = "big"', ""),
    "would overlap the PLC's block": PLC.replace("100", "7"),
    "register 105 of unit 1": PLC + SECOND + PLC.replace("line1", "two").replace("100", "105"),
    "part: cannot stand beside `plc`": SCANNER + PLC,
    "plc.url: must be": PLC.replace("modbus:", "s7:"),
    "must be a number from 1 to 65535": f'{PLC}recipes = {{ 0 = "bush" }}',
    "Modbus RTU needs 8 data bits": PLC.replace("modbus://", "modbus-rtu:///") + 'framing = "7E1"',
    "plc.nodes: must be a node id in which {field}": OPC.replace("{field}", "Part"),
    "plc.password: is not kept in this file": f'{OPC}username = "a"\npassword = "b"',
    "plc.server_cert_file: is required": f'{OPC}cert_file = "a"\nkey_file = "b"',
}


@pytest.mark.parametrize(("words", "line"), MISTAKES.items(), ids=list(MISTAKES))
def test_a_mistake_is_named(tmp_path, words, line):
    with pytest.raises(InputError) as caught:
        configured(tmp_path, line)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "port", "command"),
    [
        ('format = "opto-rs"\ndevice = "/dev/a"\nask = true', SerialPort("/dev/a", 4800, "7E2"), b"?\r"),
        ('format = "mt-sics"\ndevice = "tcp://[::1]:81"\nask = "SI"', TcpPort("::1", 81), b"SI\r\n"),
        ('format = "number"\ndevice = "/dev/a"\nask = "\\u0005"\nrts = false', SerialPort("/dev/a", rts=False), b"\5"),
    ],
)
def test_a_format_brings_its_port_settings_and_line_end(tmp_path, keys, port, command):
    config = configured(tmp_path, f"{SCANNER}[[lines.line1.sources]]\n{keys}")
    device = config.lines["line1"].wiring.sources[0].device
    assert (device.port, device.ask, config_warnings(config)) == (port, command, [])


def test_check_refuses_a_plc_with_more_than_64_characteristics(tmp_path):
    many = "".join(f'characteristics.c{n} = {{ gauge = "g", lower = 1, upper = 2 }}\n' for n in range(65))
    (file := tmp_path / "a.toml").write_text(f'{RECIPES}[recipes.many]\n{many}[lines.line1]\nrecipe = "many"\n{PLC}')
    assert "recipe many has 65 characteristics; a PLC's limit is 64" in inspector("check", file, status=2).stderr


def test_check_shows_the_registers(tmp_path):
    shown = " ".join(inspector("check", configured(tmp_path, PLC, "sleeve").file).stdout.split())
    assert (
        "writes registers 0 to 9, with 2 of at most 64 characteristics: bore at 6, length at 8. It reads 100" in shown
    )
