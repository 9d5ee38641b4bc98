"""How a cell behaves just now. All zero is a cell at its best."""

from dataclasses import dataclass, field


@dataclass
class Habits:
    """A number is the share of parts, readings or messages that something befalls."""

    # What the docs allow any line.
    no_read: float = 0.0
    failed_reading: float = 0.0
    repeated_message: float = 0.0
    streams: float = 0.0
    """The gauge goes on measuring a part that has its verdict."""
    shown_again: float = 0.0
    dead_gauge: float = 0.0
    slow_gauge: float = 0.0
    last_message: float = 0.0
    """A gateway sends the last part's reading again, with the time that it had."""

    # What they warn of.
    lost_scan: float = 0.0
    late_scan: float = 0.0
    trailing_scan: float = 0.0
    rescan: float = 0.0
    """The part is scanned again on its way out."""
    lost_reading: float = 0.0
    late_reading: float = 0.0
    old_message: float = 0.0
    poller: float = 0.0
    taken_away: float = 0.0
    """The part leaves although a repeat was asked for."""
    same_message: float = 0.0
    """A part that is shown again is not measured again."""
    rounded_id: float = 0.0
    ids_in_a_round: int = 0
    frozen: dict[str, float | None] = field(default_factory=dict)
    """By characteristic; None until it has a value to keep."""
    bias: dict[str, float] = field(default_factory=dict)
    hasty: bool = False
    """At a hand-fed station, the next part comes whether or not the last has its verdict."""
