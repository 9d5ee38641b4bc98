"""A real Prometheus scrapes the daemon under simulated load, and answers the dashboard's queries.

It is one test, since Prometheus takes several seconds to find its first target.
"""

import json
import math
import re
import signal
import subprocess
import sys
from collections import defaultdict

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import ROOT, free_port, program, wait_for
from tests.support.prometheus import SHIPPED, Prometheus

GRAFANA = ROOT / "deploy/grafana"
DASHBOARD = json.loads((GRAFANA / "dashboards/throughput.json").read_text())
PANELS = {panel["title"]: panel for panel in DASHBOARD["panels"]}
PLANT = f"""{SHAFT}
[recipes.unstated.characteristics.diameter]
gauge = "micrometer"
lower = 9.95
upper = 10.05

[lines.line2]
recipe = "unstated"
"""
LEARNING_AND_UNPLUGGED = """
[recipes.learned.characteristics.diameter]
gauge = "micrometer"
lower = 9.95
upper = 10.05
process = "learn"

[lines.line3]
recipe = "learned"

[lines.line4]
recipe = "unstated"
sources = [{{ device = "tcp://127.0.0.1:{port}", format = "number" }}]
part = {{ from = "each" }}
"""
PARTS = 600


def filled_in(expression, line=".*"):
    """As Grafana would send it."""
    return expression.replace("$line", line).replace("$__rate_interval", "5m").replace("$__range", "1h")


