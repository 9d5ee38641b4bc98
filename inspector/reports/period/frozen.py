"""Control limits from an earlier period, as its report's JSON holds them."""

import json
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta, Struct

from inspector.errors import InputError
from inspector.formats.small_files import read_small
from inspector.metrology.spc.charts import Basis

MAX_BYTES = 64 << 20

Identity = tuple[str, str, str | None]
"""The recipe, the characteristic and its unit."""


class Frozen(NamedTuple):
    individuals: Basis | None
    subgroups: Basis | None


class _Chart(Struct):
    centre: Annotated[float, Meta(ge=-1e101, le=1e101)]
    sigma: Annotated[float, Meta(ge=0, le=1e101)]


class _Subgroups(Struct):
    chart: _Chart


class _Characteristic(Struct):
    name: str
    recipe: str
    unit: str | None
    individuals: _Chart | None
    subgroups: _Subgroups | None


class _Report(Struct):
    characteristics: dict[str, _Characteristic]


def read_frozen(path: Path) -> dict[Identity, Frozen]:
    text = read_small(path, MAX_BYTES)
    try:
        # Unlike msgspec, this takes the UTF-16 that PowerShell's > writes.
        report = msgspec.convert(json.loads(text), _Report)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: --limits-from takes what inspector report --json printed: {error}") from None
    frozen: dict[Identity, Frozen] = {}
    for each in report.characteristics.values():
        charts = each.individuals, each.subgroups.chart if each.subgroups else None
        its = Frozen(*(Basis(chart.centre, chart.sigma) if chart else None for chart in charts))
        if any(its) and frozen.setdefault((each.recipe, each.name, each.unit), its) != its:
            problem = f"the tolerance of {each.name!r:.40} changed in that period, so it has two charts"
            raise InputError(f"{path}: {problem}; freeze a period with one")
    return frozen
