"""Unix milliseconds as people and payloads read them."""

import datetime
from functools import lru_cache


@lru_cache(maxsize=4)
def iso_time(wall_ms: int) -> str:
    seconds, milliseconds = divmod(wall_ms, 1000)
    return f"{datetime.datetime.fromtimestamp(seconds, datetime.UTC):%Y-%m-%dT%H:%M:%S}.{milliseconds:03d}Z"
