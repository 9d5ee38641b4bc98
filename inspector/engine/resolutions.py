"""Resolutions that the broker has yet to hear of. They wait in the journal, also while no daemon runs."""

import msgspec

from inspector.engine.edge import Said
from inspector.journal.writer import NODE, Journal
from inspector.station.messages import ResolutionNotice

MOST_UNSENT = 10_000
"""Past this the oldest is never published. It stays beside its verdict all the same."""
_KEY = "unsent_resolutions"


class UnsentResolutions:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        stored = msgspec.json.decode(journal.state(NODE, _KEY) or "[]", type=list[tuple[str, ResolutionNotice]])
        self._unsent = {notice.id: (line, notice) for line, notice in stored}
        self._in_flight: set[str] = set()
        self._unsaved = False

    def add(self, line: str, notice: ResolutionNotice) -> None:
        self._unsent[notice.id] = line, notice
        if len(self._unsent) > MOST_UNSENT:
            self.settled(next(iter(self._unsent)))
        self._save()

    def take(self) -> list[Said]:
        """In a round, while the broker is there."""
        if self._unsaved:
            self._save()
        if len(self._in_flight) == len(self._unsent):
            return []
        due = [Said(line, [notice]) for line, notice in self._unsent.values() if notice.id not in self._in_flight]
        self._in_flight = set(self._unsent)
        return due

    def settled(self, verdict_id: str) -> None:
        """The broker took it, or refused it."""
        self._in_flight.discard(verdict_id)
        self._unsaved |= self._unsent.pop(verdict_id, None) is not None

    def disconnected(self) -> None:
        self._in_flight.clear()

    def _save(self) -> None:
        self._unsaved = False
        self._journal.keep_state(NODE, _KEY, msgspec.json.encode(list(self._unsent.values())))
