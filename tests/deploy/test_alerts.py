"""The shipped Prometheus rules, under promtool."""

import re
import subprocess

import pytest
import yaml

from tests.support.programs import ROOT, program
from tests.support.prometheus import SHIPPED

ALERTS = {
    rule["alert"]: rule
    for group in yaml.safe_load((SHIPPED / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]
}
RULE_TESTS = sorted(SHIPPED.glob("*.test.yml"))


def promtool(*words):
    done = subprocess.run([program("promtool"), *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_configuration_and_its_rules_are_valid():
    promtool("check", "config", "--lint-fatal", SHIPPED / "prometheus.yml")


@pytest.mark.parametrize("file", RULE_TESTS, ids=lambda file: file.name)
def test_the_rule_tests_pass(file):
    promtool("test", "rules", file)


def expected_states(alert, case):
    """What a rule test expects of an alert as time goes on: F for firing, and q for quiet."""
    states = ""
    for step in sorted(case.get("promql_expr_test", ()), key=lambda step: int(step["eval_time"].removesuffix("m"))):
        samples = step.get("exp_samples", ())
        if f'alertname="{alert}",alertstate="firing"' in step["expr"]:
            states += "F" if samples else "q"
        elif 'ALERTS{alertstate="firing"}' in step["expr"]:
            states += "F" if any(f'alertname="{alert}"' in sample["labels"] for sample in samples) else "q"
    return states


def test_each_alert_is_fired_and_cleared_by_a_rule_test():
    cases = [case for file in RULE_TESTS for case in yaml.safe_load(file.read_text())["tests"]]
    assert [alert for alert in ALERTS if not any("Fq" in expected_states(alert, case) for case in cases)] == []


def test_each_alert_says_what_to_do_and_is_in_the_docs():
    for rule in ALERTS.values():
        assert rule["annotations"].keys() == {"summary", "action"}, rule["alert"]
    listed = re.findall(r"^\| `(Inspector\w+)` \| (\w+) \|", (ROOT / "docs/metrics.md").read_text(), re.MULTILINE)
    assert dict(listed) == {name: rule["labels"]["severity"] for name, rule in ALERTS.items()}
