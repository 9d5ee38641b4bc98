"""The `sim-line` program."""

from collections.abc import Sequence

from inspector.cli.dispatch import dispatch

COMMANDS = {
    "demo": "start a broker, the daemon and a simulated line, and show what repeats save",
    "trial": "inspect simulated parts in this process, and compare rules on them",
    "drive": "send simulated parts through the broker to a running daemon",
    "devices": "play the scale, scanner or PLC that a configuration names",
    "faults": "run the station and journal through seeded faults",
    "careless": "try a configuration against a careless plant, and count what its wiring lets through",
}


def main(argv: Sequence[str] | None = None) -> int:
    try:
        return dispatch("sim-line", "sim_line.cli", COMMANDS, "sim-line demo", argv)
    except KeyboardInterrupt:  # while the command's libraries were still loading
        return 130
