"""Write a study's findings as a `[gauges.NAME]` table for a configuration."""

import json
import re

from inspector.errors import InputError
from inspector.metrology.study.result import GaugeFigures


def gauge_block(name: str, gauge: GaugeFigures, unit: str | None = None) -> str:
    for key, text in (("name", name), ("unit", unit)):
        if text is not None and not (0 < len(text) <= 64 and text.isprintable() and text == text.strip()):
            raise InputError(f"the gauge's {key} must be 1 to 64 printable characters, not {text!r:.80}")
    causes = ", ".join(f"{cause} {u:.3g}" for cause, u in gauge.systematic_parts.items())
    lines = [
        f"[gauges.{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else _quoted(name)}]",
        *([f"unit = {_quoted(unit)}"] if unit else []),
        f"repeatability = {_figure(gauge.repeatability)}  # averages down over repeats",
        f"systematic = {_figure(gauge.systematic)}  # does not average down" + (f": {causes}" if causes else ""),
        f"resolution = {gauge.resolution!r}  # the display's step; does not average down",
    ]
    if "reference" not in gauge.systematic_parts:
        lines.append("# Calibration is not in `systematic`: give the certificate's U / k with --reference-u.")
    return "\n".join(lines)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _figure(value: float) -> str:
    return repr(float(f"{value:.5g}"))
