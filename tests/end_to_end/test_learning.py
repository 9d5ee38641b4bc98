"""A real daemon learns its process, is killed, and shows and explains what it learned."""

import json
import random
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import stats

from tests.support.browser import browser as browser
from tests.support.browser import page as page
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import inspector

PLANT = SHAFT.replace("{ mean = 10.0, sd = 0.0166667 }", '"learn"').replace(
    "timeout_s = 120",
    'timeout_s = 120\nrule = "optimal"\ncosts = { false_accept = 10, false_reject = 1, reading = 0.01 }',
)


def test_it_survives_a_kill_and_every_verdict_can_be_derived_again(tmp_path, mosquitto, client, page):
    draw = random.Random(1).uniform
    with Daemon(tmp_path, PLANT, mosquitto.url) as daemon:
        page.goto(f"http://127.0.0.1:{daemon.http_port}/#/line/line1")
        expect(page.locator(".learned")).to_have_text("diameter: learning its process, 0 parts so far.")
        for part in range(60):
            client.reading(f"P{part}", 1, round(draw(9.995, 10.015), 5))
        client.until("verdict", part="P59")
        client.reading("doubtful", 1, 10.06)
        client.until("request", part="doubtful")
        level = daemon.metric("learned_level")
        daemon.kill()
        daemon.start()
        assert (daemon.metric("learned_parts"), daemon.metric("learned_level")) == (60, level)
        assert level == pytest.approx(10.012, abs=0.005)
        for seq, value in enumerate([10.031, 10.04, 10.028, 10.03, 10.029], 2):
            client.reading("doubtful", seq, value)
        verdict = client.until("verdict", part="doubtful")
        assert (verdict["verdict"], verdict["rule"], verdict["risk_basis"]) == ("accept", "optimal", "learned")
        assert daemon.metric("expected_false_accepts_total", basis="learned") == pytest.approx(verdict["risk"])
        expect(page.locator(".learned")).to_contain_text("learned from 61 parts")
        page.goto(f"http://127.0.0.1:{daemon.http_port}/#/part/doubtful")
        expect(page.locator(".inspection")).to_contain_text("Risk on the learned basis")
        daemon.stop()

    assert "Differences: none" in inspector("verify", daemon.config).stdout
    assert "had learned to expect 10.0" in inspector("explain", daemon.config, "doubtful").stdout
    (record,) = json.loads(inspector("explain", daemon.config, "doubtful", "--json").stdout)["inspections"]
    found, x = verdict["characteristics"]["diameter"], np.linspace(9.9, 10.2, 30_000, endpoint=False) + 5e-6
    density = sum(
        each["weight"] * stats.norm.pdf(x, each["mean"], each["sd"]) for each in record["learned"]["diameter"]
    )
    density *= stats.norm.pdf(x, found["mean"], found["u"])
    assert verdict["risk"] == pytest.approx(density[abs(x - 10) > 0.05].sum() / density.sum(), rel=1e-3)

    with closing(sqlite3.connect(daemon.journal)) as journal, journal:
        journal.execute("UPDATE inspections SET entries = json_set(entries, '$[0][9][0]', 10.04) WHERE part = 'P50'")
    assert "part P50" in inspector("verify", daemon.config, status=1).stdout
