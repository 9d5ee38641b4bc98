"""An open page and a Prometheus, in a process of their own so that they cannot delay the gauges."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from itertools import count

from tests.benchmark.programs import ROOT
from tests.benchmark.wire import BenchmarkError

POLL_S = 0.5


def get(port: int, path: str) -> int:
    connection = HTTPConnection("127.0.0.1", port, timeout=10)
    try:
        connection.request("GET", path, headers={"Accept-Encoding": "gzip"})
        response = connection.getresponse()
        response.read()
        return response.status
    finally:
        connection.close()


@contextmanager
def looking_on(port: int) -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-m", __name__, str(port)], cwd=ROOT, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout is not None
            if process.stdout.readline():
                yield
                if process.poll() is None:
                    return
            raise BenchmarkError("a request for the page or the metrics failed")
        finally:
            process.terminate()


def _look_on(port: int) -> None:
    start = time.monotonic()
    for turn in count():
        for path in ("/api/overview", "/metrics") if turn % 2 == 0 else ("/api/overview",):
            if (status := get(port, path)) != 200:
                sys.exit(f"{path} answered {status}")
        if turn == 0:
            print("looking on", flush=True)
        time.sleep(max(0, start + (turn + 1) * POLL_S - time.monotonic()))


if __name__ == "__main__":
    _look_on(int(sys.argv[1]))
