"""What a line has done since the daemon started. Metrics and the page read it; it hears only of what is on disk."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from inspector.station.messages import Request, Verdict


@dataclass(slots=True)
class Figures:
    parts: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    """By recipe, verdict and reason."""
    readings_per_part: Counter[tuple[str, int]] = field(default_factory=Counter)
    """Parts by recipe and count of readings."""
    risk: defaultdict[tuple[str, str, str], float] = field(default_factory=lambda: defaultdict(float))
    """Summed by recipe, basis and verdict."""
    refused: Counter[str] = field(default_factory=Counter)
    last_reading_ms: int | None = None
    last_answer: Request | Verdict | None = None

    def add(self, answers: list[Request | Verdict]) -> None:
        """Count new answers, and not those that were sent again."""
        for answer in answers:
            if isinstance(answer, Verdict):
                self.parts[answer.recipe, answer.verdict, answer.reason] += 1
                self.readings_per_part[answer.recipe, answer.readings] += 1
                self.risk[answer.recipe, answer.risk_basis, answer.verdict] += answer.risk
        self.last_answer = answers[-1]
