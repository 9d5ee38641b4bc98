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
from statistics import NormalDist

import pytest

from tests.support.programs import listening, program, wait_for

ONE = "One reading, 95% sure"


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
    lines = [re.split(r"\s{2,}", line.strip()) for line in out.splitlines()]
    counts, trade = ({row[0]: row[1:] for row in lines if len(row) == width} for width in (4, 3))
    own, go, single, fixed = (counts[name] for name in ("inspector", "Go/no-go", ONE, "Always six readings"))
    assert (go[2], single[2], fixed[2]) == ("1.00", "1.00", "6.00") and 1.5 < float(own[2]) < 2.3
    assert 2 * int(own[1].split()[0]) < int(single[1].split()[0])

    # Go/no-go's long run, by the midpoint rule over true values beyond the upper limit; the lower is its mirror.
    process, gauge = NormalDist(0, 0.03), NormalDist(0, 0.0125)
    share = 2e-4 * sum(process.pdf(0.05 + x) * gauge.cdf(-x) for x in ((step + 0.5) * 1e-4 for step in range(1000)))
    assert go[0].endswith(f"({300 * share:.1f})")
    assert [[cell.split()[1] for cell in trade[name]] for name in ("Go/no-go", ONE)] == [
        ["fewer", "more"],
        ["more", "fewer"],
    ]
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
