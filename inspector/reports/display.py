"""Numbers and users' text as a person should see them, in a terminal or on a page."""

import math
import unicodedata


def printable(text: str) -> str:
    """The text with each control or direction character spelled out, so that it cannot steer a display."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Zl", "Zp") else c for c in text)


def number(value: float | None, digits: int = 4) -> str:
    """To so many significant digits. None is a dash."""
    if value is None or math.isnan(value):
        return "-"
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    if 10**digits <= abs(value) < 1e12:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def measured(value: float | None, u: float, digits: int = 3) -> str:
    """A value down to the place of its uncertainty's `digits`-th significant digit."""
    if value is None or not math.isfinite(value) or not 0 < u < math.inf:
        return number(value, 12)
    places = digits - 1 - math.floor(math.log10(u))
    if places > 12 or abs(value) >= 1e15:
        size = math.floor(math.log10(abs(value))) if value else -places
        return f"{value:.{min(16, max(1, size + places + 1))}g}"
    return f"{value:z.{max(0, places)}f}"


def percent(share: float | None, digits: int = 3) -> str:
    """A fraction as a percentage that is never rounded to 0% or 100% unless it is that."""
    if share is None or math.isnan(share):
        return "-"
    if 0.9 < share < 1:
        places = max(digits - 2, math.ceil(-math.log10(100 * (1 - share))) + 1)
        return f"{100 * share:.{places}f}%" if places <= 7 else ">99.999999%"
    return f"{number(100 * share, digits)}%"
