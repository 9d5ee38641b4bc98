"""The `inspector` program."""

import signal
import sys
from collections.abc import Sequence

COMMANDS = {
    "init": "write a configuration that runs",
    "run": "run the daemon",
    "reload": "have the daemon read its configuration again",
    "check": "check a configuration and show its acceptance limits",
    "listen": "show each incoming message and how it is understood",
    "replay": "decide the parts in a table of readings",
    "plan": "work out what a recipe will save and what will slip through",
    "changeover": "switch a running line to another recipe",
    "export": "write the journal's verdicts",
    "report": "report on a shift or a lot: yield, control charts and capability",
    "explain": "tell one part's story",
    "verify": "decide every stored part again and report differences",
    "resolve": "record who released or scrapped a held part",
    "confirm": "lift a line's stops, on a person's word",
    "backup": "copy the journal, also while the daemon runs",
    "user": "add, remove or list the users of the page",
    "sessions": "show what the broker keeps for absent clients",
    "study": "find a gauge's uncertainty from a table of readings",
    "budget": "evaluate an uncertainty budget",
    "conform": "give the probability that one result conforms",
    "risk": "give consumer's and producer's risk for a process",
}


def main(argv: Sequence[str] | None = None) -> int:
    # A reload may be asked for while the daemon is still loading. The signal waits until `run_daemon` can handle it.
    held = {signal.SIGHUP} if list(sys.argv[1:] if argv is None else argv)[:1] == ["run"] else set()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, held) if held else None
    try:
        from inspector.cli.dispatch import dispatch

        return dispatch("inspector", "inspector.cli", COMMANDS, "inspector check config/shaft.toml", argv)
    finally:
        if before is not None:
            if held & signal.sigpending():
                signal.sigwait(held)
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
