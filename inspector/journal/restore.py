"""Know a journal that was put back from an older copy.

`inspector backup` marks its copies. For any other copy there is a small file beside the journal, which counts each
line's changeovers and stops: a journal that has fewer of them is older than one that ran here.
"""

import contextlib
from pathlib import Path

import msgspec

MARK = "restored"
"""A line's key in the `state` table of a backup."""
CHANGES = "changes"


class ChangeCounts:
    def __init__(self, journal: Path) -> None:
        real = journal.resolve()
        self._path = real.with_name(real.name + ".changes")
        self._unwritten = False
        try:
            self.by_line = msgspec.json.decode(self._path.read_bytes(), type=dict[str, int])
        except (OSError, ValueError):
            self.by_line = {}

    def set(self, line: str, count: int) -> None:
        self.by_line[line], self._unwritten = count, True

    def write(self) -> None:
        """After the commit, so that the file is never ahead of its own journal."""
        if self._unwritten:
            # A full disk is the journal's to report.
            with contextlib.suppress(OSError):
                self._path.write_bytes(msgspec.json.encode(self.by_line))
                self._unwritten = False
