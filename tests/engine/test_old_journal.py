"""Verdicts of release 0.1 stand by the rules that they were made under."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

from inspector.cli.main import main
from tests.support.node import Node
from tests.support.wired import WALL_MS

LENIENT = Path(__file__).parents[1] / "journal" / "format-1-lenient.sql"


def test_accepts_that_would_not_be_given_today_open_verify_and_count_as_history(plant, capsys):
    config = plant('retest = "hold"')
    with closing(sqlite3.connect(config.journal)) as database:
        database.executescript(LENIENT.read_text())
    node = Node(config, WALL_MS + 60_000)
    assert node.read("retested", 1, {"d": 10.0, "len": 20.0}) == ["retested hold retest"]
    capsys.readouterr()
    assert main(["export", str(config.file), "--verdict", "accept"]) == 0
    accepted = [json.loads(row)["part"] for row in capsys.readouterr().out.splitlines()]
    assert accepted == ["copied", "retested", "answered twice", "after a typo", "after a lucky check", "two parts"]
    assert main(["verify", str(config.file), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["parts"] == 9
