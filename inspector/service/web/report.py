"""The page's reports. `inspector report` makes each in a process of its own, so the daemon only waits."""

import asyncio
import contextlib
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from inspector.service.web.replies import Refused
from inspector.station.tags import LOT

MAX_REPORTS = 4
"""One being made, and those that wait."""
LONGEST_S = 300.0
LEAST_REST_S = 1.0
"""The next report begins after a rest as long as the last one took, within these bounds."""
LONGEST_REST_S = 10.0
MAX_FIELD = 256
NICENESS = 10
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"

_OPTIONS = {
    **{name: f"--{name}=" for name in ("line", "recipe", "since", "until", "subgroup", "characteristic")},
    "lot": f"--tag={LOT}=",
}


def options_of(query: Mapping[str, str], unique_ids: Iterable[str]) -> list[str]:
    """Each field is one word, joined to its option, so that none can become an option of its own."""
    options = []
    for name, text in query.items():
        if name not in _OPTIONS:
            raise Refused(400, f"a report takes {', '.join(_OPTIONS)}, not {name!r:.40}")
        if len(text) > MAX_FIELD or not text.isprintable() or text == "--":
            raise Refused(400, f"{name} must be printable text of at most {MAX_FIELD} characters")
        options += [_OPTIONS[name] + text] if text else []
    return options + [f"--unique-ids={line}" for line in unique_ids if (query.get("line") or line) == line]


class ReportMaker:
    """Ask for one report at a time."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "report")
        self._starting = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._rested_s = 0.0

    async def rested(self) -> None:
        await asyncio.sleep(self._rested_s - time.monotonic())

    async def make(self, journal: Path, options: list[str]) -> bytes:
        began_s = time.monotonic()
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, self._make, journal, options)
        except OSError as error:
            raise Refused(503, f"the report cannot be made: {error}") from None
        finally:
            ended_s = time.monotonic()
            self._rested_s = ended_s + min(max(ended_s - began_s, LEAST_REST_S), LONGEST_REST_S)

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
        with self._starting:
            self._closed = True
            if self._process is not None:
                self._process.kill()

    def _make(self, journal: Path, options: list[str]) -> bytes:
        with tempfile.TemporaryDirectory(prefix="inspector-report-") as folder:
            file = Path(folder, "report.html")
            with self._start([str(journal.absolute()), "--json", f"--report={file}", *options], folder) as process:
                try:
                    said = process.communicate(timeout=LONGEST_S)[1]
                except subprocess.TimeoutExpired:
                    process.kill()
                    raise Refused(503, f"the report took more than {LONGEST_S:g} s; choose a shorter period") from None
            if not process.returncode:
                return file.read_bytes()
        cause = said.decode(errors="replace").strip().rpartition("\n")[2].partition(": ")[2].partition(" (see ")[0]
        if process.returncode == 2:
            raise Refused(400, cause)
        raise Refused(503, f"the report failed: {cause or 'it was ended, perhaps for want of memory'}")

    def _start(self, words: list[str], folder: str) -> "subprocess.Popen[bytes]":
        # The same code as the daemon's, on one core, and with nothing left behind.
        own = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1", "TMPDIR": folder}
        command, nothing = [sys.executable, "-P", "-m", "inspector", "report", *words], subprocess.DEVNULL
        with self._starting:
            if self._closed:
                raise Refused(503, "the daemon is stopping")
            # With no preexec_fn this is a vfork, which does not copy the daemon's memory map.
            self._process = process = subprocess.Popen(
                command, stdin=nothing, stdout=nothing, stderr=subprocess.PIPE, env=os.environ | own
            )
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + NICENESS)
        with contextlib.suppress(OSError):
            # If memory runs out, the kernel must end the report and not the daemon.
            Path(f"/proc/{process.pid}/oom_score_adj").write_text("1000")
        return process
