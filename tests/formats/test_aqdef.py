"""An independent reader, aqdefreader, gets back what we wrote."""

import datetime
import warnings

import pytest
from msgspec.structs import replace

from inspector.formats.aqdef import write_dfq
from inspector.formats.tables.layout import Wanted
from inspector.formats.tables.measurements import open_measurements
from inspector.formats.tables.options import TableOptions
from inspector.rules.terms import Finding
from inspector.station.messages import Verdict
from inspector.station.recipe import Characteristic, Gauge, Recipe

# Its import warns of a deprecation in one of its own dependencies.
with warnings.catch_warnings(action="ignore"):
    import aqdefreader

SHAFT = Recipe("shaft", (Characteristic("diameter", Gauge("micrometer", 0.0125, unit="mm"), 9.95, 10.05),))
PROBE = Gauge("probe", 1e-6, unit="µm")
RING = Recipe("ring", (Characteristic("Maß", PROBE, -0.00002, 0.00002), Characteristic("runout", PROBE, None, 3.0)))


def inspected(recipe, part, *readings):
    by_name = dict(zip(recipe.names, readings, strict=True))
    findings = {name: Finding(sum(v) / len(v) if v else None, 0.01, len(v), 1.0) for name, v in by_name.items()}
    outcome = ("accept", "proven", 1.0, 0.0, "gauge", 1)
    origin = (recipe.name, recipe.version, "sequential", "2026-03-02T09:15:04.120Z")
    return Verdict("id", "line1", part, 1, *outcome, *origin, findings), by_name


@pytest.fixture
def path(tmp_path):
    return tmp_path / "export.dfq"


def written(path, *groups):
    with path.open("wb") as out:
        write_dfq(out, [(recipe, iter(inspections)) for recipe, inspections in groups])
    return aqdefreader.read_dfq_file(path)


def values(characteristic):
    return [float(measurement.value) for measurement in characteristic.get_measurements()]


def test_values_limits_and_times_come_back(path):
    file = written(path, (SHAFT, [inspected(SHAFT, "007", [10.031]), inspected(SHAFT, "A2", [10.0, 10.0625])]))
    (diameter,) = file.get_part(0).get_characteristics()
    assert file.get_part(0).get_data("K1001") == "shaft"
    assert [diameter.get_data(key) for key in ("K2002", "K2110", "K2111", "K2142")] == [
        "diameter",
        "9.95",
        "10.05",
        "mm",
    ]
    assert values(diameter) == [10.031, 10.03125]
    assert diameter.get_last_measurement().datetime == datetime.datetime(2026, 3, 2, 9, 15, 4)
    lines = path.read_bytes().split(b"\r\n")
    assert lines[0] == b"K0100 1"
    assert b"K0014/1 007" in lines
    assert b"K0009/1 accept (proven), attempt 1, readings: 10.0 10.0625" in lines


def test_each_recipe_keeps_its_own_values_and_an_unread_characteristic_keeps_its_place(path):
    rings = [inspected(RING, "R1", [-1.5e-5], [2.0]), inspected(RING, "R2", [], [2.5])]
    file = written(path, (SHAFT, [inspected(SHAFT, "A1", [9.99])]), (RING, rings))
    (diameter,) = file.get_part(0).get_characteristics()
    size, runout = file.get_part(1).get_characteristics()
    assert [values(diameter), values(size), values(runout)] == [[9.99], [-1.5e-5, 0], [2.0, 2.5]]
    assert [each.attribute for each in size.get_measurements()] == [0, 255]
    assert [size.get_data(key) for key in ("K2002", "K2110", "K2142")] == ["Maß", "-0.00002", "µm"]
    assert (runout.get_data("K2110"), float(runout.get_data("K2111"))) == (None, 3.0)


@pytest.mark.parametrize("line_break", ["\r\n", "\x85", "\u2028", "\x1c"])
def test_a_part_id_stays_text(path, line_break):
    file = written(path, (SHAFT, [inspected(SHAFT, f"A{line_break}K2110/1 0", [10.0])]))
    assert file.get_part(0).get_characteristics()[0].get_data("K2110") == "9.95"


def test_long_texts_keep_to_the_formats_lengths_and_are_not_lost(path):
    gauge = Gauge("g" * 50, 0.01, unit="u" * 21)
    recipe = Recipe("r" * 90, (Characteristic("c" * 81, gauge, 0, 2),))
    lots = ["LOT-2026-03-02-shift-1", "LOT-2026-03-02-shift-2"]
    parts = [inspected(recipe, f"{'p' * 40}{n}", [1e-30]) for n in range(2)]
    written(path, (recipe, [(replace(v, tags={"lot": lot}), r) for (v, r), lot in zip(parts, lots, strict=True)]))
    fields = [(line[:5], line.partition(" ")[2]) for line in path.read_text().splitlines()]
    most = {"K0001": 22, "K0006": 14, "K0014": 40, "K1001": 30, "K1002": 80, "K2002": 80, "K2142": 20, "K2402": 40}
    assert all(len(text) <= most.get(key, 255) for key, text in fields)
    assert len({text for key, text in fields if key == "K0006"}) == 2
    assert "r" * 90 in dict(fields)["K1900"]
    with open_measurements(path, TableOptions(), Wanted("parts", recipe.names)) as found:
        back = [(one.part, found.label(one, "lot"), one.characteristic, one.unit) for one in found]
    assert back == [(f"{'p' * 40}{n}", lots[n], "c" * 81, "u" * 21) for n in range(2)]
