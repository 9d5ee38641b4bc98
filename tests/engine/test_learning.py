"""What a line has learned, in the journal: over crashes, changeovers and reloads."""

import random
import sqlite3
from contextlib import closing

import pytest

from inspector.formats.config import load_config
from inspector.station.learning.refits import A_ROUND
from tests.support.node import Node

PLANT = """
[gauges.g]
repeatability = 0.75
[recipes.a]
rule = "optimal"
costs = {{ false_accept = 10, false_reject = 1, reading = 0.01 }}
{characteristics}
[recipes.plain]
characteristics.x0 = {{ gauge = "g", lower = -3, upper = 3 }}
[lines.line1]
recipe = "{recipe}"
"""


def plant(folder, recipe="a", count=1):
    each = 'characteristics.x{} = {{ gauge = "g", lower = -3, upper = 3, process = "learn" }}'
    folder.mkdir(exist_ok=True)
    text = PLANT.format(recipe=recipe, characteristics="\n".join(map(each.format, range(count))))
    (folder / "plant.toml").write_text(text)
    return load_config(folder / "plant.toml")


def feed(node, parts, seed=1, crash=lambda: False):
    """The node that it ends with, and the gist of each verdict."""
    draw, verdicts = random.Random(seed).gauss, []
    for number in range(parts):
        true, seq, asked = draw(1.2, 0.8), 0, True
        while asked:
            seq += 1
            asked = "ask" in node.read(f"{seed}-{number}", seq, draw(true, 0.75))[-1]
            if not asked:
                verdicts.append([node.last("verdict")[key] for key in ("verdict", "readings", "risk", "risk_basis")])
            if crash():
                node = node.restarted()
    return node, verdicts


def parts_learned(node):
    station = node.engine.lines["line1"].station
    return station.watch.report(station.recipe).process["x0"].learned.parts


def test_crashes_between_and_within_parts_change_no_verdict(tmp_path):
    _, undisturbed = feed(Node(plant(tmp_path / "one")), 170)
    luck = random.Random(5)
    node, crashed = feed(Node(plant(tmp_path / "other")), 170, crash=lambda: luck.random() < 0.15)
    assert crashed == undisturbed and crashed[-1][-1] == "learned" and parts_learned(node) == 170


def test_a_round_that_was_never_committed_teaches_nothing(tmp_path):
    node, _ = feed(Node(plant(tmp_path)), 40)
    node.hear("inspect/line1/reading", {"part": "lost", "seq": 1, "value": 0.5})
    node.decide()
    assert parts_learned(node) == 41
    assert parts_learned(node.restarted()) == 40


def test_the_watch_topic_tells_when_the_rule_takes_over(tmp_path):
    node, _ = feed(Node(plant(tmp_path)), 29)
    assert node.last("watch")["rule"] == "sequential"
    feed(node, 1, seed=2)
    assert node.last("watch")["rule"] == "optimal"
    assert node.last("watch")["process"]["x0"]["learned"]["level"] == pytest.approx(1.2, abs=0.6)


def test_a_changeover_starts_afresh_and_the_same_recipe_again_does_not(tmp_path):
    node, _ = feed(Node(plant(tmp_path)), 60)
    node.say("inspect/line1/recipe/set", {"recipe": "a"})
    node.engine.configure(plant(tmp_path))
    assert parts_learned(node) == 60
    for recipe in ("plain", "a"):
        node.say("inspect/line1/recipe/set", {"recipe": recipe})
    assert parts_learned(node) == parts_learned(node.restarted()) == 0


def test_so_does_one_made_in_the_file_while_the_daemon_was_down(tmp_path):
    node, _ = feed(Node(plant(tmp_path)), 60)
    node = node.restarted(config=plant(tmp_path, "plain"))
    assert parts_learned(node.restarted(config=plant(tmp_path))) == 0


@pytest.mark.parametrize("key", ["learned/state/x0", "learned/0/x0"])
def test_damaged_learning_is_begun_again_under_the_cautious_rule(tmp_path, key):
    node, _ = feed(Node(plant(tmp_path)), 60)
    node.close()
    with closing(sqlite3.connect(node.engine.config.journal)) as journal, journal:
        assert journal.execute("UPDATE state SET value = substr(value, 1, 24) WHERE key = ?", (key,)).rowcount
    node, verdicts = feed(node.restarted(), 1, seed=2)
    assert verdicts[0][-1] == "gauge" and parts_learned(node) == 1


def test_a_line_that_does_not_learn_stores_nothing_of_it(tmp_path):
    node, _ = feed(Node(plant(tmp_path, "plain")), 35)
    assert not node.engine.journal.connection.execute("SELECT 1 FROM state WHERE key LIKE 'learned%'").fetchall()


def test_a_round_fits_only_a_few_of_many_characteristics(tmp_path):
    node, draw = Node(plant(tmp_path, count=20)), random.Random(1).uniform
    station = node.engine.lines["line1"].station
    for number in range(30):
        assert node.read(str(number), 1, {f"x{n}": draw(-0.5, 0.5) for n in range(20)}) == [f"{number} accept proven"]
    for fitted in range(A_ROUND, 21, A_ROUND):
        assert sum(each.shape is not None for each in station.watch.learning.of(station.recipe).values()) == fitted
        assert node.engine.busy == (fitted < 20)
        node.round()
