"""A template runs to verdicts by the commands that `init` prints. The guides' tests run the others."""

import json
import re
import shlex
import subprocess
import sys

import pytest

from inspector.cli.main import main
from inspector.formats.config.templates import TEMPLATES
from tests.support.programs import free_port, inspector, listening, wait_for


@pytest.mark.parametrize("name", [name for name in TEMPLATES if name not in ("bench", "checkweigher", "modbus")])
def test_a_template_runs_to_verdicts(tmp_path, capsys, name):
    assert main(["init", str(tmp_path), "--template", name, "--json"]) == 0
    run, simulate = (shlex.split(each)[1:] for each in json.loads(capsys.readouterr().out)["next"])
    config, ports = tmp_path / "inspector.toml", {}
    text = re.sub(
        r"(?<=127\.0\.0\.1:)\d+", lambda port: str(ports.setdefault(port[0], free_port())), config.read_text()
    )
    config.write_text(text)
    log = tmp_path / "log"
    with log.open("w") as stream, subprocess.Popen([sys.executable, "-m", "inspector", *run], stderr=stream) as daemon:
        try:
            wait_for(lambda: listening(ports["1883"]) or daemon.poll(), log.read_text)
            command = [sys.executable, "-m", "sim_line", *simulate, "--parts", "3", "--rate", "10", "--seed", "1"]
            subprocess.run(command, check=True, timeout=120)
        finally:
            daemon.terminate()
    assert daemon.returncode == 0, log.read_text()
    verdicts = [json.loads(line) for line in inspector("export", config).stdout.splitlines()]
    assert ("accept", "proven") in [(each["verdict"], each["reason"]) for each in verdicts]
