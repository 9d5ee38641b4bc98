"""Which accepts a failed check puts in doubt, with the real engine and journal in virtual time."""

import csv
import io
import json
from itertools import count

import pytest

from inspector.formats.config.whole import load_config
from inspector.journal.exports import verdict_records
from inspector.journal.reader import Archive, Selection
from inspector.journal.suspects import suspect_parts
from inspector.service.mqtt.traffic import Delivery
from tests.support.node import Node
from tests.support.programs import inspector

PLANT = """
[gauges]
g = { repeatability = 0.0125, references = { M = { value = 10.0 }, N = { value = 10.0 } }, on_failed_check = "%s" }
other = { repeatability = 0.0125 }

[recipes]
shaft.characteristics.d = { gauge = "g", lower = 9.95, upper = 10.05 }
pin.characteristics.d = { gauge = "other", lower = 9.95, upper = 10.05 }

[lines]
line1.recipe = "shaft"
line2.recipe = "shaft"
"""
GOOD, BAD = ("M", 10.0), ("M", 10.2)


class Plant:
    def __init__(self, folder, action="stop"):
        self.file = folder / "inspector.toml"
        self.file.write_text(PLANT % action)
        self.config = load_config(self.file)
        self.node = Node(self.config)
        self._times = count(1)

    def hear(self, topic, message):
        self.node.durable.accept([Delivery(topic, json.dumps(message).encode(), arrived_s=self.node.now_s)])

    def read(self, *readings, line="line1"):
        """All in one round, and so at one time."""
        for each in readings:
            part, value = each if isinstance(each, tuple) else (each, 10.0)
            self.hear(f"inspect/{line}/reading", {"part": part, "seq": 1, "value": value, "ts": next(self._times)})
        self.node.round()

    def restart(self, days_later):
        self.node.close()
        self.node = Node(self.config, self.node.wall_ms + days_later * 86_400_000)

    def suspects(self):
        with Archive(self.config.journal) as archive:
            return "".join(each["part"] for each in verdict_records(archive, Selection()) if each.get("suspect"))

    def listed(self):
        (latest,) = self.node.engine.lines["line1"].station.watch.suspicions()
        return "".join(reversed(suspect_parts(self.config.journal, "line1", latest, 100)))


@pytest.fixture
def plant(request, tmp_path):
    plant = Plant(tmp_path, getattr(request, "param", "stop"))
    yield plant
    plant.node.close()


@pytest.mark.parametrize("days_later", [0, -30, 400])
def test_they_are_the_gauges_accepts_on_that_line_since_its_last_good_check(plant, days_later):
    plant.read("a", GOOD, "b", ("c", 10.2))
    plant.read("x", line="line2")
    for recipe, part in (("pin", "y"), ("shaft", "d")):
        plant.hear("inspect/line1/recipe/set", {"recipe": recipe})
        plant.read(part)
    plant.restart(days_later)
    plant.node.engine.lines["line1"].station.watch.lift("clock")
    assert plant.suspects() == ""
    plant.read(("N", 10.0), "e", BAD, "f")
    assert plant.suspects() == plant.listed() == "bde"
    plant.read(*[GOOD] * 4, "g", GOOD, "h", BAD)
    assert (plant.suspects(), plant.listed()) == ("bdeh", "h")


def test_checks_that_fail_together_were_not_good_ones(plant):
    plant.read("a", GOOD, "b", *(each for part in "cdef" for each in (("M", 9.97), part)))
    assert plant.suspects() == "bcd"


def test_a_second_master_that_never_passed_reaches_back_to_the_start(plant):
    plant.read("a", GOOD, "b", BAD, *[GOOD] * 4, "c", GOOD, "d", BAD, ("N", 10.2))
    assert plant.suspects() == plant.listed() == "abcd"


@pytest.mark.parametrize("plant", ["warn"], indirect=True)
def test_under_a_warning_they_go_on_until_it_is_cleared(plant):
    plant.read("a", GOOD, "b", BAD, "c", GOOD, "d")
    assert plant.suspects() == plant.listed() == "bcd"
    station = plant.node.engine.lines["line1"].station
    station.watch.confirm(station.recipe, plant.node.wall_ms)
    plant.read("e")
    assert plant.suspects() == plant.listed() == "bcd"


def test_export_marks_and_selects_them(plant):
    plant.read("a", GOOD, "b", BAD, "c")
    (record,) = map(json.loads, inspector("export", plant.file, "--suspect").stdout.splitlines())
    assert (record["part"], record["verdict"], record["suspect"]) == ("b", "accept", True)
    rows = csv.DictReader(io.StringIO(inspector("export", plant.file, "--format", "csv").stdout))
    assert [(row["part"], row["suspect"]) for row in rows] == [("a", ""), ("b", "true"), ("c", "")]
