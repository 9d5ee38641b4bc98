"""What a gauge of each text format sends for a value."""

from collections.abc import Callable


def _fixed(value: float, width: int) -> str:
    """With a sign, and as many decimals as fit."""
    return f"{value:+0{width}.{max(width - 2 - len(str(int(abs(value)))), 1)}f}"


DISPLAYS: dict[str, Callable[[float, str, int], str]] = {
    "number": lambda value, unit, channel: f"{value:.6f}\r\n",
    "mt-sics": lambda value, unit, channel: f"S S {value:10.4f} {unit}\r\n",
    "kern-kcp": lambda value, unit, channel: f"S S {value:10.4f} {unit}\r\n",
    "sartorius-sbi": lambda value, unit, channel: f"{'-' if value < 0 else '+'} {abs(value):8.3f} {unit:<3}\r\n",
    "a-and-d": lambda value, unit, channel: f"ST,{_fixed(value, 9)}{unit:>3}\r\n",
    "ohaus": lambda value, unit, channel: f"{value:11.4f} {unit:>5}   NET\r\n",
    "mitutoyo": lambda value, unit, channel: f"0{channel}A{_fixed(value, 9)}\r",
    "opto-rs": lambda value, unit, channel: f"{_fixed(value, 9)}\r",
    "keyence": lambda value, unit, channel: f"M0{f',{round(value):+010d}' * channel}\r\n",
    "scpi": lambda value, unit, channel: ",".join([f"{value:+.8E}"] * channel) + "\n",
}
"""Each takes the value, its unit and its channel."""
