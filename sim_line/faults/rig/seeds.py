"""Running seeds, and what comes of each."""

import shutil
import tempfile
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from structlog.testing import capture_logs

from inspector.journal.writer import Journal
from sim_line.faults.broken import Broken
from sim_line.faults.rig.timeline import Timeline

Trace = Callable[[str], None]


@dataclass
class Outcome:
    seed: int
    faults: Counter[str]
    broken: Broken | None = None
    verdicts: Counter[str] = field(default_factory=Counter)
    apart: Counter[str] = field(default_factory=Counter)
    """Accepts that nothing promises to prevent, by the reason why."""


class Run(Protocol):
    def play(self, outcome: Outcome) -> None:
        """Raises `Broken`."""

    def close(self) -> None: ...


def play_seeds(seeds: Iterable[int], begin: Callable[[Path, Timeline], Run], trace: Trace | None) -> Iterator[Outcome]:
    """The same seed gives the same run. `begin` gets an empty journal, and `trace` is told each message and fault."""
    with tempfile.TemporaryDirectory(prefix="sim-line-") as name:
        folder = Path(name)
        Journal(folder / "empty.db").close()
        for seed in seeds:
            timeline = Timeline(seed, trace)
            outcome = Outcome(seed, timeline.faults)
            # What a run leaves beside its journal would tell the next that it had been restored.
            for left in folder.glob("run.db*"):
                left.unlink()
            run = begin(Path(shutil.copy(folder / "empty.db", folder / "run.db")), timeline)
            try:
                with capture_logs() as events:
                    run.play(outcome)
                if failures := [event["event"] for event in events if event.get("exc_info")]:
                    raise Broken("nothing raises", failures[0])
            except Broken as broken:
                outcome.broken = broken
            except Exception:
                outcome.broken = Broken("nothing raises", traceback.format_exc(limit=-3))
            finally:
                run.close()
            yield outcome