def test_prometheus_follows_a_simulated_plant(tmp_path):
    plant = PLANT.replace("range =", 'references = { M = { value = 10.0 } }\non_failed_check = "stop"\nrange =')
    with Daemon(tmp_path, plant) as daemon, Prometheus(tmp_path, daemon.http_port) as prometheus:
        prometheus.wait_for("inspector_ready == 1")
        drive = ["drive", daemon.config, f"--parts={PARTS}", "--seed=1", "--rate=100", "--json"]
        subprocess.run([sys.executable, "-m", "sim_line", *drive], check=True, capture_output=True)
        verdicts = daemon.export()
        assert len(verdicts) == PARTS

        # One alert all the way, from the cause to its text.
        daemon.configure("nonsense")
        daemon.process.send_signal(signal.SIGHUP)
        prometheus.wait_for('ALERTS{alertstate="firing"}')
        (alert,) = (each for each in prometheus.api("alerts")["alerts"] if each["state"] == "firing")
        assert f"at 127.0.0.1:{daemon.http_port} refused a new configuration" in alert["annotations"]["summary"]
        prometheus.wait_for(f"sum(inspector_parts_total) == {PARTS}")

        assert_every_query_has_data(prometheus)
        assert_panels_agree_with_the_journal(prometheus, verdicts)
        # Some series exist only on a line that learns, has a device, or is stopped.
        daemon.configure(plant + LEARNING_AND_UNPLUGGED.format(port=free_port()))
        daemon.process.send_signal(signal.SIGHUP)
        prometheus.wait_for("inspector_device_up == 0")
        with Client(daemon.broker_port) as client:
            client.reading("M", 1, 10.2)
            for number in range(60):
                client.reading(f"L{number}", 1, 9.99 + number * 7 % 60 / 3000, "line3")
        prometheus.wait_for('ALERTS{alertname="InspectorAcceptsStopped",kind="check_failed",gauge="micrometer"}')
        prometheus.wait_for("inspector_learned_sd")
        assert_rules_are_fed_by_real_series(prometheus)
        scrape = daemon.get("/metrics")[1]

    checked = subprocess.run([program("promtool"), "check", "metrics"], input=scrape, capture_output=True, text=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")
    assert_the_docs_list_every_metric(scrape)


def assert_every_query_has_data(prometheus):
    (line,) = (each for each in DASHBOARD["templating"]["list"] if each["name"] == "line")
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", line["query"]).groups()
    assert prometheus.api(f"label/{label}/values", **{"match[]": metric}) == ["line1", "line2"]
    for target in (target for panel in PANELS.values() for target in panel["targets"]):
        for chosen in (line["allValue"], "line1"):
            for labels, value in prometheus.wait_for(filled_in(target["expr"], chosen)):
                assert math.isfinite(value), target
                assert set(re.findall(r"{{(\w+)}}", target.get("legendFormat", ""))) <= labels.keys(), target
                assert chosen != "line1" or labels.get("line") != "line2", target


def assert_panels_agree_with_the_journal(prometheus, verdicts):
    def shown(title):
        return prometheus.query(filled_in(PANELS[title]["targets"][0]["expr"]))

    def assert_shows(title, expected):
        # Prometheus stretches each increase alike, so a ratio is exact if no series appeared late.
        def agrees():
            values = {(labels.get("line"), labels.get("basis")): value for labels, value in shown(title)}
            return values == pytest.approx(expected, rel=1e-6)

        wait_for(agrees, lambda: f"{title} to show {expected}, and not {shown(title)}")

    assert_shows("Nodes not ready", {(None, None): 0})
    assert_shows("Yield", {(None, None): sum(each["verdict"] == "accept" for each in verdicts) / PARTS})
    assert_shows("Readings a part", {(None, None): sum(each["readings"] for each in verdicts) / PARTS})
    for verdict in ("accept", "reject"):
        ppm = defaultdict(float)
        for each in verdicts:
            ppm[each["line"], each["risk_basis"]] += 1e6 * each["risk"] * (each["verdict"] == verdict) / (PARTS / 2)
        assert ppm.keys() == {("line1", "process"), ("line2", "gauge")}
        assert_shows(f"False-{verdict} risk, with its basis", dict(ppm))


def assert_rules_are_fed_by_real_series(prometheus):
    """A name that was wrong in both a rule and its test would pass under promtool."""
    rules = [rule for group in prometheus.api("rules")["groups"] for rule in group["rules"]]
    assert [rule for rule in rules if rule["health"] == "err"] == []
    cases = [case for file in SHIPPED.glob("*.test.yml") for case in yaml.safe_load(file.read_text())["tests"]]
    for series in {each["series"] for case in cases for each in case["input_series"]}:
        name, _, labels = series.partition("{")
        if ":" not in name:
            ((real, _), *_) = prometheus.wait_for(name)
            assert set(re.findall(r"(\w+)=", labels)) <= real.keys(), series


def assert_the_docs_list_every_metric(scrape):
    served = {}
    for family in text_string_to_metric_families(scrape):
        if family.name.startswith("inspector_"):
            name = family.name.removeprefix("inspector_") + ("_total" if family.type == "counter" else "")
            served[name] = {label for sample in family.samples for label in sample.labels} - {"le"}
    rows = re.findall(r"^\| `([a-z_]+)` \|([a-z_, ]*)\|", (ROOT / "docs/metrics.md").read_text(), re.MULTILINE)
    assert {name: set(labels.replace(",", " ").split()) for name, labels in rows} == served


def test_no_panel_shows_a_risk_without_its_basis():
    targets = [target for panel in PANELS.values() for target in panel["targets"] if "_false_" in target["expr"]]
    assert targets
    assert all("{{basis}}" in target["legendFormat"] for target in targets)


def test_panels_fill_the_grid_without_overlap_and_follow_the_chosen_data_source():
    cells = []
    for panel in DASHBOARD["panels"]:
        x, y, width, height = (panel["gridPos"][key] for key in "xywh")
        cells += [(column, row) for row in range(y, y + height) for column in range(x, x + width)]
        assert panel["datasource"]["uid"] == "${datasource}"
    assert sorted(cells) == [(column, row) for column in range(24) for row in range(len(cells) // 24)]
    assert len({panel["id"] for panel in DASHBOARD["panels"]}) == len(PANELS) == len(DASHBOARD["panels"])
