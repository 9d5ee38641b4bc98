"""Who is signed in, and who has guessed too often. Both are held in memory, so a restart signs everybody out."""

import secrets
from dataclasses import dataclass
from typing import NamedTuple

from inspector.service.web.access.users import User

IDLE_S = 15 * 60.0
"""Without an action. A screen that only looks on does not keep its session."""
LONGEST_S = 12 * 3600.0
MAX_SESSIONS = 1000

FAILURES_KEPT_S = 300.0
FAILURES_A_NAME = 5
FAILURES_AN_ADDRESS = 20
FAILURES_IN_ALL = 200


@dataclass
class _Session:
    user: User
    began_s: float
    used_s: float


class Sessions:
    def __init__(self) -> None:
        self._open: dict[str, _Session] = {}

    def begin(self, user: User, now_s: float) -> str:
        if len(self._open) >= MAX_SESSIONS:
            del self._open[min(self._open, key=lambda token: self._open[token].used_s)]
        token = secrets.token_urlsafe(32)
        self._open[token] = _Session(user, now_s, now_s)
        return token

    def user(self, token: str, now_s: float) -> User | None:
        session = self._open.get(token)
        if session is None or now_s - session.used_s > IDLE_S or now_s - session.began_s > LONGEST_S:
            self.end(token)
            return None
        return session.user

    def renew(self, token: str, now_s: float) -> None:
        if self.user(token, now_s):
            self._open[token].used_s = now_s

    def end(self, token: str) -> None:
        self._open.pop(token, None)


class Attempt(NamedTuple):
    at_s: float
    name: str
    address: str


class Attempts:
    """One counts as failed from its start, so that many at once win no more guesses."""

    def __init__(self) -> None:
        self._failed: list[Attempt] = []

    def begin(self, attempt: Attempt) -> float:
        """0 if it may go ahead, or else the seconds to wait."""
        failed = self._failed = [each for each in self._failed if attempt.at_s - each.at_s < FAILURES_KEPT_S]
        limits = (
            ([each for each in failed if each.name == attempt.name], FAILURES_A_NAME),
            ([each for each in failed if each.address == attempt.address], FAILURES_AN_ADDRESS),
            (failed, FAILURES_IN_ALL),
        )
        if oldest := [alike[-most].at_s for alike, most in limits if len(alike) >= most]:
            return max(oldest) + FAILURES_KEPT_S - attempt.at_s
        failed.append(attempt)
        return 0.0

    def succeeded(self, attempt: Attempt) -> None:
        self._failed = [each for each in self._failed if each[1:] != attempt[1:]]
