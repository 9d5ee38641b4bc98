import math
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from inspector.errors import InputError
from inspector.rules.build import build_rule
from inspector.rules.terms import Decision
from tests.rules.cases import RULES, SHAFT, criterion, inspect, policy

AT_LEAST_0 = criterion(0, None, 1)


def said(answer):
    return (answer.verdict, answer.reason) if isinstance(answer, Decision) else answer


def reaching(p_conform, readings=1):
    return [float(stats.norm.ppf(p_conform)) / math.sqrt(readings)] * readings


@pytest.mark.parametrize(
    ("rule", "values", "expected"),
    [
        ("sequential", [10.0], ("accept", "proven")),
        ("sequential", [10.04], (0,)),
        ("sequential", [10.08], ("reject", "proven")),
        ("sequential", [10.045] * 6, ("reject", "inconclusive")),
        ("accept-early", [10.0], ("accept", "proven")),
        ("accept-early", [10.08], (0,)),
        ("accept-early", [10.08] * 6, ("reject", "proven")),
        ("fixed", [10.0] * 5, (0,)),
        ("fixed", [10.0] * 6, ("accept", "proven")),
        ("guard-band", [10.0], (0,)),
        ("guard-band", [10.039] * 6, ("accept", "proven")),
        ("guard-band", [10.041] * 6, ("reject", "rule")),
        ("guard-band", [10.07] * 6, ("reject", "proven")),
    ],
)
def test_each_rule_on_the_shaft(rule, values, expected):
    assert said(build_rule(policy(rule), [SHAFT]).decide([values])) == expected


@pytest.mark.parametrize(
    ("setting", "inside", "outside"),
    [("reject", "reject", "reject"), ("hold", "hold", "hold"), ("likelier", "accept", "reject")],
)
def test_on_inconclusive(setting, inside, outside):
    rule = build_rule(policy(on_inconclusive=setting), [SHAFT])
    assert said(rule.decide([[10.048] * 6])) == (inside, "inconclusive")
    assert said(rule.decide([[10.052] * 6])) == (outside, "inconclusive")
    assert said(rule.decide([[10.07] * 6])) == ("reject", "proven")


def test_a_reading_on_the_guarded_limit_is_accepted():
    # In floats, 0.1 + 2 * 0.1 is above 0.3.
    rule = build_rule(policy("guard-band", max_readings=1), [criterion(0.1, 0.9, 0.1)])
    assert [rule.decide([[value]]).verdict for value in (0.2999999, 0.3, 0.7, 0.7000001)] == [
        "reject",
        "accept",
        "accept",
        "reject",
    ]


def test_go_no_go_accepts_on_the_limit_without_proof():
    assert said(build_rule(policy("guard-band", max_readings=1, guard=0), [SHAFT]).decide([[10.05]])) == (
        "accept",
        "rule",
    )


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("setting", "verdict"), [("reject", "reject"), ("hold", "hold"), ("likelier", "reject")])
def test_contradiction_and_abandonment_never_accept(rule, setting, verdict):
    built = build_rule(policy(rule, on_inconclusive=setting), [SHAFT])
    assert said(built.decide([[10.06, 9.94]])) == (verdict, "inconsistent")
    assert said(built.abandon([[10.0]], "timeout")) == (verdict, "timeout")
    assert said(built.abandon([[]], "gauge_fault")) == (verdict, "gauge_fault")


def test_contradiction_begins_at_the_chi_square_limit():
    rule = build_rule(policy(), [criterion(-99, 99, 3, systematic=5, step=math.sqrt(12 * 16))])
    gap = 5 * math.sqrt(2 * stats.chi2.isf(1e-6, 1))
    assert rule.decide([[0, 0.999 * gap]]).reason == "proven"
    assert rule.decide([[0, 1.001 * gap]]).reason == "inconsistent"


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([reaching(0.96), reaching(0.96)], (0, 1)),
        ([reaching(0.96), reaching(0.985)], (0,)),
        ([reaching(0.98), reaching(0.98)], ("accept", "proven")),
        ([reaching(0.96, 6), reaching(0.985)], (1,)),
        ([reaching(0.94, 6), reaching(0.6)], ("reject", "inconclusive")),
        ([reaching(0.2), reaching(0.2)], ("reject", "proven")),
    ],
)
def test_several_characteristics_share_the_confidence(values, expected):
    assert said(build_rule(policy(), [AT_LEAST_0] * 2).decide(values)) == expected


