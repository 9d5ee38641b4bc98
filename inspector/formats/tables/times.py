"""The times in a table, as people's programs write them."""

import datetime
import re
from functools import lru_cache
from typing import Literal

DayOrder = Literal["dmy", "mdy"]

_WRITTEN = re.compile(
    r"(\d{1,4})([./-])(\d{1,2})\2(\d{1,4})(?:[ ,T/]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?)?",
    re.IGNORECASE | re.ASCII,
)


@lru_cache(maxsize=64)
def table_time(text: str, zone: datetime.tzinfo, order: DayOrder | None) -> datetime.datetime:
    """In `zone`, unless it says otherwise. A ValueError's words follow the text in a sentence."""
    try:
        instant = datetime.datetime.fromisoformat(text)
        return instant.replace(tzinfo=instant.tzinfo or zone)
    except ValueError:
        found = _WRITTEN.fullmatch(text)
    if found is None:
        raise ValueError("is not a time like 2026-03-02 06:00 or 2.3.2026 06:00")
    first, mark, second, third, hour, minute, seconds, half = found.groups()
    if len(first) == 4:
        year, month, day = first, second, third
    elif order is None and mark != ".":
        raise ValueError("may begin with the day or with the month; give --dates dmy or --dates mdy")
    else:
        year, month, day = (third, first, second) if order == "mdy" else (third, second, first)
    hours = int(hour or 0) if half is None else int(hour) % 12 + 12 * (half.lower() == "pm")
    try:
        date = int(year) + 2000 * (len(year) <= 2), int(month), int(day)
        return datetime.datetime(*date, hours, int(minute or 0), int(seconds or 0), tzinfo=zone)
    except ValueError:
        raise ValueError("is not in the calendar") from None
