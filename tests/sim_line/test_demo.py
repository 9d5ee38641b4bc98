"""`sim-line demo` from an empty folder."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import urllib.request
from collections.abc import Iterator
from pathlib import Path

import pytest

from tests.support.programs import listening, program, wait_for


@contextlib.contextmanager
def demo(folder: Path, *words: str) -> Iterator["subprocess.Popen[str]"]:
    """The folder is also where its temporary files go."""
    program("nats-server")
    command, env = [sys.executable, "-m", "sim_line", "demo", *words], os.environ | {"TMPDIR": str(folder)}
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, env=env, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def ports(text: str) -> set[int]:
    found = {int(port) for port in re.findall(r"127\.0\.0\.1:(\d+)", text)}
    assert len(found) == 2, text
    return found


def test_it_ends_with_the_table_and_leaves_nothing(tmp_path: Path) -> None:
    with demo(tmp_path, "--parts", "300") as process:
        out, error = process.communicate(timeout=120)
    assert (process.returncode, error) == (0, "")
    rows = {row[0]: row for line in out.splitlines() if len(row := re.split(r"\s{2,}", line.strip())) == 5}
    adaptive, single, fixed = rows["Adaptive"], rows["Single reading"], rows["Fixed repeats"]
    assert (single[4], fixed[4]) == ("1.00", "6.00") and 1.1 < float(adaptive[4]) < 1.5
    assert 3 * int(adaptive[1].split()[0]) < int(single[1].split()[0])
    assert not list(tmp_path.iterdir()) and not any(map(listening, ports(out)))


def test_it_keeps_running_until_told(tmp_path: Path) -> None:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with demo(tmp_path, "--parts", "50", "--keep-running", "--json") as process:
        assert process.stdout
        result = json.loads(text := process.stdout.readline())

        def decided() -> float:
            with direct.open(result["page"] + "metrics") as answer:
                return sum(map(float, re.findall(r"^inspector_parts_total\S* (\S+)$", answer.read().decode(), re.M)))

        wait_for(lambda: decided() > result["parts"] == 50)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert not list(tmp_path.iterdir()) and not any(map(listening, ports(text)))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_process_outlives_it(tmp_path: Path, number: int) -> None:
    with demo(tmp_path, "--parts", "1000000") as process:
        assert process.stdout and process.stderr
        used = ports("".join(process.stdout.readline() for _ in range(4)))
        assert all(map(listening, used))
        process.send_signal(number)
        status = process.wait(60)
        assert process.stderr.read() == ""
    if number == signal.SIGKILL:
        wait_for(lambda: not any(map(listening, used)))
    else:
        assert status == 128 + number and not list(tmp_path.iterdir()) and not any(map(listening, used))