@pytest.mark.parametrize("rule", RULES)
def test_before_every_share_is_in(rule):
    built = build_rule(policy(rule), [SHAFT] * 2)
    assert built.decide([[10.0], []]) == (1,)
    assert built.interrupt([[10.0], []], {1}) is None
    assert built.interrupt([[10.2], [10.0]], {0}) is None
    assert said(built.interrupt([[10.06, 9.94], []], {1})) == ("reject", "inconsistent")
    early = ("reject", "proven") if rule in ("sequential", "optimal") else None
    assert said(built.interrupt([[10.2], []], {1})) == early


@pytest.mark.parametrize("rule", RULES)
def test_an_exact_gauge_includes_its_limits(rule):
    built = build_rule(policy(rule, max_readings=3), [criterion(0.1, 0.7, 0, process=(0.3, 0.2))])
    for value, verdict in ((0.1, "accept"), (0.7, "accept"), (math.nextafter(0.7, 1), "reject")):
        decision = inspect(built, [[value] * 3])
        assert (decision.verdict, decision.reason, decision.risk) == (verdict, "proven", 0)
    assert built.decide([[0.3, 0.4]]).reason == "inconsistent"


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("law", ["normal", "uniform"])
@pytest.mark.parametrize("upper", [None, 10.05])
def test_nan_is_never_accepted(rule, law, upper):
    built = build_rule(
        policy(rule, on_inconclusive="likelier"), [criterion(9.95, upper, 0.0125, law=law, process=(10, 0.02))]
    )
    assert inspect(built, [[math.nan] * 6]).verdict == "reject"
    assert built.decide([[10.0, math.nan]]).verdict == "reject"


SIZES = st.sampled_from([1e-300, 1e-30, 1e-9, 0.01, 1.0, 3.0, 1e9, 1e30, 1e99])


@settings(derandomize=True, max_examples=250, deadline=None)
@given(
    rule=st.sampled_from(RULES),
    law=st.sampled_from(["normal", "uniform"]),
    sizes=st.tuples(SIZES, SIZES | st.just(0.0), st.just(0.0) | SIZES, SIZES),
    centre=st.sampled_from([0.0, 1.0, -1e99]),
    one_sided=st.booleans(),
    value=SIZES | st.just(0.0) | st.floats(-1e100, 1e100),
)
def test_any_size_of_value_gives_sound_figures(rule, law, sizes, centre, one_sided, value):
    half, repeatability, systematic, sd = sizes
    lower = None if one_sided else -half
    systematic = systematic if law == "normal" else 0.0
    one = criterion(lower, half, repeatability, systematic=systematic, law=law, process=(centre, sd))
    decision = inspect(build_rule(policy(rule, max_readings=3), [one]), [[value] * 3])
    assert 0 <= decision.p_conform <= 1
    assert 0 <= decision.risk <= 1
    if decision.verdict == "accept":
        assert (one_sided or -half <= value) and value <= half
        assert decision.p_conform >= 0.95


@pytest.mark.parametrize(
    ("wrong", "criteria", "words"),
    [
        (policy(confidence=1), [SHAFT], "confidence"),
        (policy(max_readings=101), [SHAFT], "max_readings"),
        (policy(), [], "characteristic"),
        (policy(), [criterion(None, None, 1)], "limit"),
        (policy("optimal", costs=None), [SHAFT], "costs"),
        (policy("optimal"), [AT_LEAST_0], "process"),
    ],
)
def test_an_impossible_rule_is_refused(wrong, criteria, words):
    with pytest.raises(InputError, match=words):
        build_rule(wrong, criteria)


def test_a_normal_gauge_needs_no_numpy():
    script = (
        "import sys; from inspector.formats.config import load_config;"
        "load_config('config/resistor.toml').pick_recipe(None).rule.decide([[1500.0, 1500.1]]);"
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=False).returncode == 0
