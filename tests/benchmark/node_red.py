"""Node-RED with the flow that a plant would otherwise use: a threshold, no statistics, nothing stored."""

import json
import subprocess
import sys
from pathlib import Path

from tests.benchmark.programs import find
from tests.benchmark.shafts import Product
from tests.benchmark.wire import BenchmarkError

VERSION = "4.1.18"

_THRESHOLD = """
const values = msg.payload.values;
let good = true;
for (const name in values) good = good && values[name] >= %r && values[name] <= %r;
return {
    topic: msg.topic.slice(0, -7) + "verdict",
    payload: {part: msg.payload.part, verdict: good ? "accept" : "reject"},
};
"""


def install(cache: Path) -> Path:
    """The path of Node-RED's program, installed on first use."""
    prefix = cache / f"node-red-{VERSION}"
    complete = prefix / "installed"
    if not complete.exists():
        print(f"Installing Node-RED {VERSION} into {prefix}", file=sys.stderr)
        prefix.mkdir(parents=True, exist_ok=True)
        command = [find("npm"), "install", "--prefix", str(prefix), "--ignore-scripts", "--no-audit", "--no-fund"]
        result = subprocess.run([*command, f"node-red@{VERSION}"], capture_output=True, text=True)
        if result.returncode:
            raise BenchmarkError(f"npm could not install Node-RED:\n{result.stderr[-2000:]}")
        complete.touch()
    return prefix / "node_modules/node-red/red.js"


def command(cache: Path, folder: Path, port: int, product: Product) -> list[str | Path]:
    broker = {"broker": "127.0.0.1", "port": port, "clientid": "node-red", "protocolVersion": 4, "keepalive": 60}
    mqtt = {"z": "tab", "broker": "broker", "qos": "1"}
    threshold = _THRESHOLD % product.limits
    flow = [
        {"id": "tab", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", "cleansession": True, **broker},
        {"id": "in", "type": "mqtt in", "topic": "inspect/+/reading", "datatype": "json", "wires": [["rule"]], **mqtt},
        {"id": "rule", "type": "function", "z": "tab", "func": threshold, "outputs": 1, "wires": [["out"]]},
        {"id": "out", "type": "mqtt out", "topic": "", "retain": "false", "wires": [], **mqtt},
    ]
    # With no editor it is lighter than in a plant, which errs in its favour.
    settings = {"httpAdminRoot": False, "httpNodeRoot": False, "telemetry": {"enabled": False}}
    (folder / "flows.json").write_text(json.dumps(flow))
    (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)};")
    return [find("node"), install(cache), "--userDir", folder, "--settings", folder / "settings.js", "flows.json"]
